"""One step of a train along its course.

With e = v^2/2, the motion is de/dx = (force - resistance - drag) / inertia. A step integrates this
by the midpoint rule and counts as uniformly accelerated. It ends where the stage does, where the
train meets the limit or a braking curve, or where e has changed by a tenth.
"""

import math
from typing import NamedTuple

from offline.kernel import Record, kernel
from offline.motion.course import potential_in
from offline.motion.train import Train, resistance, traction

# Regimes. The first three can be commanded; braking follows from limits and curves.
ACCELERATE, HOLD, COAST, BRAKE, STOP = range(5)

_ENERGY_STEP = 0.1
_STABLE_STEP = 0.5
"""Traction that falls with speed makes the motion stiff: a step stays under this x e / (F/m)."""
_MIN_STEP_M = 1.0
_ROUNDING = 1e-6


class Step(NamedTuple):
    """Where a step ends. Its `duration` is infinite if the train cannot move on."""

    position: float
    speed: float
    duration: float
    work: float
    regime: int
    """What the train really did, which limits and curves may have made of the command."""


@kernel
def step(
    train: Train,
    stage: Record,
    position: float,
    speed: float,
    command: int,
    limit: float,
    bound: float,
) -> Step:
    """Drive on under `command`, below `limit` and with a reach of at most `bound`."""
    energy, top = speed * speed / 2, limit * limit / 2
    room = bound - potential_in(stage, position) - energy
    if room <= _ROUNDING:
        return _uniform(stage, position, speed, energy / stage.braking, -stage.braking, 0.0, BRAKE)
    if energy > top + _ROUNDING:
        length = (energy - top) / stage.braking
        return _uniform(stage, position, speed, length, -stage.braking, 0.0, BRAKE)

    length = stage.end - position
    force, rate = _drive(train, stage, speed, command)
    if rate >= 0 and energy >= top - _ROUNDING:
        command = HOLD
        force, rate = _drive(train, stage, speed, HOLD)
    if rate != 0:
        quickest = max(abs(rate) / _ENERGY_STEP, force / train.inertia / _STABLE_STEP)
        length = min(length, max(_MIN_STEP_M, energy / quickest))
        halfway = min(max(energy + rate * length / 2, 0.0), top)
        force, rate = _drive(train, stage, math.sqrt(2 * halfway), command)
    if rate > 0 and energy < top - _ROUNDING:
        length = min(length, (top - energy) / rate)
    elif rate > 0:
        rate = 0.0
    elif rate < 0:
        length = min(length, energy / -rate)
    if rate + stage.braking > 0:
        length = min(length, room / (rate + stage.braking))
    return _uniform(stage, position, speed, length, rate, force, command)


@kernel
def _drive(train: Train, stage: Record, speed: float, command: int) -> tuple[float, float]:
    """Traction and acceleration. Holding a speed on a descent uses the brakes."""
    against = resistance(train, speed) + stage.drag
    force = 0.0 if command == COAST else traction(train, speed)
    if command == HOLD and against <= force:
        return max(against, 0.0), 0.0
    return force, (force - against) / train.inertia


@kernel
def _uniform(
    stage: Record,
    position: float,
    speed: float,
    length: float,
    rate: float,
    force: float,
    regime: int,
) -> Step:
    end = position + length
    if end > stage.end - 100 * _ROUNDING:
        end, length = stage.end, min(length, stage.end - position)
    energy = speed * speed / 2 + rate * length
    final = math.sqrt(2 * energy) if energy > 10 * _ROUNDING or rate > 0 else 0.0
    if speed + final == 0:
        return Step(end, 0.0, math.inf if end == position else 0.0, 0.0, STOP)
    return Step(end, final, 2 * length / (speed + final), force * length, regime)


@kernel
def cut_short(taken: Step, position: float, speed: float, duration: float) -> Step:
    """The first `duration` seconds of a step that began at `position` and `speed`."""
    if not duration < taken.duration < math.inf:
        return taken
    final = speed + (taken.speed - speed) * duration / taken.duration
    share = (speed + final) * duration / ((speed + taken.speed) * taken.duration)
    end = position + share * (taken.position - position)
    return Step(end, final, duration, share * taken.work, taken.regime)
