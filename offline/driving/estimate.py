"""Learns a train's real force, power and resistance from its own reports.

An extended Kalman filter holds the speed and a factor on each of the three. It learns while the
driver has been told for some time to accelerate or to coast, since the traction is known only then.
A heavy train shows as one with less of all three.
"""

import math

import numpy as np

from offline.driving.task import State
from offline.kernel import Floats, Records, inner
from offline.motion import (
    ACCELERATE,
    FULL_POWER,
    Control,
    Train,
    disturbance,
    resistance,
    stage_at,
    step_for,
    traction,
)

SPEED, FORCE, POWER, RESISTANCE = range(4)
_PRIOR = np.array([0.0, 0.1, 0.1, 0.2])
"""The standard deviations of the factors before any report."""
_MEMORY_S = 3600.0
"""A factor may drift by its prior deviation in this time."""
_LOWEST, _HIGHEST = 0.5, 1.6
"""The bounds on each factor."""
_SPEED_ERROR = 0.1
_UNEXPLAINED = 0.02
"""The process noise of the speed, in m/s per root second: wind, and what the model lacks."""
_GATE = 4.0
"""A report this many deviations off shows that the driver does something else."""
_CLEAR, _CLEARLY_WEAK = 3.0, 2.0
"""Plans use a factor once it is this many deviations from 1. Noise alone should not move them."""
_LONGEST_GAP_S = 60.0


def no_estimate() -> Floats:
    """The prior, as [6, 4]: the means, the factors adopted for planning, and the covariances."""
    return np.vstack([np.ones((2, 4)), np.diag(_PRIOR**2)])


@inner
def adopt(estimate: Floats, stated: Train, train: Train) -> None:
    """Set `train` to the `stated` train, corrected by each factor that is clearly known."""
    mean, factor, spread = estimate[0], estimate[1], estimate[2:]
    for index in (FORCE, POWER, RESISTANCE):
        clear = _CLEARLY_WEAK if index != RESISTANCE and mean[index] < 1 else _CLEAR
        if factor[index] != 1.0:
            clear = 1.0
        if (mean[index] - factor[index]) ** 2 > clear**2 * spread[index, index]:
            factor[index] = mean[index]
    train.force, train.power = stated.force * factor[FORCE], stated.power * factor[POWER]
    train.a, train.b = stated.a * factor[RESISTANCE], stated.b * factor[RESISTANCE]
    train.c = stated.c * factor[RESISTANCE]


@inner
def learn(
    estimate: Floats, train: Train, stages: Records, before: State, after: State, regime: int
) -> None:
    """Update the filter with a report. `regime` is the one driven since the last, or -1."""
    mean, spread = estimate[0], estimate[2:]
    elapsed, slopes = after.time - before.time, np.zeros(4)
    slopes[SPEED] = 1.0
    expected = math.nan
    if regime >= 0 and elapsed <= _LONGEST_GAP_S:
        start = State(before.position, 0.0, max(mean[SPEED], 0.0), 0.0, False)
        expected = _predict(train, stages, start, elapsed, regime, mean, slopes)
    across = np.zeros(4)  # The covariance of the expected speed with each quantity.
    for row in range(4):
        for column in range(4):
            across[row] += spread[row, column] * slopes[column]
    carried = 0.0
    for row in range(4):
        carried += across[row] * slopes[row]
    speed = max(after.speed, 1.0)
    disturbed = disturbance(train, speed, regime) / speed
    across[SPEED] = carried + (_UNEXPLAINED**2 + disturbed) * elapsed
    surprise, variance = after.speed - expected, across[SPEED] + _SPEED_ERROR**2
    if not surprise**2 <= _GATE**2 * variance:
        for row in range(4):
            spread[SPEED, row] = spread[row, SPEED] = 0.0
        mean[SPEED], spread[SPEED, SPEED] = after.speed, _SPEED_ERROR**2
        return
    mean[SPEED] = expected
    for row in range(4):
        spread[SPEED, row] = spread[row, SPEED] = across[row]
    for row in range(4):
        mean[row] += across[row] / variance * surprise
        for column in range(4):
            spread[row, column] -= across[row] * across[column] / variance
        if row != SPEED:
            mean[row] = min(max(mean[row], _LOWEST), _HIGHEST)
            spread[row, row] += _PRIOR[row] ** 2 * elapsed / _MEMORY_S


@inner
def _predict(
    train: Train,
    stages: Records,
    start: State,
    elapsed: float,
    regime: int,
    mean: Floats,
    slopes: Floats,
) -> float:
    """The speed after `elapsed`; NaN if a limit interferes. Adds its derivatives to `slopes`."""
    control = FULL_POWER if regime == ACCELERATE else Control(0.0, math.inf, math.inf)
    position, speed = start.position, start.speed
    while elapsed > 1e-6:
        stage = stages[stage_at(stages, position)]
        if position >= stage.end:
            return math.nan
        taken = step_for(train, stage, position, speed, control, stage.bound, elapsed)
        if taken.regime != regime:
            return math.nan
        middle, push = (speed + taken.speed) / 2, taken.duration / train.inertia
        slopes[RESISTANCE] -= push * resistance(train, middle) / mean[RESISTANCE]
        if (
            regime == ACCELERATE
            and taken.speed - speed < 0.99 * train.max_acceleration * taken.duration
        ):
            force = traction(train, middle)
            which = POWER if force * middle >= 0.999 * train.power else FORCE
            slopes[which] += push * force / mean[which]
        position, speed, elapsed = taken.position, taken.speed, elapsed - taken.duration
    return speed
