"""What has a closed form: the Brownian model's bound and density, and the UIC's two methods."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

from offline.kernel import Floats
from offline.risk.paths import Model
from offline.risk.stairway import Stairway
from offline.units import MINUTE

UIC_405_MARGIN = 0.67
"""The margin, as a share of the mean headway over a day. It leaves the line 60% used."""
_UIC_405_SECTION_S = 0.25 * MINUTE


def bound(
    models: Sequence[Model], length: float, critical: float, headway: float, correlation: float = 0
) -> float | None:
    """An upper bound on the chance that some pair on the line is too close at any one instant.

    Equations 6.14 to 6.17 of the thesis. None where the mean gap can fall below `critical`.
    """
    slowest, fastest = min(m.speed for m in models), max(m.speed for m in models)
    running = length / slowest
    spare = slowest * headway - running * (fastest - slowest) - critical
    if spare <= 0:
        return None
    together = max(running - headway, 0.0)
    variance = max(
        (a.sigma**2 + b.sigma**2) * running - 2 * correlation * a.sigma * b.sigma * together
        for a in models
        for b in models
    )
    return running / headway * NormalDist().cdf(-spare / math.sqrt(variance)) if variance else 0.0


def delay_density(model: Model, length: float, delay: Floats) -> Floats:
    """The density of a Brownian train's delay: equation 6.25, with the mu^2 missing in print."""
    time = np.maximum(length / model.speed + delay, 1e-9)
    exponent = -((model.speed * delay / model.sigma) ** 2) / (2 * time)
    return np.asarray(length / (model.sigma * np.sqrt(2 * math.pi * time**3)) * np.exp(exponent))


def uic_405_headway(minimum: float, sections: int) -> float:
    """The time that a train counts for: its mean minimum headway, a margin, and an addition."""
    return minimum * (1 + UIC_405_MARGIN) + _UIC_405_SECTION_S * sections


def compressed(stairways: Iterable[Stairway]) -> float:
    """UIC 406: the time that trains take when pushed together in their order.

    It runs from the first train to that same train again, behind the last.
    """
    trains = list(stairways)
    if not trains:
        return 0.0
    free, shift = trains[0].end, 0.0
    for train in [*trains[1:], trains[0]]:
        shift = float(np.max(free - train.begin))
        free = np.maximum(free, train.end + shift)
    return shift
