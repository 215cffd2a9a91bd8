"""The forces of a train, in SI units."""

import math

import numpy as np

from offline.kernel import Floats, Record, Records, inner, kernel
from offline.motion.braking import BANDS, braking_bands
from offline.railway import StockSpec
from offline.units import KILO, KMH

_CURVE_POINTS = 602
"""Traction and braking are kept at every km/h, up to the highest speed that a file allows."""
DEVIATION_LIMIT = 2.0
"""A disturbance is normal, and cut off this many of its stated spreads from its mean."""
TRUE_DEVIATION = 0.8796
"""The standard deviation that is left after the cut, in spreads."""

TRAIN = np.dtype(
    [
        ("mass", "f8"),
        ("inertia", "f8"),  # mass plus the equivalent of the rotating parts
        ("length", "f8"),
        ("max_speed", "f8"),
        ("max_acceleration", "f8"),
        ("braking", "f8"),  # the highest service deceleration at any speed
        ("brake_force", "f8"),  # zero if unknown
        ("force", "f8"),  # traction is at most force x effort(v), and power / v
        ("power", "f8"),
        ("a", "f8"),  # resistance is a + b v + c v^2
        ("b", "f8"),
        ("c", "f8"),
        ("force_spread", "f8"),
        ("power_spread", "f8"),
        ("resistance_spread", "f8"),
        ("effort", "f8", (_CURVE_POINTS,)),
        ("braking_by_speed", "f8", (_CURVE_POINTS,)),  # service deceleration, as the file states it
        ("band_edge", "f8", (BANDS + 1,)),  # v^2/2 where a band of braking.py begins
        ("band_energy", "f8", (BANDS + 1,)),  # E there
        ("band_share", "f8", (BANDS,)),  # f
    ]
)
Train = Record
"""One record of `TRAIN`. A record reaches a kernel as a pointer, at no cost for its size."""

# Resistance where the file gives none, scaled from a six-car double-deck multiple unit.
_A_KN_PER_T = 0.015
_B_KN_PER_KMH_T = 5e-5
_C_NOSE_KN_PER_KMH2 = 5e-4
_C_KN_PER_KMH2_M = 3e-6


def train_from(stock: StockSpec) -> Train:
    """Build the expected train: the file's figures plus the means of its disturbances."""
    if stock.resistance is None:
        a, b = _A_KN_PER_T * stock.mass_t, _B_KN_PER_KMH_T * stock.mass_t
        c = _C_NOSE_KN_PER_KMH2 + _C_KN_PER_KMH2_M * stock.length_m
    else:
        a, b, c = stock.resistance.model_dump().values()
    effort, noise = _effort_kn(stock), stock.uncertainty
    inertia = stock.mass_t * KILO * stock.rotating_mass_factor
    stated = _braking_mps2(stock)
    # The curve is cut off at what the brake force gives on the level. A force that is too weak at
    # every speed leaves it flat, and the course takes its rate from the force alone.
    by_force = ((stock.max_brake_force_kn or math.inf) + a) * KILO / inertia
    braking = np.minimum(stated, max(by_force, stated.min()))
    fields = (
        stock.mass_t * KILO,
        inertia,
        stock.length_m,
        stock.max_speed_kmh * KMH,
        stock.max_acceleration_mps2 or math.inf,
        braking.max(),
        (stock.max_brake_force_kn or 0) * KILO,
        (effort.max() + noise.mean_force_kn) * KILO,
        ((stock.max_power_kw or math.inf) + noise.mean_power_kw) * KILO,
        (a + noise.mean_resistance_kn) * KILO,
        b * KILO / KMH,
        c * KILO / KMH**2,
        noise.force_kn * KILO,
        noise.power_kw * KILO,
        noise.resistance_kn * KILO,
        effort / effort.max(),
        stated,
        *braking_bands(braking),
    )
    return np.array([fields], dtype=TRAIN)[0]


def _effort_kn(stock: StockSpec) -> Records:
    speeds = np.arange(_CURVE_POINTS, dtype=float)
    effort = np.full(_CURVE_POINTS, stock.max_force_kn or math.inf)
    if stock.tractive_effort_kn:
        known, forces = np.array(stock.tractive_effort_kn).T
        curve = np.interp(speeds, known, forces)
        if known[-1] > 0:  # Beyond its last point the curve keeps that point's power.
            curve *= known[-1] / np.maximum(speeds, known[-1])
        effort = np.minimum(effort, curve)
    return effort


def _braking_mps2(stock: StockSpec) -> Floats:
    """The service deceleration at every km/h. Above the top speed it stays as it is there."""
    known, rates = np.array(stock.braking_by_speed_mps2 or [(0, stock.braking_mps2)]).T
    speeds = np.minimum(np.arange(_CURVE_POINTS), stock.max_speed_kmh)
    return np.asarray(np.minimum(np.interp(speeds, known, rates), stock.braking_mps2))


def peak_power(train: Train) -> float:
    speeds = np.arange(1, train["max_speed"] / KMH + 1) * KMH
    curve = train["force"] * np.max(speeds * train["effort"][1 : len(speeds) + 1])
    return float(min(train["power"], curve))


def lowest_braking(train: Train) -> float:
    """The service deceleration that holds at every speed, for those who can take only one."""
    return float(train["braking_by_speed"].min())


def draw_disturbances(random: np.random.Generator, count: int) -> Floats:
    """Draw [count, 3] disturbances of force, power and resistance, in units of their spreads."""
    draws = random.standard_normal((count, 3))
    while (far := np.abs(draws) > DEVIATION_LIMIT).any():
        draws[far] = random.standard_normal(far.sum())
    return draws


@kernel
def disturb(train: Train, mean: Train, draw: Floats) -> None:
    """Make `train` the train `mean`, with force, power and resistance off by so many spreads."""
    train.force = mean.force + draw[0] * mean.force_spread
    train.power = mean.power + draw[1] * mean.power_spread
    train.a = mean.a + draw[2] * mean.resistance_spread


@kernel
def traction(train: Train, speed: float) -> float:
    place = min(speed * (1 / KMH), _CURVE_POINTS - 2)
    below = int(place)
    share = train.effort[below] + (place - below) * (train.effort[below + 1] - train.effort[below])
    force = train.force * share
    return float(force if force * speed <= train.power else train.power / speed)


@inner
def resistance(train: Train, speed: float) -> float:
    return float(train.a + speed * (train.b + speed * train.c))
