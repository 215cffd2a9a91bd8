"""A service braking rate b(v) that depends on the speed.

Let f(v) be b(v) as a share of the train's highest rate. Its *braking energy* is

    E(v) = the integral of v / f(v) from rest,

which is v^2/2 if the rate is the same at all speeds. On the level, braking lowers E by the highest
rate in every metre, whatever the speed.

The speeds are cut into narrow *bands*, each with the one f that gives its true braking distance.
So within a band E is linear in v^2/2, and braking is uniform.
"""

import math

import numpy as np

from offline.kernel import Floats, Record, inner, kernel
from offline.units import KMH

BANDS = 41
_SAMPLES_PER_KMH = 20


def braking_bands(rates: Floats, top_kmh: float) -> tuple[Floats, Floats, Floats]:
    """For the rates at every km/h: v^2/2 and E where each band begins, and its f.

    Bands are narrowest where the rate changes most. The last one begins at the top speed.
    """
    edges, energies, shares = (
        np.full(BANDS + 1, math.inf),
        np.full(BANDS + 1, math.inf),
        np.ones(BANDS),
    )
    edges[0] = energies[0] = 0.0
    if rates.min() == rates.max():
        return edges, energies, shares
    kmh = np.linspace(0, top_kmh, math.ceil(top_kmh * _SAMPLES_PER_KMH) + 1)
    share = np.interp(kmh, np.arange(len(rates)), rates / rates.max())
    kinetic = (kmh * KMH) ** 2 / 2
    energy = np.cumsum(np.diff(kinetic) * 2 / (share[:-1] + share[1:]))
    change = np.cumsum(np.abs(np.diff(np.log(share))))
    progress = kmh[1:] / top_kmh + change / change[-1]
    ends = np.linspace(0, 2, BANDS)[1:]
    edges[1:-1] = np.interp(ends, progress, kinetic[1:])
    energies[1:-1] = np.interp(ends, progress, energy)
    shares[:-1], shares[-1] = np.diff(edges[:-1]) / np.diff(energies[:-1]), share[-1]
    return edges, energies, shares


@inner
def band_of(train: Record, kinetic: float) -> int:
    """The band of a train whose v^2/2 is `kinetic`."""
    band = 0
    while train.band_edge[band + 1] < kinetic:
        band += 1
    return band


@kernel
def braking_energy(train: Record, speed: float) -> float:
    """E(speed). Use it in place of v^2/2 against a potential, a bound or a reach."""
    kinetic = speed * speed / 2
    band = band_of(train, kinetic)
    into = kinetic - train.band_edge[band]
    return float(train.band_energy[band] + into / train.band_share[band])


@kernel
def speed_from_energy(train: Record, energy: float) -> float:
    """The speed that has this braking energy. It is zero for a negative one."""
    band = 0
    while train.band_energy[band + 1] < energy:
        band += 1
    into = max(energy, 0.0) - train.band_energy[band]
    return math.sqrt(2 * (train.band_edge[band] + into * train.band_share[band]))
