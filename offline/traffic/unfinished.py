"""The trains that never arrive: where each is stuck, and why."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats, kernel, light
from offline.motion import resistance, traction
from offline.traffic.advance import first_sections_end, is_laid_over
from offline.traffic.reservations import crowder, junction_holder
from offline.traffic.rules import goes_ahead
from offline.traffic.signals import section_end
from offline.traffic.state import COMING, GONE, SimulationState
from offline.traffic.trips import Driving, Trip


class Unfinished(NamedTuple):
    train: str
    place: str
    cause: str
    waits_for: str | None
    delay: float
    """How late it already is for its last call when the simulation gives it up."""
    work: float
    unplanned_stops: int

    def __str__(self) -> str:
        return f"{self.train} {self.place}: {self.cause}"


class _Cause(IntEnum):
    HELD = 0
    STALLED = 1
    UNIT = 2
    BLOCK = 3
    JUNCTION = 4
    LOOP = 5
    ORDER = 6
    CONNECTION = 7


_WORDS = {
    _Cause.HELD: "it is held, with no end",
    _Cause.STALLED: "it has stalled, and cannot start on the gradient",
    _Cause.UNIT: "it waits for the unit of {}",
    _Cause.BLOCK: "it waits for a block that {} holds",
    _Cause.JUNCTION: "it waits for a junction or single track that {} holds",
    _Cause.LOOP: "it waits for room in a loop that {} fills",
    _Cause.ORDER: "it waits for {} to go first",
    _Cause.CONNECTION: "it waits for its connection from {}",
}


def find_unfinished(state: SimulationState, trips: Sequence[Trip]) -> list[Unfinished]:
    """For a simulation in which no train will move again. A run that reverses is named once."""
    last, found = state.calls[state.trains["calls_end"] - 1], dict[int, Unfinished]()
    is_left = (state.trains["status"] != GONE) & (state.trains["driving"] != Driving.EXTERNAL)
    for index in np.flatnonzero(is_left & np.isinf(last["arrived_at"])).tolist():
        trip, train = trips[index], state.trains[index]
        delay = max(float(state.status["now"][0] - last["due"][index]), 0.0)
        if trip.is_later_part and (earlier := found.pop(train["unit_from"], None)):
            found[index] = earlier._replace(delay=delay)
            continue
        cause, other = _cause(state, index, np.zeros((1, 2)))
        if other >= 0 and np.isfinite(last["arrived_at"][other]):  # It waits to be its next run.
            onward = int(state.trains["unit_to"][other])
            other = other if onward in (-1, index) else onward
        name = trips[other].id if other >= 0 else None
        text = _WORDS[_Cause(cause)].format(name or "another train")
        totals = float(train["work"]), int(train["stops"])
        found[index] = Unfinished(trip.id, _place(trip, train), text, name, delay, *totals)
    return list(found.values())


def _place(trip: Trip, train: np.void) -> str:
    route, position = trip.path.route, float(train["position"])
    track = route.track_at(position)
    where = f"at {position - route.offsets[track]:.0f} m of track {track}"
    return f"cannot set out {where}" if train["status"] == COMING else f"stands {where}"


@kernel
def _cause(state: SimulationState, index: int, scratch: Floats) -> tuple[int, int]:
    """Why a train does not move, and the train that it waits for, or -1."""
    train, dynamics, now = state.trains[index], state.dynamics[index], state.status[0].now
    first, end = train.granted, section_end(state, train, train.granted)
    if train.status == COMING:
        if train.unit_from >= 0 and not is_laid_over(state.trains[train.unit_from], now):
            return _Cause.UNIT.value, train.unit_from
        first = state.trains[index - 1].block_uses_end if index else 0
        end = first_sections_end(state, train)
    elif traction(dynamics, 0.0) <= resistance(dynamics, 0.0) + state.stages[train.stage].drag:
        return _Cause.STALLED.value, -1
    if train.status != COMING:
        for other in range(len(state.trains)):
            rival = state.trains[other]
            for trigger in state.triggers[rival.trigger : rival.triggers_end]:
                if trigger.call == train.call and train.ready == math.inf:
                    return _Cause.CONNECTION.value, other
                if trigger.block_use == train.granted < train.block_uses_end:
                    return _Cause.ORDER.value, other
    for number in range(first, min(end, train.block_uses_end)):
        cause, other = _refusal(state, index, number, scratch)
        if other >= 0:
            return cause, other
    return (_Cause.LOOP.value if train.status == COMING else _Cause.HELD.value), -1


@light
def _refusal(state: SimulationState, index: int, number: int, scratch: Floats) -> tuple[int, int]:
    """Why the interlocking refuses a train one of its block uses, and for which train, or -1."""
    train, block_use, now = state.trains[index], state.block_uses[number], state.status[0].now
    holder = state.blocks[block_use.block].holder
    if number >= train.granted and holder >= 0 and holder != train.unit_from:
        return _Cause.BLOCK.value, holder
    holder = junction_holder(state, index, block_use, now, False)
    if holder >= 0:
        return _Cause.JUNCTION.value, holder
    holder = crowder(state, index, block_use, False)
    if holder >= 0:
        return _Cause.LOOP.value, holder
    for junction_use in state.junction_uses[block_use.junction_use : block_use.junction_uses_end]:
        if junction_use.held_for >= 0:
            return _Cause.ORDER.value, junction_use.held_for
    return _Cause.ORDER.value, goes_ahead(state, block_use, now, scratch)
