"""Moves all trains on, second by second. Within a second the motion is that of `motion.step`."""

import math

import numpy as np

from offline.kernel import Floats, Record, kernel, light
from offline.motion import (
    LAYOVER_S,
    STANDING_REACH_M,
    Order,
    potential_in,
    step_for,
)
from offline.traffic.drivers import drive
from offline.traffic.passages import may_appear
from offline.traffic.signals import ask, is_free, leave, section_end, take, track
from offline.traffic.trips import Driving
from offline.traffic.world import COMING, GONE, RUNNING, World

DEADLOCK_S = 1800.0
"""If no train has moved or waited for its time for this long, none ever will."""
_PLATFORM_M = 50.0


@kernel
def advance(world: World, until: float) -> None:
    """It stops early once all trains are gone, or stuck."""
    tally, runners, active = world.tally[0], world.runners, world.active
    seen = np.zeros((1, 2))
    while tally.now < until and tally.now < tally.moved_at + DEADLOCK_S:
        now = tally.now
        while tally.entered < len(runners) and runners[tally.entered].enters <= now:
            active[tally.active] = tally.entered
            tally.active, tally.entered = tally.active + 1, tally.entered + 1
        if tally.active == 0:
            if tally.entered == len(runners):
                return
            tally.moved_at = now
        for index in active[: tally.active]:
            if runners[index].status == COMING:
                _enter(world, index, now, seen)
        for index in active[: tally.active]:
            runner = runners[index]
            if runner.status == RUNNING:
                ask(world, index, now, seen)
                stage, mark = world.stages[runner.stage], world.marks[runner.stage]
                drive(runner, world.cabs[index], tally, stage, mark, runner.granted > runner.front)
                before = runner.position
                if runner.driving == Driving.EXTERNAL.value:
                    _mirror(world, index, now)
                else:
                    _move(world, index, now)
                _settle(world, runner, before, now)
        kept = 0
        for index in active[: tally.active]:
            if runners[index].status != GONE:
                active[kept], kept = index, kept + 1
        tally.active, tally.now = kept, now + 1


@light
def _enter(world: World, index: int, now: float, seen: Floats) -> None:
    """A train appears at its platform, or at the highest speed from which it could still stop."""
    runner, end = world.runners[index], world.runners[index].tail
    is_new = math.isnan(runner.speed)
    while end == runner.tail or (end < runner.pieces_end and _is_behind(world, runner, end)):
        end = section_end(world, runner, end)
    if is_new and (
        runner.driving == Driving.EXTERNAL.value or not may_appear(world, index, end, now)
    ):
        return
    if not is_free(world, runner.tail, end, now):
        return
    take(world, index, end, now)
    runner.status, stage, call = RUNNING, world.stages[runner.stage], world.calls[runner.call]
    if call.stops and call.position == runner.position:
        _arrive(runner, call, now)
    elif is_new:
        here = potential_in(stage, runner.position)
        runner.speed = min(stage.limit, math.sqrt(2 * max(stage.bound - here, 0.0)))
        ask(world, index, now, seen)
        runner.speed = min(runner.speed, math.sqrt(2 * max(_bound(world, runner) - here, 0.0)))
    track(world, runner, runner.position, now, 0.0)


@light
def _is_behind(world: World, runner: Record, piece: int) -> bool:
    return bool(world.pieces[piece].start < runner.position)


@light
def _bound(world: World, runner: Record) -> float:
    """The highest reach that the train's signals allow."""
    return float(
        world.pieces[runner.granted].reach if runner.granted < runner.pieces_end else math.inf
    )


@light
def _arrive(runner: Record, call: Record, time: float) -> None:
    call.arrived_at, runner.speed = time, 0.0
    runner.ready = max(time + call.dwell, call.depart)
    if runner.terminates and runner.call + 1 == runner.calls_end:
        runner.ready = time + LAYOVER_S


@light
def _move(world: World, index: int, now: float) -> None:
    runner, train, tally = world.runners[index], world.trains[index], world.tally[0]
    before, time, end = runner.position, now, now + 1
    order, bound = Order(runner.cruise, runner.cap, math.inf), _bound(world, runner)
    if runner.speed == 0:
        call = world.calls[min(runner.call, runner.calls_end - 1)]
        if call.stops and call.arrived_at < math.inf and call.position == before < runner.end:
            runner.ready = (
                math.inf if call.blockings else max(call.arrived_at + call.dwell, call.depart)
            )
        time, signal = (
            max(now, runner.ready),
            world.pieces[min(runner.granted, runner.pieces_end - 1)],
        )
        if now < time < math.inf or now < signal.held_until < math.inf:
            tally.moved_at = now
        is_near = bound < math.inf and signal.halt - before < STANDING_REACH_M
        if is_near and not _has_stop_before(world, runner, signal.start):
            return
    while time < end and runner.position < runner.end:
        stage, position, speed = world.stages[runner.stage], runner.position, runner.speed
        lasts = max(end - time, 1e-3)
        taken = step_for(train, stage, position, speed, order, min(bound, stage.bound), lasts)
        if taken.duration == math.inf:
            break
        runner.position, runner.speed = taken.position, taken.speed
        runner.work += taken.work
        runner.stage += taken.position >= stage.end and runner.stage < runner.last_stage
        time += taken.duration
        if _make_calls(world, runner, position, time, taken.duration):
            break
        if taken.speed == 0 < speed:
            runner.stops += 1
            break
    if runner.position >= runner.end and not runner.terminates:
        runner.position += runner.speed * max(end - time, 0.0)  # Its tail has yet to leave.


@light
def _has_stop_before(world: World, runner: Record, signal: float) -> bool:
    """Then it must run there, since the signal is not cleared before it has."""
    for call in world.calls[runner.call : runner.calls_end]:
        if call.stops and call.arrived_at == math.inf:
            return bool(call.position <= signal)
    return False


@light
def _mirror(world: World, index: int, now: float) -> None:
    """Follow a train that is not simulated. It takes the blocks that it runs into."""
    runner, before = world.runners[index], world.runners[index].position
    world.tally[0].moved_at, runner.position = now, max(runner.said_at, before)
    if runner.speed > 0:
        runner.ready = min(runner.ready, now)
    while runner.stage < runner.last_stage and world.stages[runner.stage].end <= runner.position:
        runner.stage += 1
    while runner.granted < runner.pieces_end and _is_behind(world, runner, runner.granted):
        take(world, index, section_end(world, runner, runner.granted), now)
    for call in world.calls[runner.call : runner.calls_end]:
        near = runner.speed == 0 and call.position - runner.position < _PLATFORM_M
        if near or call.position <= runner.position:
            call.arrived_at = min(call.arrived_at, now)
            runner.call += call.position < runner.position


@light
def _settle(world: World, runner: Record, before: float, now: float) -> None:
    """Track a train through its blocks, and take it off at the end of its way."""
    end = now + 1
    if runner.position > before:
        world.tally[0].moved_at = now
        track(world, runner, before, end, 1.0)
    arrived = runner.terminates and runner.position >= runner.end and runner.ready <= end
    if arrived or runner.tail == runner.pieces_end:
        while runner.tail < runner.granted:
            leave(world, runner, end)
        runner.status = GONE


@light
def _make_calls(world: World, runner: Record, before: float, time: float, took: float) -> bool:
    """Note the calls that a step has reached or left. Returns whether it ends at a stop."""
    while runner.call < runner.calls_end and world.calls[runner.call].position <= runner.position:
        call = world.calls[runner.call]
        if call.stops and call.arrived_at == math.inf:
            _arrive(runner, call, time)
            return True
        if not call.stops:
            beyond = (runner.position - call.position) / max(runner.position - before, 1e-9)
            call.arrived_at = time - took * beyond
        runner.call += 1
    return False
