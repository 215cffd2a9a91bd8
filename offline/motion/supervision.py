"""Holds an instruction to a driver under the limits and the braking curves, and says for how long.

All doubt is taken against the train. Its front is at the foremost place that it may be at, it is as
fast as it may be, and it is as strong as its stock's uncertainty allows. It may gain speed up to
the highest limit anywhere that its front may be. From its report on, it

1. takes full power, within that limit, for the report's age;
2. takes power as far as its recent advice allowed, without slowing, for the driver's reaction time;
3. follows the instruction, and slows only where that says to brake.

It is *unsafe* at a moment when it is, or is told to be, over the limit, or when its reach
E(v) + B(x) is above that of a lower limit ahead or of a stop at the end of authority (see
course.py). While it brakes, v is the speed that it brakes to. Stops at stations do not count.

An instruction that would be unsafe within `LEAST_VALIDITY_S` is lowered. One that passes is valid
until a reaction time before it would be unsafe, whether or not its preview is followed too.
"""

import math
from typing import NamedTuple

from offline.kernel import Record, Records, inner, kernel
from offline.motion.braking import braking_energy, braking_share, speed_from_energy
from offline.motion.course import potential, potential_in, stage_at
from offline.motion.step import ACCELERATE, BRAKE, COAST, HOLD, STOP
from offline.motion.train import DEVIATION_LIMIT, Train, resistance, traction
from offline.motion.train_path import STANDING_REACH_M

LEAST_VALIDITY_S = 2.0
_STEP_S = 0.25
_ROUNDING = 1e-3


class Envelope(NamedTuple):
    """All that a train's place and speed may be, and what bounds it."""

    rearmost: float
    foremost: float
    """The interval in which its front was at the time of its report."""
    slowest: float
    speed: float
    fastest: float
    """The speed that it reported, between the lowest and the highest that it may have had."""
    age: float
    reaction: float
    powered_to: float
    """The speed up to which it may still take power while its driver reacts."""
    tolerance: float
    """How closely its driver holds a speed."""
    end_of_authority: float


class Instruction(NamedTuple):
    regime: int
    """Negative for no instruction."""
    speed: float
    in_s: float = 0.0
    in_m: float = 0.0
    """When and where it is due, if it is a preview."""


NO_PREVIEW = Instruction(-1, 0.0, math.inf, math.inf)


class Supervised(NamedTuple):
    now: Instruction
    preview: Instruction
    limit: float
    """The lowest one anywhere that the train may be."""
    valid_for: float
    is_overruled: bool
    """Whether `now` is for the sake of a limit or the end of authority, and not as was asked."""


@kernel
def supervised(
    train: Train,
    stages: Records,
    envelope: Envelope,
    asked: Instruction,
    preview: Instruction,
    lasts: float,
    step: float,
) -> Supervised:
    """An instruction that is meant to last so many seconds. A lowered speed is in whole `step`s."""
    front, fastest = _by_now(train, stages, envelope)
    limit, horizon = lowest_limit(stages, envelope.rearmost, front), lasts + envelope.reaction
    highest, target = _permitted_at(train, stages, front, envelope.end_of_authority)
    regime, speed, safe, is_overruled = asked.regime, asked.speed, math.inf, False
    if speed > min(highest, limit) + _ROUNDING:
        speed = limit if highest >= limit else highest // step * step
        regime = HOLD if regime == ACCELERATE and envelope.speed >= speed else regime
        safe = 0.0 if speed == 0 or fastest > highest + envelope.tolerance else safe
    now = Instruction(regime, speed, 0.0, 0.0)
    if safe:
        safe, target = _safe_for(train, stages, envelope, now, NO_PREVIEW, horizon)
    while safe < LEAST_VALIDITY_S:
        now, is_overruled = _lowered(now, min(target, limit), envelope.speed), True
        safe, target = _safe_for(train, stages, envelope, now, NO_PREVIEW, horizon)

    if preview.regime >= 0 and (now.speed > 0 or not is_overruled):
        preview = _previewed(train, stages, envelope, front, now, preview, lasts, step)
        with_preview = _safe_for(train, stages, envelope, now, preview, horizon)[0]
        if with_preview >= LEAST_VALIDITY_S:
            valid_for = max(min(safe, with_preview) - envelope.reaction, LEAST_VALIDITY_S)
            return Supervised(now, preview, limit, valid_for, is_overruled)
    valid_for = max(safe - envelope.reaction, LEAST_VALIDITY_S)
    return Supervised(now, NO_PREVIEW, limit, valid_for, is_overruled)


@inner
def _lowered(told: Instruction, target: float, speed: float) -> Instruction:
    """The next more restrictive: to hold the target speed, to brake to it, to stop."""
    aim = target if told.regime == COAST else min(target, told.speed)
    if aim == 0 or (told.regime == BRAKE and aim == told.speed):
        return Instruction(BRAKE if speed > 0 else STOP, 0.0, 0.0, 0.0)
    may_hold = (told.regime == ACCELERATE or told.regime == COAST) and speed <= aim
    return Instruction(HOLD if may_hold else BRAKE, aim, 0.0, 0.0)


@inner
def _previewed(
    train: Train,
    stages: Records,
    envelope: Envelope,
    front: float,
    now: Instruction,
    preview: Instruction,
    lasts: float,
    step: float,
) -> Instruction:
    """Under the braking curve at its own place, and not due while a lower limit may still hold."""
    place, speed = front + preview.in_m + 100 * _ROUNDING, preview.speed
    highest = _permitted_at(train, stages, place, envelope.end_of_authority)[0]
    if speed > highest + _ROUNDING:
        speed = highest // step * step
        is_waiting = now.regime == STOP and envelope.end_of_authority - place < STANDING_REACH_M
        if speed <= now.speed or is_waiting:
            return NO_PREVIEW
    to_clear = 0.0
    for stage in stages[stage_at(stages, envelope.rearmost) : stage_at(stages, place) + 1]:
        to_clear = stage.end - envelope.rearmost if stage.limit < speed - _ROUNDING else to_clear
    slowest = max(min(envelope.slowest, now.speed) - envelope.tolerance, _ROUNDING)
    in_s = max(preview.in_s, min(to_clear / slowest, lasts))
    return Instruction(preview.regime, speed, in_s, max(preview.in_m, to_clear))


@inner
def _safe_for(
    train: Train,
    stages: Records,
    envelope: Envelope,
    now: Instruction,
    preview: Instruction,
    horizon: float,
) -> tuple[float, float]:
    """The seconds until the train is unsafe, and the speed that it should then brake to.

    The seconds are infinite if it is safe up to the `horizon`.
    """
    position, speed = _by_now(train, stages, envelope)
    index, time, doubt = stage_at(stages, position), 0.0, envelope.foremost - envelope.rearmost
    stop = potential(stages, envelope.end_of_authority)
    drop, lower = _next_drop(train, stages, index)
    while time < horizon:
        stage, before = stages[index], speed
        regime, aim, _, _ = preview if time + _STEP_S > preview.in_s else now
        if regime == COAST:
            speed += max(_acceleration(train, stage, speed, False), 0.0) * _STEP_S
        elif regime < COAST:
            speed = _faster(train, stage, speed, aim, _STEP_S)
        rolls_over = speed > max(before, stage.limit + _ROUNDING)
        highest = _highest_limit(stages, index, position - doubt)
        if time < envelope.reaction:
            top = min(envelope.powered_to + envelope.tolerance, highest)
            speed = max(speed, _faster(train, stage, before, top, _STEP_S))
        elif regime >= BRAKE and speed > aim:
            braking = stage.braking * braking_share(train, speed * speed / 2)
            speed = max(speed - braking * _STEP_S, aim)
        position += (before + speed) / 2 * _STEP_S
        while index < len(stages) - 1 and stages[index].end <= position:
            index += 1
            drop, lower = _next_drop(train, stages, index)

        # While the fastest train brakes, a slower one may already be holding the lower speed.
        stage, held = stages[index], min(speed, aim) if regime >= BRAKE else speed
        reach = potential_in(stage, position) + braking_energy(train, held)
        if held > 0 and reach > stop:
            return time, 0.0
        if held > lower + _ROUNDING and reach > drop:
            return time, lower
        has_dropped = stage.limit < max(highest, stages[max(index - 1, 0)].limit)
        over = max(aim, held - (0.0 if has_dropped else envelope.tolerance)) - stage.limit
        if rolls_over or over > _ROUNDING:
            return time, stage.limit
        time += _STEP_S
    return math.inf, 0.0


@inner
def _by_now(train: Train, stages: Records, envelope: Envelope) -> tuple[float, float]:
    """The foremost place and the highest speed that the train may have, after the report's age."""
    position, speed, left = envelope.foremost, envelope.speed, envelope.age
    index, doubt = stage_at(stages, position), envelope.foremost - envelope.rearmost
    highest = _highest_limit(stages, index, envelope.rearmost)
    speed = max(speed, min(envelope.fastest, highest))  # Its driver keeps the limits.
    while left > 0:
        seconds, highest = min(left, _STEP_S), _highest_limit(stages, index, position - doubt)
        before, speed = speed, _faster(train, stages[index], speed, highest, seconds)
        position, left = position + (before + speed) / 2 * seconds, left - seconds
        while index < len(stages) - 1 and stages[index].end <= position:
            index += 1
    return position, speed


@kernel
def lowest_limit(stages: Records, start: float, end: float) -> float:
    lowest = math.inf
    for stage in stages[stage_at(stages, start) : stage_at(stages, end) + 1]:
        lowest = min(lowest, stage.limit)
    return lowest


@inner
def _highest_limit(stages: Records, index: int, rearmost: float) -> float:
    """That of a stage, and of those before it as far back as a position."""
    highest = stages[index].limit
    while index > 0 and stages[index - 1].end > rearmost:
        index -= 1
        highest = max(highest, stages[index].limit)
    return float(highest)


@inner
def _permitted_at(
    train: Train, stages: Records, position: float, end_of_authority: float
) -> tuple[float, float]:
    """The highest safe speed at a position, and the speed that its braking curve leads to."""
    index = stage_at(stages, position)
    bound, target = _next_drop(train, stages, index)
    stop, limit = potential(stages, end_of_authority), stages[index].limit
    if stop <= bound:
        bound, target = stop, 0.0
    curve = speed_from_energy(train, bound - potential_in(stages[index], position))
    return (curve, target) if curve < limit else (limit, limit)


@inner
def _next_drop(train: Train, stages: Records, index: int) -> tuple[float, float]:
    """The highest reach that the lower limits beyond a stage allow, and the limit that sets it."""
    own, bound, lower = stages[index], math.inf, math.inf
    out_of_range = potential_in(own, own.end) + 2 * braking_energy(train, own.limit)
    for stage in stages[index + 1 :]:
        if stage.potential > min(bound, out_of_range):
            break
        if stage.limit < own.limit:
            reach = stage.potential + braking_energy(train, stage.limit)
            if reach < bound:
                bound, lower = reach, stage.limit
    return bound, lower


@inner
def _faster(train: Train, stage: Record, speed: float, top: float, seconds: float) -> float:
    """The speed after full power up to `top`. It never falls."""
    if speed >= top:
        return speed
    return max(speed, min(speed + _acceleration(train, stage, speed, True) * seconds, top))


@inner
def _acceleration(train: Train, stage: Record, speed: float, powered: bool) -> float:
    """That of the strongest and most easily running train of its stock."""
    spread = max(train.force_spread / train.force, train.power_spread / train.power)
    force = powered * traction(train, speed) * (1 + DEVIATION_LIMIT * spread)
    against = resistance(train, speed) - DEVIATION_LIMIT * train.resistance_spread + stage.drag
    rate = (force - against) / train.inertia
    return float(min(rate, max(train.max_acceleration, -against / train.inertia)))
