"""A train's time windows: from its timetable, the plan, the trains ahead and its junctions."""

import math
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache

from advisor.engine.authority import OPEN_LINE, EndOfAuthority
from advisor.engine.dispatching import JunctionRequest, Junctions
from advisor.engine.instructions import TrainInstructions
from advisor.engine.occupancy import SIGHT_M, LiveBlock, Occupancy
from advisor.engine.prediction import Leader, Predictions, Target
from advisor.engine.tracking import TrackedTrain
from offline.area import Deadline
from offline.driving import EARLY_ARRIVAL_S, Kind, Window
from offline.motion import SETBACK_M, TrainPath, lowest_braking, speed_at

_FAR_TOO_EARLY_S = 600.0
"""A train this far ahead of a passing time runs on another path, and is not held for it."""
_RELEASE_SHARE = 0.6
"""A train that brakes at b and gathers speed at a loses least if its signal clears at b / (a + b)
of the speed that it would have there."""
_LEAD_S = 4.0
"""Such a train also spends this much of its buffer: a moment more of braking costs it little."""
_OVERDUE_S = 5.0
"""A train that should have left a section this long ago may stay for any time."""


def timetabled(train: TrackedTrain, own: TrainInstructions) -> list[Target]:
    """The calls still to come, and a dispatcher's windows in their place or between them."""
    targets: dict[float, Target] = {}
    for call in train.calls[train.call + (train.arrived_at is not None) :]:
        due = train.start + call.arrive
        if call.stops:
            window = Window.stop(call.position, due, call.min_dwell, own.departure(train, call))
        else:
            window = Window(call.position, Kind.PASS, due - call.tolerance, due + call.tolerance)
        is_next = not targets and train.arrived_at is None
        if is_next and window.earliest > train.t + _FAR_TOO_EARLY_S:
            soonest = train.t + train.path.running_time(train.position, call.position)
            if window.earliest > soonest + _FAR_TOO_EARLY_S:
                window = window._replace(earliest=-math.inf)
        targets[call.position] = Target(window, call.at, "early")
    for position, target in own.windows.items():
        if position in targets or (position > train.position and target.window.kind == Kind.PASS):
            targets[position] = target
    return [*targets.values(), *filter(None, [own.hold])]


def with_deadlines(
    train: TrackedTrain, own: TrainInstructions, given: Iterable[Deadline], targets: list[Target]
) -> list[Target]:
    """A train's windows, with the deadlines that keep it out of its followers' way."""
    deadlines = [each for each in given if each.position > train.position]
    if not deadlines:
        return targets
    passes = Kind.PASS
    return [_making_room(train, target, deadlines, own.windows) for target in targets] + [
        Target(
            Window(position, passes, -math.inf, latest),
            at,
            "clear_junction" if is_junction else "train_behind",
        )
        for position, latest, at, _, is_junction in deadlines
    ]


def _making_room(
    train: TrackedTrain, target: Target, deadlines: list[Deadline], given: Container[float]
) -> Target:
    """A train is not held back while that keeps another from its platform or its own way."""
    window = target.window
    if window.kind == Kind.STOP and window.position not in given:
        there = (each.latest for each in deadlines if each.position >= window.position - 1)
        opens = min(there, default=math.inf) - EARLY_ARRIVAL_S
        return target._replace(window=window._replace(earliest=min(window.earliest, opens)))
    if window.kind != Kind.SIGNAL or window.position <= train.position:
        return target
    pace = (window.earliest - train.t) / (window.position - train.position)
    signal, parted = window.position, window.position + 2 * SETBACK_M
    for position, latest, _, parts_at, _ in deadlines:
        is_before = parts_at <= parted and position < signal
        if is_before and train.t + pace * (position - train.position) > latest:
            return target._replace(window=window._replace(kind=Kind.HALT))
    return target


def closing_up(train: TrackedTrain, targets: list[Target]) -> list[Target]:
    """The windows of a train that is late because it must wait, for the soonest arrival.

    Passing a signal's braking point at speed as it clears saves energy, but leaves the train far
    from the signal. It is further on afterwards if it has begun to brake by then. So it is paced
    for an earlier time, and halted until the true one.
    """
    found, braking = [], lowest_braking(train.path.train)
    for target in targets:
        window = target.window
        if window.kind == Kind.SIGNAL and train.t < window.earliest and train.speed:
            pace = (window.position - train.position) / (window.earliest - train.t)
            best = _RELEASE_SHARE * speed_at(train.path.fastest, window.position)
            lead = max(min(pace, train.path.top_speed) - best, 0.0) / braking + _LEAD_S
            found.append(target._replace(window=window._replace(earliest=window.earliest - lead)))
            target = target._replace(window=window._replace(kind=Kind.HALT))
        found.append(target)
    return found


class TrafficWindows:
    """The windows that other trains, signals and junctions set."""

    def __init__(
        self, occupancy: Occupancy, junctions: Junctions, predictions: Predictions, buffer: float
    ) -> None:
        """`buffer` is the time from one train's clearing a section to the next one's needing it."""
        self._occupancy, self._requests = occupancy, junctions.requests
        self._predictions, self._buffer = predictions, buffer

    def ahead(self, train: TrackedTrain, now: float) -> list[Target]:
        """Windows at the signals in sight that other trains, or the trackside, keep at stop."""
        route, targets = train.path.route, list[Target]()
        blocks, front = self._occupancy.along[route], route.block_at(train.position)
        leader = _next_in_block(train, blocks[front])
        given = {r.movement.guard: r for r in self._requests.of(train) if r.frozen}
        index, end = front + 1, min(train.position + SIGHT_M, train.path.end)
        while index < len(blocks) and route.starts[index] < end:
            section, first = route.section(index), blocks[index]
            position, taken, unknown = route.starts[index] - SETBACK_M, False, False
            if index in given:
                leader = given[index].follows or leader
            for block in blocks[index : section.stop]:
                if block.trains:
                    leader, taken, unknown = next(reversed(block.trains)), True, False
                    break
                unknown = unknown or (block.holds_unknown(train) and not block.has_trains)
            behind = self._behind(leader, train.path, index, now) if leader else None
            opens = behind.window.earliest - self._buffer if behind else -math.inf
            if unknown or (first.is_at_stop_for(train) and opens <= now and not taken):
                window = Window(position, Kind.HALT, math.inf)
                targets.append(Target(window, first.block.id, "signal"))
            elif taken and opens < now:
                kind = Kind.HALT if opens < now - _OVERDUE_S else Kind.SIGNAL
                window = Window(position, kind, now + self._buffer)
                targets.append(Target(window, first.block.id, "train_ahead"))
            elif behind and opens >= now:
                targets.append(behind)
            if leader and route.blocks[section[-1]] not in leader.path.route.index:
                leader = None  # It turns off. If it comes back, a junction sets their order anew.
            index = section.stop
        return targets

    def unforeseen(
        self, train: TrackedTrain, end: EndOfAuthority, targets: list[Target], now: float
    ) -> list[Target]:
        """The window at the end of authority, unless another one says when that lifts.

        A junction that the train has yet to ask for is left to its sequencer.
        """
        awaited = self._requests.awaited(train)
        is_later = awaited and end.reason == "yield" and end.position >= awaited.signal - SETBACK_M
        opens = now if end.until == math.inf else max(end.until, now)
        stops = (w for w, *_ in targets if w.kind >= Kind.SIGNAL and w.earliest > opens)
        if end is OPEN_LINE or is_later or any(abs(w.position - end.position) < 1 for w in stops):
            return []
        kind = Kind.SIGNAL if end.until < math.inf else Kind.HALT
        return [Target(Window(end.position, kind, end.until), end.at, end.reason)]

    def at_junction(self, request: JunctionRequest, now: float) -> Iterator[Target]:
        """Windows that keep a train to its place in a junction's order."""
        train, movement, route = request.train, request.movement, request.train.path.route
        if request.opens > -math.inf and request.to_go >= 0:
            kind = Kind.HALT if request.makes_way or request.opens == math.inf else Kind.SIGNAL
            opens = max(request.opens, now + request.buffer)
            window = Window(movement.signal - SETBACK_M, kind, opens)
            yield Target(window, request.junction, "yield", request.waits_for)
        if request.makes_way:
            if train.position < (position := movement.signal - 2 * SETBACK_M):
                window = Window(position, Kind.PASS, latest=now)
                yield Target(window, request.junction, "clear_junction")
        elif request.follows and not request.frozen:
            index = route.section(movement.entry).stop
            end = min(movement.exit, train.position + SIGHT_M)
            while index < len(route.blocks) and route.starts[index] < end:
                behind = self._behind(request.follows, train.path, index, now)
                if behind and now < behind.window.earliest < math.inf:
                    yield behind
                index = route.section(index).stop

    def _behind(
        self, leader: TrackedTrain, path: TrainPath, index: int, now: float
    ) -> Target | None:
        """The window at the signal of a path's block `index`, if `leader` has yet to clear it."""
        clears = None if leader.astray else _clearing_point(leader.path, path, index)
        if clears is None or leader.has_cleared(clears):
            return None
        is_in_view = leader.t < now + _FAR_TOO_EARLY_S
        opens = self._predictions.passes(leader, clears) if is_in_view else math.inf
        kind, route = Kind.SIGNAL if opens < math.inf else Kind.HALT, path.route
        window = Window(route.starts[index] - SETBACK_M, kind, opens + self._buffer)
        return Target(window, route.blocks[index].id, "train_ahead", Leader(leader, clears))


def _next_in_block(train: TrackedTrain, block: LiveBlock) -> TrackedTrain | None:
    if len(block.trains) < 2:
        return None
    ahead = (
        each
        for each in block.trains
        if not each.astray and block.offset_of(each) > block.offset_of(train)
    )
    return min(ahead, key=block.offset_of, default=None)


@lru_cache(maxsize=100_000)
def _clearing_point(leader: TrainPath, path: TrainPath, index: int) -> float | None:
    """Where the leader's front is as its tail leaves that section; None if it never enters."""
    blocks = (path.route.blocks[i] for i in path.route.section(index))
    shared = [leader.route.index[block] for block in blocks if block in leader.route.index]
    ends = [leader.route.ends[i] for i in shared if leader.route.starts[i] < leader.end]
    return max(ends) + leader.length if ends else None
