"""The forces of a train, in SI units."""

import math

import numpy as np

from offline.kernel import Record, Records, kernel
from offline.railway import StockSpec
from offline.units import KILO, KMH

_CURVE_POINTS = 602
"""The tractive-effort curve is kept at every km/h, up to the highest speed that a file allows."""

TRAIN = np.dtype(
    [
        ("mass", "f8"),
        ("inertia", "f8"),  # mass plus the equivalent of the rotating parts
        ("length", "f8"),
        ("max_speed", "f8"),
        ("braking", "f8"),  # service deceleration on level track
        ("power", "f8"),
        ("a", "f8"),  # resistance is a + b v + c v^2
        ("b", "f8"),
        ("c", "f8"),
        ("force_spread", "f8"),  # standard deviations
        ("power_spread", "f8"),
        ("resistance_spread", "f8"),
        ("effort", "f8", (_CURVE_POINTS,)),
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
    if stock.resistance is None:
        a, b = _A_KN_PER_T * stock.mass_t, _B_KN_PER_KMH_T * stock.mass_t
        c = _C_NOSE_KN_PER_KMH2 + _C_KN_PER_KMH2_M * stock.length_m
    else:
        a, b, c = stock.resistance.model_dump().values()
    fields = (
        stock.mass_t * KILO,
        stock.mass_t * KILO * stock.rotating_mass_factor,
        stock.length_m,
        stock.max_speed_kmh * KMH,
        stock.braking_mps2,
        (stock.max_power_kw or math.inf) * KILO,
        a * KILO,
        b * KILO / KMH,
        c * KILO / KMH**2,
        stock.uncertainty.force_kn * KILO,
        stock.uncertainty.power_kw * KILO,
        stock.uncertainty.resistance_kn * KILO,
        _effort_kn(stock) * KILO,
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


def disturbed(train: Train, force: float, power: float, resistance: float) -> Train:
    """The train with each of three quantities off by so many of its standard deviations."""
    other = train.copy()
    other["effort"] = np.maximum(train["effort"] + force * train["force_spread"], 0)
    other["power"] += power * train["power_spread"]
    other["a"] += resistance * train["resistance_spread"]
    return other


def peak_power(train: Train) -> float:
    speeds = np.arange(1, train["max_speed"] / KMH + 1) * KMH
    return float(min(train["power"], np.max(speeds * train["effort"][1 : len(speeds) + 1])))


@kernel
def traction(train: Train, speed: float) -> float:
    place = min(speed / KMH, _CURVE_POINTS - 2)
    below = int(place)
    effort = train.effort[below] + (place - below) * (train.effort[below + 1] - train.effort[below])
    return float(effort if effort * speed <= train.power else train.power / speed)


@kernel
def resistance(train: Train, speed: float) -> float:
    return float(train.a + speed * (train.b + speed * train.c))
