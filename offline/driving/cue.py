"""Reads from a plan what to tell the driver now, and what comes next.

The driver is told a change one reaction time ahead. What is too brief to act on is left out, a
speed within the driver's tolerance of the one to hold counts as held, and a figure that has been
told stays until it is clearly wrong. Within one plan, only braking replaces advice that the driver
has had no time to act on.
"""

import math
from typing import NamedTuple

from offline.driving.policies import SPEED_STEP
from offline.driving.task import Driver
from offline.kernel import Records, inner
from offline.motion import ACCELERATE, BRAKE, COAST, CRAWL_SPEED, HOLD, STOP, speed_at

SETTLING_REACTIONS = 2.0
"""A phase shorter than this many reaction times is not told."""
_LARGE_GAIN = 0.1
"""But an acceleration is, if it adds this share to the speed."""
_SAME_SPEED = 1e-3


class Phase(NamedTuple):
    """A stretch of a plan under one regime."""

    regime: int
    speed: float
    """The speed that it holds or leads to."""
    position: float
    time: float
    """Where and when it starts."""
    cause: int


NOTHING_TOLD = Phase(-1, 0.0, 0.0, -math.inf, -1)


class Cue(NamedTuple):
    now: Phase
    then: Phase
    """`NOTHING_TOLD` where the plan holds no further change."""
    brakes_at: float
    """When the first braking after `now` begins; infinite if none does."""


@inner
def cue(
    trajectory: Records,
    driver: Driver,
    told: Phase,
    is_new_plan: bool,
    limit: float,
    ceiling: float,
) -> Cue:
    """`told` is the last cue's `now`. No speed above `ceiling` is told for now."""
    if len(trajectory) == 1:
        point = trajectory[0]
        return Cue(Phase(STOP, 0.0, point.position, point.time, -1), NOTHING_TOLD, math.inf)
    acts_at = trajectory[0].time + driver.reaction
    is_unread = trajectory[0].time < told.time + driver.reaction
    is_settled = trajectory[0].time >= told.time + SETTLING_REACTIONS * driver.reaction
    now, end = _phase(trajectory, 1, driver, told)
    while end < len(trajectory):
        following, after = _phase(trajectory, end, driver, told)
        lasts = following.time - max(now.time, acts_at)
        is_new = not _same(now, told) and now.regime < BRAKE
        if now.regime == ACCELERATE and following.regime == COAST and trajectory[0].speed == 0:
            break
        if _gains_much_speed(trajectory, now, end) and (is_settled if is_new else is_unread):
            break
        if is_new and 0 < lasts < SETTLING_REACTIONS * driver.reaction:
            if following.regime == BRAKE and HOLD <= told.regime <= COAST:
                now = Phase(told.regime, told.speed, now.position, now.time, now.cause)
                break
            if following.regime == BRAKE and told.regime != BRAKE:
                break
        elif not _same(now, following) and (lasts > 0 or now.regime >= BRAKE):
            break  # Neither braking nor a wait is ended early.
        now, end = following, after

    then, after = NOTHING_TOLD, end
    while after < len(trajectory) and then.regime < 0:
        start = after
        following, after = _phase(trajectory, start, driver, now)
        brief = trajectory[after - 1].time - following.time < SETTLING_REACTIONS * driver.reaction
        matters = (
            following.regime >= BRAKE
            or not brief
            or _gains_much_speed(trajectory, following, after)
        )
        if matters and not _same(now, following):
            then = following
    while end < len(trajectory) and trajectory[end].regime != BRAKE:
        end += 1
    if now.speed > ceiling + _SAME_SPEED:
        speed = ceiling if ceiling > limit - _SAME_SPEED else _in_speed_steps(ceiling, 0.0)
        holds = now.regime == ACCELERATE and trajectory[0].speed >= speed - 2 * driver.tolerance
        now = Phase(HOLD if holds else now.regime, speed, now.position, now.time, now.cause)
    unread = is_unread and not is_new_plan
    urgent = now.regime >= BRAKE and (told.regime != BRAKE or now.speed < told.speed)
    if _same(now, told) or (unread and not urgent and told.regime < STOP and told.speed <= ceiling):
        now = Phase(told.regime, told.speed, told.position, told.time, now.cause)
    else:
        now = Phase(now.regime, now.speed, trajectory[0].position, trajectory[0].time, now.cause)
    return Cue(now, then, trajectory[end - 1].time if end < len(trajectory) else math.inf)


@inner
def _gains_much_speed(trajectory: Records, phase: Phase, end: int) -> bool:
    """Whether it gains so much speed that the train would be late without it."""
    before, after = speed_at(trajectory, phase.position), trajectory[end - 1].speed
    return bool(phase.regime == ACCELERATE and after > (1 + _LARGE_GAIN) * before)


@inner
def _same(one: Phase, other: Phase) -> bool:
    return one.regime == other.regime and abs(one.speed - other.speed) < _SAME_SPEED


@inner
def _in_speed_steps(speed: float, rounding: float) -> float:
    return math.floor(speed / SPEED_STEP + rounding + 1e-6) * SPEED_STEP


@inner
def _phase(trajectory: Records, index: int, driver: Driver, told: Phase) -> tuple[Phase, int]:
    """The phase that leads to point `index`, as it would be told, and the first point beyond it."""
    first, regime, end = trajectory[index - 1], trajectory[index].regime, index + 1
    low = high = first.speed
    while True:
        last = trajectory[end - 1]
        low, high = min(low, last.speed), max(high, last.speed)
        if end == len(trajectory) or trajectory[end].regime != regime:
            break
        if regime == HOLD and abs(trajectory[end].aim - last.aim) > _SAME_SPEED:
            break
        rises = trajectory[end].top > last.top + _SAME_SPEED and last.aim > last.top - _SAME_SPEED
        if regime == ACCELERATE and rises:
            break  # A higher limit is told when it applies.
        end += 1

    aim = last.aim
    holds_next = end < len(trajectory) and trajectory[end].regime == HOLD
    if holds_next and regime != HOLD:
        aim = trajectory[end].aim
    slack = driver.tolerance
    if told.regime == HOLD and slack > 0:  # From one held speed to the next needs no word between.
        slack += driver.tolerance if abs(told.speed - aim) < _SAME_SPEED else SPEED_STEP
    if regime == BRAKE:
        slack = driver.tolerance
    settles = max(high - aim, aim - low) <= slack and aim > 0
    if regime == HOLD or (settles and (holds_next or aim > CRAWL_SPEED)):
        return Phase(HOLD, aim, first.position, first.time, -1), end

    if regime == STOP or (regime == BRAKE and last.cause >= 0):
        speed = 0.0
    elif regime == BRAKE:
        speed = (
            last.speed
            if abs(last.speed - last.top) < _SAME_SPEED
            else _in_speed_steps(last.speed, 0.0)
        )
    elif holds_next and (regime == ACCELERATE or aim <= low + _SAME_SPEED):
        speed = aim
    elif regime == ACCELERATE:
        speed = min(_in_speed_steps(high, 0.999), aim)
        if told.regime == ACCELERATE and speed < told.speed <= min(speed + 2.5 * SPEED_STEP, aim):
            speed = told.speed
    else:
        speed = _in_speed_steps(low, 0.0)
    if regime == told.regime == COAST and not max(speed, first.speed + SPEED_STEP) < told.speed:
        speed = told.speed
    return Phase(regime, speed, first.position, first.time, last.cause), end
