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


def braking_bands(rates: Floats) -> tuple[Floats, Floats, Floats]:
    """For the rates at every km/h: v^2/2 and E where each band begins, and its f.

    Each band has an equal part of the range of speeds and the changes of the rate together, so
    bands are narrowest where the rate changes most. The last begins where it changes no more.
    """
    (edges, energies), shares = np.full((2, BANDS + 1), math.inf), np.ones(BANDS)
    edges[0] = energies[0] = 0.0
    if len(changes := np.flatnonzero(np.diff(rates))):
        last = changes[-1] + 1
        kmh = np.linspace(0, last, last * _SAMPLES_PER_KMH + 1)
        share = np.interp(kmh, np.arange(len(rates)), rates / rates.max())
        kinetic = (kmh * KMH) ** 2 / 2
        energy = np.append(0, np.cumsum(np.diff(kinetic) * 2 / (share[:-1] + share[1:])))
        change = np.append(0, np.cumsum(np.abs(np.diff(np.log(share)))))
        parts, progress = np.linspace(0, 2, BANDS), kmh / last + change / change[-1]
        edges[:-1] = np.interp(parts, progress, kinetic)
        energies[:-1] = np.interp(parts, progress, energy)
        shares[:-1], shares[-1] = np.diff(edges[:-1]) / np.diff(energies[:-1]), share[-1]
    return edges, energies, shares


def lowest_shares(train: Record, limits: Floats) -> Floats:
    """The lowest f at any speed up to each of these limits."""
    bands = np.searchsorted(train["band_edge"], limits**2 / 2) - 1
    return np.asarray(np.minimum.accumulate(train["band_share"])[bands])


@inner
def band_of(train: Record, kinetic: float) -> int:
    """The band of a train whose v^2/2 is `kinetic`."""
    band = 0
    while train.band_edge[band + 1] < kinetic:
        band += 1
    return band


@inner
def braking_share(train: Record, kinetic: float) -> float:
    """f, for a train whose v^2/2 is `kinetic`."""
    return float(train.band_share[band_of(train, kinetic)])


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
