"""Reads from a trajectory what to tell the driver now, and what comes next.

A trajectory is cut into phases of one regime each. Telling every phase would make the display
flicker, so the cue has hysteresis. Let R be the driver's reaction time, and S = 2 R the settling
time (`SETTLING_REACTIONS`). Advice is *unread* for R after it was first told, and *settled* from S
on. `cue` applies rules 1 to 4 in this order, to the phases that `_phase` makes by rules 5 and 6.

1. Now. The driver acts R from now, so each phase is measured from then. A phase that is over by
   then gives way to the next. So does one that differs from what was told and lasts less than S.
   There are four exceptions:
   a. Braking and standing are never ended early.
   b. A start from rest is told even if a coast follows at once.
   c. An acceleration that adds more than 10% to the speed is told if the last advice is settled,
      and stays while it is unread.
   d. A short phase does not give way to braking, unless braking is what was told. A hold or a coast
      that was told stays in its place; after other advice, the short phase is told.
2. Next. The preview is the first later phase that differs from the present one, and that is
   braking, standing, an acceleration of more than 10%, or at least S long.
3. Ceiling. A speed above the ceiling is cut to it: to the limit, or on a braking curve to a whole
   speed step. An acceleration that is within two tolerances of that speed becomes a hold.
4. Reading time. Unread advice stays as it is, unless the controls have just been chosen anew, the
   advice was to stand or is above the ceiling, or the new advice is urgent. Urgent advice is to
   brake or stand; if braking was told, it must be to a lower speed.
5. Holding. A phase whose speeds all lie within the driver's tolerance of the speed that it leads to
   is told as a hold of that speed, unless it leads to a stand or a crawl. For a driver who was told
   to hold, the range is two tolerances around the same speed, or a tolerance and a step around
   another. Braking always has the narrow range.
6. Figures. Where an acceleration does not end in a hold, the speed that was told stays while it is
   at most 2.5 steps above the new one, and not above the aim. The speed that was told for a coast
   stays until it is above the new one, and more than a step above the train's.
"""

import math
from typing import NamedTuple

from offline.driving.policies import SPEED_STEP
from offline.driving.task import Driver
from offline.kernel import Records, inner
from offline.motion import ACCELERATE, BRAKE, COAST, CRAWL_SPEED, HOLD, STOP, speed_at

SETTLING_REACTIONS = 2.0
"""A driver is taken to follow advice after this many reaction times: the settling time.

A phase that is shorter than that is not worth telling.
"""
_LARGE_GAIN = 0.1
"""An acceleration that adds more than this share to the speed is told even if it is short."""
_SAME_SPEED = 1e-3


class Phase(NamedTuple):
    """A stretch of a trajectory under one regime."""

    regime: int
    speed: float
    """The speed that it holds or leads to."""
    position: float
    time: float
    """The position and the time at which the phase starts."""
    cause: int
    """The index of the window that makes the train brake or wait; -1 if none does."""


NOTHING_TOLD = Phase(-1, 0.0, 0.0, -math.inf, -1)


class Cue(NamedTuple):
    now: Phase
    then: Phase
    """The next change of advice; `NOTHING_TOLD` if the trajectory has none."""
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
    """Apply rules 1 to 4. `told` is the last cue's `now`, and `limit` the speed limit here."""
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
    """Whether a phase adds so much speed that the train would be late without it."""
    before, after = speed_at(trajectory, phase.position), trajectory[end - 1].speed
    return bool(phase.regime == ACCELERATE and after > (1 + _LARGE_GAIN) * before)


@inner
def _same(one: Phase, other: Phase) -> bool:
    return one.regime == other.regime and abs(one.speed - other.speed) < _SAME_SPEED


@inner
def _in_speed_steps(speed: float, rounding: float) -> float:
    """Round to whole speed steps: down if `rounding` is 0, and up if it is nearly 1."""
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
    if told.regime == HOLD and slack > 0:  # Rule 5: one hold leads straight to the next.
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
