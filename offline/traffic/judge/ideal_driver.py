"""A driver who does just what the advice says, at once, and heeds no limit, stop or signal.

    accelerate, hold   full power up to the speed, then holds it; above it, coasts down to it
                       and never gains speed
    coast              no power and no brake down to the speed, then holds it; below it, keeps
                       the speed that it has, or gains downhill
    brake              service braking down to the speed, then holds it; below it, keeps the speed
                       that it has
    stop               service braking to a stand

A train that lacks the power to hold a speed uphill loses speed.
"""

import math
from typing import NamedTuple

from offline.kernel import Record, Records, inner
from offline.motion import BRAKE, COAST, HOLD, STOP, Train, resistance, traction
from offline.traffic.judge.curves import SPEED_TOLERANCE, BrakingCurve, is_above, service_braking
from offline.traffic.judge.findings import Hazard

_STEP_S = 1.0
"""The longest step. A step also ends with its cell, and as the train reaches the advised speed."""


class DriverProgress(NamedTuple):
    """How far the driver has come. `time` counts from the arrival of the advice."""

    time: float
    position: float
    speed: float
    cell: int
    hazard: int
    """`OVER_LIMIT`; `LOWER_LIMIT` for any braking curve that the train is above; or `NONE`."""


@inner
def follow(
    train: Train,
    cells: Records,
    curve: BrakingCurve,
    start: DriverProgress,
    regime: int,
    aim: float,
    until: float,
) -> DriverProgress:
    """Drive by one regime and its speed `aim` until a time, or until that becomes unsafe."""
    time, position, speed, index, _ = start
    if regime == STOP:
        regime, aim = BRAKE, 0.0
    elif regime == COAST and speed < aim:
        aim = math.inf  # It does not come down to that speed, so it never begins to hold it.
    while time < until and index < len(cells):
        cell = cells[index]
        if (regime == COAST and speed == aim) or (regime == BRAKE and speed <= aim):
            regime, aim = HOLD, speed
        room, longest = cell.end - position, min(_STEP_S, until - time)
        rate = _acceleration(train, cell, regime, aim, speed, speed)
        if rate != 0:  # The midpoint rule.
            halfway = speed + rate * min(longest, room / max(speed, 1e-9)) / 2
            rate = _acceleration(train, cell, regime, aim, speed, max(halfway, 0.0))
        if speed == 0 and rate <= 0:
            break
        duration, distance, final = _step(speed, rate, aim, room, longest)
        end = cell.end if distance == room else position + distance
        if regime != BRAKE:
            if is_above(curve, cells, index, position, speed):
                return DriverProgress(time, position, speed, index, Hazard.LOWER_LIMIT.value)
            if rate >= 0 and final > cell.limit + SPEED_TOLERANCE:
                return DriverProgress(time + duration, end, final, index, Hazard.OVER_LIMIT.value)
            if is_above(curve, cells, index, end, final):
                return DriverProgress(time + duration, end, final, index, Hazard.LOWER_LIMIT.value)
        time, position, speed = time + duration, end, final
        index += position >= cell.end
    return DriverProgress(until, position, speed, index, Hazard.NONE.value)


@inner
def _acceleration(
    train: Train, cell: Record, regime: int, aim: float, speed: float, halfway: float
) -> float:
    """In a step that begins at `speed`, with the forces at the speed `halfway`."""
    if regime == BRAKE:
        return -service_braking(train, cell, halfway)
    coasting = float(-(resistance(train, halfway) + cell.drag) / train.inertia)
    if speed > aim:
        return coasting if regime == COAST else min(coasting, 0.0)
    full_power = coasting + traction(train, halfway) / train.inertia
    if regime == COAST:
        return max(coasting, min(full_power, 0.0))
    if speed == aim:
        return min(full_power, 0.0)
    return float(max(min(full_power, train.max_acceleration), coasting))


@inner
def _step(
    speed: float, rate: float, aim: float, room: float, longest: float
) -> tuple[float, float, float]:
    """The duration, distance and final speed of a step with uniform acceleration.

    It ends after `longest` seconds or `room` metres, at the speed `aim`, or at a stand.
    """
    duration, final = longest, speed + rate * longest
    if final < aim < speed or speed < aim < final:
        duration, final = (aim - speed) / rate, aim
    elif final < 0:
        duration, final = -speed / rate, 0.0
    distance = (speed + final) / 2 * duration
    if distance <= room:
        return duration, distance, final
    final = math.sqrt(max(speed * speed + 2 * rate * room, 0.0))
    return 2 * room / (speed + final), room, final
