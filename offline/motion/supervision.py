"""For how long a train can follow an instruction and keep its limits and its end of authority.

All doubt is taken against the train. Its front is at the foremost place that it may be at, it is as
fast as it may be, and it is as strong as its stock's uncertainty allows. From its report on, it

1. takes full power, within the limit, for the report's age;
2. goes on as it was last told, without slowing, for the driver's reaction time;
3. follows the instruction, and slows only where that says to brake.

It is *unsafe* at a moment when it is, or is told to be, over the limit, or when its reach
v^2/2 + B(x) is above that of a lower limit ahead or of a stop at the end of authority (see
course.py). While it brakes, v is the speed that it brakes to. Stops at stations do not count.
"""

import math
from typing import NamedTuple

from offline.kernel import Record, Records, inner, kernel
from offline.motion.course import potential, potential_in, stage_at
from offline.motion.step import BRAKE, COAST
from offline.motion.train import DEVIATION_LIMIT, Train, resistance, traction

_STEP_S = 0.25
_ROUNDING = 1e-3


class Envelope(NamedTuple):
    """All that a train's place and speed may be, and what bounds it."""

    rearmost: float
    foremost: float
    """The interval in which its front was at the time of its report."""
    speed: float
    fastest: float
    """The speed that it reported, and the highest that it may have had."""
    age: float
    reaction: float
    powered_to: float
    """The speed up to which it may still take power while its driver reacts."""
    tolerance: float
    """A train that is no more than this over a limit need not brake."""
    end_of_authority: float


class Instruction(NamedTuple):
    regime: int
    speed: float
    due: float = 0.0
    """In seconds from now."""


@kernel
def lowest_limit(stages: Records, start: float, end: float) -> float:
    lowest = math.inf
    for stage in stages[stage_at(stages, start) : stage_at(stages, end) + 1]:
        lowest = min(lowest, stage.limit)
    return lowest


@kernel
def clearing_point(stages: Records, start: float, end: float, speed: float) -> float:
    """The end of the last limit below `speed` between two positions; `start` if there is none."""
    point = start
    for stage in stages[stage_at(stages, start) : stage_at(stages, end) + 1]:
        point = stage.end if stage.limit < speed - _ROUNDING else point
    return point


@kernel
def permitted_at(stages: Records, position: float, end_of_authority: float) -> tuple[float, float]:
    """The highest safe speed at a position, and the speed that its braking curve leads to."""
    index = stage_at(stages, position)
    bound, target = _next_drop(stages, index)
    stop = potential(stages, end_of_authority)
    if stop <= bound:
        bound, target = stop, 0.0
    curve = math.sqrt(2 * max(bound - potential_in(stages[index], position), 0.0))
    limit = stages[index].limit
    return (curve, target) if curve < limit else (limit, limit)


@kernel
def by_now(train: Train, stages: Records, envelope: Envelope) -> tuple[float, float]:
    """The foremost place and the highest speed that the train may have, after the report's age."""
    position, left = envelope.foremost, envelope.age
    index = stage_at(stages, position)
    speed = envelope.speed
    for stage in stages[stage_at(stages, envelope.rearmost) : index + 1]:
        speed = max(speed, min(envelope.fastest, stage.limit))  # Its driver keeps the limits.
    while left > 0:
        stage, seconds = stages[index], min(left, _STEP_S)
        before, speed = speed, _faster(train, stage, speed, stage.limit, seconds)
        position, left = position + (before + speed) / 2 * seconds, left - seconds
        while index < len(stages) - 1 and stages[index].end <= position:
            index += 1
    return position, speed


@kernel
def safe_for(
    train: Train,
    stages: Records,
    envelope: Envelope,
    first: Instruction,
    then: Instruction,
    horizon: float,
) -> tuple[float, float]:
    """The seconds until the train is unsafe, and the speed that it should then brake to.

    The seconds are infinite if it is safe up to the `horizon`.
    """
    position, speed = by_now(train, stages, envelope)
    index, time = stage_at(stages, position), 0.0
    stop, (drop, lower) = potential(stages, envelope.end_of_authority), _next_drop(stages, index)
    while time < horizon:
        stage, (regime, aim, _) = stages[index], then if time + _STEP_S > then.due else first
        before, brakes = speed, regime >= BRAKE and (speed > aim or aim == 0)
        if regime == COAST:
            speed += max(_acceleration(train, stage, speed, False), 0.0) * _STEP_S
        elif regime < COAST:
            speed = _faster(train, stage, speed, aim, _STEP_S)
        rises = speed > max(before, stage.limit + _ROUNDING)
        if time < envelope.reaction:
            top = min(envelope.powered_to + envelope.tolerance, stage.limit)
            speed = max(speed, _faster(train, stage, before, top, _STEP_S))
            brakes = regime >= BRAKE and (speed > aim or aim == 0)
        elif brakes:
            speed = max(speed - stage.braking * _STEP_S, aim)
        position += (before + speed) / 2 * _STEP_S
        while index < len(stages) - 1 and stages[index].end <= position:
            index += 1
            drop, lower = _next_drop(stages, index)
        # While the fastest train brakes, a slower one may already be holding the lower speed.
        stage, held = stages[index], aim if brakes else speed
        reach, is_lower = (
            potential_in(stage, position) + held**2 / 2,
            stage.limit < stages[max(index - 1, 0)].limit,
        )
        if held > 0 and reach > stop:
            return time, 0.0
        if held > lower + _ROUNDING and reach > drop:
            return time, lower
        over = held - stage.limit - (0.0 if is_lower else envelope.tolerance)
        if rises or max(aim - stage.limit, over) > _ROUNDING:
            return time, stage.limit
        time += _STEP_S
    return math.inf, 0.0


@inner
def _next_drop(stages: Records, index: int) -> tuple[float, float]:
    """The highest reach that the lower limits beyond a stage allow, and the one that sets it."""
    own, bound, lower = stages[index], math.inf, math.inf
    out_of_range = potential_in(own, own.end) + own.limit**2
    for stage in stages[index + 1 :]:
        if stage.potential > min(bound, out_of_range):
            break
        if stage.limit < own.limit and stage.potential + stage.limit**2 / 2 < bound:
            bound, lower = stage.potential + stage.limit**2 / 2, stage.limit
    return bound, lower


@inner
def _faster(train: Train, stage: Record, speed: float, top: float, seconds: float) -> float:
    """The speed after full power up to `top`. It never falls."""
    return max(speed, min(speed + _acceleration(train, stage, speed, True) * seconds, top))


@inner
def _acceleration(train: Train, stage: Record, speed: float, powered: bool) -> float:
    """That of the strongest and most easily running train of its stock."""
    spreads = train.force_spread / train.force, train.power_spread / train.power
    force = powered * traction(train, speed) * (1 + DEVIATION_LIMIT * max(spreads))
    against = resistance(train, speed) - DEVIATION_LIMIT * train.resistance_spread + stage.drag
    rate = (force - against) / train.inertia
    return float(min(rate, max(train.max_acceleration, -against / train.inertia)))
