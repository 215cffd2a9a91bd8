"""One step of a train along its course.

With e = v^2/2, the motion is de/dx = (force - resistance - drag) / inertia. A step integrates this
by the midpoint rule and counts as uniformly accelerated. It ends where the stage or the control
does, where the regime changes, where e has changed by a sixth, or at the edge of a band of speeds
(see braking.py).
"""

import math
from typing import NamedTuple

from offline.kernel import Record, inner, kernel
from offline.motion.braking import band_of, braking_energy, braking_share
from offline.motion.course import MAX_STAGE_M, potential_in
from offline.motion.train import TRUE_DEVIATION, Train, resistance, traction

ACCELERATE, HOLD, COAST, BRAKE, STOP = range(5)
REGIMES = ("accelerate", "hold", "coast", "brake", "stop")

_ENERGY_STEP = 1 / 6
_STABLE_STEP = 0.5
"""Traction that falls with speed makes the motion stiff: a step stays under this x e / (F/m)."""
_MIN_STEP_M = 1.0
_BRISK = 1.5
"""An acceleration that few trains exceed, in m/s2. It bounds how far a timed step can go."""
_ROUNDING = 1e-6


class Control(NamedTuple):
    """How to drive as far as `until`: full traction below `cruise`, none above, brakes above `cap`.

    Limits and braking curves hold as well.
    """

    cruise: float
    cap: float
    until: float


FULL_POWER = Control(math.inf, math.inf, math.inf)


class Step(NamedTuple):
    """Where a step ends. Its `duration` is infinite if the train cannot move on."""

    position: float
    speed: float
    duration: float
    work: float
    regime: int
    aim: float
    """The speed that the regime leads to, or holds, if it goes on."""


@kernel
def step(
    train: Train, stage: Record, position: float, speed: float, control: Control, bound: float
) -> Step:
    """Take one step under a control, keeping the reach at most `bound`."""
    limit = min(stage.limit, control.cap)
    aim = min(max(control.cruise, stage.floor), limit)
    energy, top, wanted = speed * speed / 2, limit * limit / 2, aim * aim / 2
    end = min(stage.end, control.until)
    length, room = (
        end - position,
        bound - potential_in(stage, position) - braking_energy(train, speed),
    )
    band = band_of(train, energy - _ROUNDING)  # On an edge, this is the band below it.
    if room <= _ROUNDING or energy > top + _ROUNDING:
        aim = 0.0 if room <= _ROUNDING else limit
        braking = stage.braking * train.band_share[band]
        length = min(length, (energy - max(aim * aim / 2, train.band_edge[band])) / braking)
        return _uniform(position, end, speed, length, -braking, 0.0, BRAKE, aim)

    against = resistance(train, speed) + stage.drag
    below, above = energy < wanted - _ROUNDING, energy > wanted + _ROUNDING
    if below or (not above and against > traction(train, speed)):
        regime, low, high = ACCELERATE, 0.0, wanted
    elif against < 0 and energy >= top - _ROUNDING:
        regime, low, high, aim = HOLD, top, top, limit
    elif above or against < 0:
        regime, low, high = COAST, wanted, top
    else:
        regime, low, high = HOLD, wanted, wanted

    force, rate = max(against, 0.0), 0.0
    if regime != HOLD:
        low = max(low, train.band_edge[band])
        high = min(high, train.band_edge[band_of(train, energy + _ROUNDING) + 1])
        force, first = _drive(train, stage, speed, regime)
        quickest = max(abs(first) * (1 / _ENERGY_STEP), force / (train.inertia * _STABLE_STEP))
        if quickest * length > energy:
            length = min(length, max(_MIN_STEP_M, energy / quickest))
        final = min(max(energy + first * length, low), high)
        force, rate = _drive(train, stage, math.sqrt(energy + final), regime)
        if rate * first <= 0:  # The forces balance on the way.
            rate = 0.0
        elif not low <= energy + rate * length <= high:
            length = min(length, ((high if rate > 0 else low) - energy) / rate)
    closing = rate / braking_share(train, energy + rate * length / 2) + stage.braking
    if closing * length > room:
        length = room / closing
    return _uniform(position, end, speed, length, rate, force, regime, aim)


@inner
def _drive(train: Train, stage: Record, speed: float, regime: int) -> tuple[float, float]:
    """The traction force and the acceleration, at full power or coasting."""
    against = resistance(train, speed) + stage.drag
    force = 0.0
    if regime == ACCELERATE:
        force = min(
            traction(train, speed), max(against + train.inertia * train.max_acceleration, 0)
        )
    return force, (force - against) / train.inertia


@inner
def _uniform(
    position: float,
    end: float,
    speed: float,
    length: float,
    rate: float,
    force: float,
    regime: int,
    aim: float,
) -> Step:
    energy = speed * speed / 2 + rate * length
    final = math.sqrt(2 * energy) if energy > 10 * _ROUNDING or rate > 0 else 0.0
    arrives = position + length > end - 100 * _ROUNDING
    if speed + final == 0:
        if end - position < 100 * _ROUNDING:
            return Step(end, 0.0, 0.0, 0.0, regime, aim)
        return Step(position, 0.0, math.inf, 0.0, STOP, 0.0)
    duration = 2 * length / (speed + final)
    return Step(end if arrives else position + length, final, duration, force * length, regime, aim)


@inner
def step_for(
    train: Train,
    stage: Record,
    position: float,
    speed: float,
    control: Control,
    bound: float,
    duration: float,
) -> Step:
    """A step of at most `duration` seconds.

    It is kept short from the start: the first part of a long one would have that one's mean force.
    """
    reach = max((speed + _BRISK * duration / 2) * duration, _MIN_STEP_M)
    near = Control(control.cruise, control.cap, min(control.until, position + reach))
    return _cut_short(step(train, stage, position, speed, near, bound), position, speed, duration)


@inner
def _cut_short(taken: Step, position: float, speed: float, duration: float) -> Step:
    """The first `duration` seconds of a step that began at `position` and `speed`."""
    if not duration < taken.duration < math.inf:
        return taken
    final = speed + (taken.speed - speed) * duration / taken.duration
    share = (speed + final) * duration / ((speed + taken.speed) * taken.duration)
    end = position + share * (taken.position - position)
    if taken.position - end < 100 * _ROUNDING < taken.position - position:
        return taken
    return Step(end, final, duration, share * taken.work, taken.regime, taken.aim)


@inner
def disturbance(train: Train, speed: float, regime: int) -> float:
    """The variance that a metre adds to v^2/2. Disturbances are drawn anew for every stage."""
    spread = 0.0
    if regime == ACCELERATE:
        by_force = train.force * speed <= train.power
        spread = train.force_spread if by_force else train.power_spread / speed
    variance = spread**2 + train.resistance_spread**2
    return float(MAX_STAGE_M * variance * (TRUE_DEVIATION / train.inertia) ** 2)


@inner
def standing(position: float, duration: float) -> Step:
    return Step(position, 0.0, duration, 0.0, STOP, 0.0)


@inner
def cross(train: Train, stage: Record, position: float, speed: float, control: Control) -> Step:
    """Run through the rest of a stage under one control. The regime is that of the last step."""
    taken = Step(position, speed, 0.0, 0.0, STOP, 0.0)
    duration = work = 0.0
    while taken.position < stage.end and duration < math.inf:
        taken = step(train, stage, taken.position, taken.speed, control, stage.bound)
        duration, work = duration + taken.duration, work + taken.work
    return Step(taken.position, taken.speed, duration, work, taken.regime, taken.aim)
