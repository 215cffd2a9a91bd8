"""Moves all trains on, second by second. Within a second the motion is that of `motion.step`."""

import math

import numpy as np

from offline.kernel import Floats, Record, kernel, light
from offline.motion import (
    STANDING_REACH_M,
    Control,
    potential_in,
    speed_from_energy,
    step_for,
)
from offline.traffic.drivers import drive
from offline.traffic.reservations import may_appear
from offline.traffic.signals import ask, give_back, is_free, leave, section_end, take, track
from offline.traffic.state import COMING, GONE, RUNNING, Rule, SimulationState
from offline.traffic.trips import Driving

DEADLOCK_S = 1800.0
"""If no train has moved or waited for its time for this long, none ever will."""
_PLATFORM_M = 50.0
"""A train that is not simulated has made its call if it stands this near to the stop."""


@kernel
def advance(state: SimulationState, until: float) -> None:
    """Run up to the time `until`, or until all trains are gone or deadlocked."""
    status, trains, active = state.status[0], state.trains, state.active
    scratch = np.zeros((1, 2))
    while status.now < until:
        now = status.now
        if now >= status.moved_at + DEADLOCK_S:  # Only a train that has yet to enter can move.
            if status.entered == len(trains):
                return
            now = status.now = min(max(np.ceil(trains[status.entered].enters), now), until)
            if now == until:
                return
        while status.entered < len(trains) and trains[status.entered].enters <= now:
            active[status.active] = status.entered
            status.active, status.entered = status.active + 1, status.entered + 1
        if status.active == 0:
            if status.entered == len(trains):
                return
            status.moved_at = now
        for index in active[: status.active]:
            if trains[index].status == COMING:
                _enter(state, index, now, scratch)
        for index in active[: status.active]:
            train = trains[index]
            if train.status == RUNNING:
                ask(state, index, now, scratch)
                drive(state, index, now)
                before = train.position
                if train.driving == Driving.EXTERNAL.value:
                    _mirror(state, index, now)
                else:
                    _move(state, index, now)
                _settle(state, train, before, now)
        kept = 0
        _stable_the_last(state, now + 1)
        for index in active[: status.active]:
            if trains[index].status != GONE:
                active[kept], kept = index, kept + 1
        status.active, status.now = kept, now + 1


@light
def _enter(state: SimulationState, index: int, now: float, scratch: Floats) -> None:
    """A train appears at its platform, or at the highest speed from which it could still stop.

    One whose unit arrives as another train takes that one's place, once the unit is ready.
    """
    train = state.trains[index]
    is_new, end = math.isnan(train.speed), first_sections_end(state, train)
    if now < max(train.repaired_at, train.closed_until):
        state.status[0].moved_at = now
        return
    if train.unit_from >= 0 and not is_laid_over(state.trains[train.unit_from], now):
        return
    if is_new and (
        train.driving == Driving.EXTERNAL.value or not may_appear(state, index, end, now)
    ):
        return
    if not is_free(state, train, train.tail, end, now):
        return
    if train.unit_from >= 0:
        _take_off(state, state.trains[train.unit_from], now)
    take(state, index, end, now)
    train.status, stage, call = RUNNING, state.stages[train.stage], state.calls[train.call]
    if call.stops and call.position == train.position:
        _arrive(train, call, now)
    elif is_new:
        dynamics, here = state.dynamics[index], potential_in(stage, train.position)
        train.speed = min(stage.limit, speed_from_energy(dynamics, stage.bound - here))
        ask(state, index, now, scratch)
        train.speed = min(train.speed, speed_from_energy(dynamics, _bound(state, train) - here))
    track(state, train, train.position, now, 0.0)


@light
def first_sections_end(state: SimulationState, train: Record) -> int:
    """The first signal ahead of a train that has yet to appear, as its block use."""
    end = section_end(state, train, train.tail)
    while end < train.block_uses_end and _is_behind(state, train, end):
        end = section_end(state, train, end)
    return end


@light
def is_laid_over(train: Record, now: float) -> bool:
    """Whether a train has ended at a platform, and has stood there for as long as it must."""
    has_arrived = train.status == RUNNING and train.terminates and train.position >= train.end
    return bool(has_arrived and max(train.ready, train.repaired_at) <= now and not train.breaks_for)


@light
def _take_off(state: SimulationState, train: Record, time: float) -> None:
    while train.tail < train.granted:
        leave(state, train, time)
    train.status = GONE


@light
def _stable_the_last(state: SimulationState, time: float) -> None:
    """Once only units are left that wait for runs which are not simulated, take them off."""
    status = state.status[0]
    if status.entered < len(state.trains):
        return
    for index in state.active[: status.active]:
        if state.trains[index].status != GONE and not is_laid_over(state.trains[index], time):
            return
    for index in state.active[: status.active]:
        _take_off(state, state.trains[index], time)


@light
def _is_behind(state: SimulationState, train: Record, block_use: int) -> bool:
    return bool(state.block_uses[block_use].start < train.position)


@light
def _bound(state: SimulationState, train: Record) -> float:
    """The highest reach (see `offline.motion.course`) at which the train can stop at its signal."""
    return float(
        state.block_uses[train.granted].reach if train.granted < train.block_uses_end else math.inf
    )


@light
def _arrive(train: Record, call: Record, time: float) -> None:
    call.arrived_at, train.speed = time, 0.0
    train.ready = max(time + call.dwell, call.depart)
    if train.terminates and train.call + 1 == train.calls_end:
        train.ready = time + train.layover


@light
def _move(state: SimulationState, index: int, now: float) -> None:
    """Drive a simulated train for one second."""
    train, dynamics, status = state.trains[index], state.dynamics[index], state.status[0]
    before, time, end = train.position, now, now + 1
    control, bound = Control(train.cruise, train.cap, math.inf), _bound(state, train)
    if train.breaks_for and train.speed == 0:
        train.repaired_at, train.breaks_for = max(now + train.breaks_for, train.repaired_at), 0.0
        give_back(state, train, train.front)
    elif train.breaks_for:
        control = Control(0.0, 0.0, math.inf)
    if now < train.repaired_at:
        status.moved_at = now
        return
    if train.speed == 0:
        call = state.calls[min(train.call, train.calls_end - 1)]
        if call.stops and call.arrived_at < math.inf and call.position == before < train.end:
            train.ready = (
                math.inf if call.waits_for else max(call.arrived_at + call.dwell, call.depart)
            )
        time, signal = (
            max(now, train.ready),
            state.block_uses[min(train.granted, train.block_uses_end - 1)],
        )
        leaves = max(time, train.stays_until) if before >= train.end else time
        if (
            now < leaves < math.inf
            or now < signal.held_until < math.inf
            or _is_kept_back(state, train, now)
        ):
            status.moved_at = now
        is_near = bound < math.inf and signal.stopping_point - before < STANDING_REACH_M
        if is_near and not _has_stop_before(state, train, signal.start):
            return
    while time < end and train.position < train.end:
        stage, position, speed = state.stages[train.stage], train.position, train.speed
        lasts = max(end - time, 1e-3)
        taken = step_for(dynamics, stage, position, speed, control, min(bound, stage.bound), lasts)
        if taken.duration == math.inf:
            break
        train.position, train.speed = taken.position, taken.speed
        train.work += taken.work
        train.stage += taken.position >= stage.end and train.stage < train.last_stage
        time += taken.duration
        if _make_calls(state, train, position, time, taken.duration):
            break
        if taken.speed == 0 < speed:
            train.stops += 1
            break
    if train.position >= train.end and not train.terminates:
        train.position += train.speed * max(end - time, 0.0)  # Its tail has yet to leave.


@light
def _is_kept_back(state: SimulationState, train: Record, now: float) -> bool:
    """Whether the service may be keeping a train waiting for a time that is sure to come.

    That is the entry of the train that it is held for, or the end of a closure further on.
    """
    if state.status[0].rule != Rule.GIVEN.value:
        return False
    is_kept = False
    for junction_use in state.junction_uses[train.junction_use : train.junction_uses_end]:
        is_kept |= junction_use.held_for >= 0 and now < state.trains[junction_use.held_for].enters
    for block_use in state.block_uses[train.granted : train.block_uses_end]:
        is_kept |= now < block_use.held_until < math.inf
    return is_kept


@light
def _has_stop_before(state: SimulationState, train: Record, signal: float) -> bool:
    """Whether the train has a stop to make first. The signal does not clear until it has."""
    for call in state.calls[train.call : train.calls_end]:
        if call.stops and call.arrived_at == math.inf:
            return bool(call.position <= signal)
    return False


@light
def _mirror(state: SimulationState, index: int, now: float) -> None:
    """Follow a train that is not simulated. It takes the blocks that it runs into."""
    train, before = state.trains[index], state.trains[index].position
    state.status[0].moved_at, train.position = now, max(train.reported_position, before)
    if train.speed > 0:
        train.ready = min(train.ready, now)
    while train.stage < train.last_stage and state.stages[train.stage].end <= train.position:
        train.stage += 1
    while train.granted < train.block_uses_end and _is_behind(state, train, train.granted):
        take(state, index, section_end(state, train, train.granted), now)
    for call in state.calls[train.call : train.calls_end]:
        near = train.speed == 0 and call.position - train.position < _PLATFORM_M
        if near or call.position <= train.position:
            call.arrived_at = min(call.arrived_at, now)
            train.call += call.position < train.position


@light
def _settle(state: SimulationState, train: Record, before: float, now: float) -> None:
    """Track a train through its blocks, and take it off at the end of its way."""
    end = now + 1
    if train.position > before:
        state.status[0].moved_at = now
        track(state, train, before, end, 1.0)
    is_done = is_laid_over(train, end) and train.unit_to < 0 and train.stays_until <= end
    if is_done or train.tail == train.block_uses_end:
        _take_off(state, train, end)


@light
def _make_calls(
    state: SimulationState, train: Record, before: float, time: float, took: float
) -> bool:
    """Note the calls that a step has reached or left. Returns whether it ends at a stop."""
    while train.call < train.calls_end and state.calls[train.call].position <= train.position:
        call = state.calls[train.call]
        if call.stops and call.arrived_at == math.inf:
            _arrive(train, call, time)
            return True
        if not call.stops:
            beyond = (train.position - call.position) / max(train.position - before, 1e-9)
            call.arrived_at = time - took * beyond
        train.call += 1
    return False
