"""What stands in for the signals, limits and rolling stock that a timetable or a map lacks."""

import math

from offline.formats.foreign import Fields
from offline.railway.geometry import Points, steps

STOCK = "assumed"
KEYS = "speed_limits_kmh", "signals_m", "reverse_signals_m"
"""The keys of the railway file whose values are made up here."""
BLOCK_M = 2000
SIGNAL_SETBACK_M = 10
_MASS_T, _LENGTH_M = 200, 100
_ACCELERATION, _BRAKING = 0.6, 0.7
_FORCE_KN = 170
"""A force that gives that acceleration, with the rotating parts and the resistance at 300 km/h."""


class Assumed(float):
    """A number that no source gave. The railway file and its plot mark it."""


def stock(top_kmh: float) -> Fields:
    """A multiple unit that keeps its acceleration up to its top speed."""
    return {
        "mass_t": _MASS_T,
        "length_m": _LENGTH_M,
        "max_speed_kmh": top_kmh,
        "max_force_kn": _FORCE_KN + math.ceil(max(top_kmh - 200, 0) / 2),
        "max_acceleration_mps2": _ACCELERATION,
        "braking_mps2": _BRAKING,
    }


def length_of(line: Points) -> float:
    return round(float(steps(line).sum()), 1)


def signals(length: float) -> list[float]:
    """Evenly spaced signal positions, with the last just before the track's end."""
    last, count = length - min(SIGNAL_SETBACK_M, length / 2), math.ceil(length / BLOCK_M)
    return [round(last * (index + 1) / count, 1) for index in range(count)]
