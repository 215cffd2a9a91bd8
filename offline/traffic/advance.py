"""Moves all trains on, second by second. Within a second the motion is that of `motion.step`."""

import math

import numpy as np

from offline.kernel import Floats, Record, kernel, light
from offline.motion import (
    LAYOVER_S,
    STANDING_REACH_M,
    Control,
    potential_in,
    speed_from_energy,
    step_for,
)
from offline.traffic.drivers import drive
from offline.traffic.reservations import may_appear
from offline.traffic.signals import ask, is_free, leave, section_end, take, track
from offline.traffic.state import COMING, GONE, RUNNING, SimulationState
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
    while status.now < until and status.now < status.moved_at + DEADLOCK_S:
        now = status.now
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
                stage, timing = state.stages[train.stage], state.timings[train.stage]
                drive(train, state.cabs[index], status, stage, timing, train.granted > train.front)
                before = train.position
                if train.driving == Driving.EXTERNAL.value:
                    _mirror(state, index, now)
                else:
                    _move(state, index, now)
                _settle(state, train, before, now)
        kept = 0
        for index in active[: status.active]:
            if trains[index].status != GONE:
                active[kept], kept = index, kept + 1
        status.active, status.now = kept, now + 1


@light
def _enter(state: SimulationState, index: int, now: float, scratch: Floats) -> None:
    """A train appears at its platform, or at the highest speed from which it could still stop."""
    train, end = state.trains[index], state.trains[index].tail
    is_new = math.isnan(train.speed)
    while end == train.tail or (end < train.block_uses_end and _is_behind(state, train, end)):
        end = section_end(state, train, end)
    if is_new and (
        train.driving == Driving.EXTERNAL.value or not may_appear(state, index, end, now)
    ):
        return
    if not is_free(state, train.tail, end, now):
        return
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
        train.ready = time + LAYOVER_S


@light
def _move(state: SimulationState, index: int, now: float) -> None:
    """Drive a simulated train for one second."""
    train, dynamics, status = state.trains[index], state.dynamics[index], state.status[0]
    before, time, end = train.position, now, now + 1
    control, bound = Control(train.cruise, train.cap, math.inf), _bound(state, train)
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
        if now < time < math.inf or now < signal.held_until < math.inf:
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
    arrived = train.terminates and train.position >= train.end and train.ready <= end
    if arrived or train.tail == train.block_uses_end:
        while train.tail < train.granted:
            leave(state, train, end)
        train.status = GONE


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
