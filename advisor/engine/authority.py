"""The end of authority, which has the last word on every advice that leaves the engine.

A train's authority ends at the first of these, counted from the rearmost place it may be at:

1. a signal that is reported at stop, unless the train itself has put it there;
2. the signal after one at caution, until that signal is itself reported;
3. a section in which a detector shows something else than the train itself;
4. a section that holds another train, or the tail of one in the same block;
5. a single line that holds a train which comes the other way, or is off its route;
6. the signal of a junction that the train has not been given;
7. the place at which a dispatcher holds it;
8. the signal that guards a closed track, unless the train is on that track already.

`offline.motion.supervision` then holds the advice under the limits and the braking curve to that
end, for the whole interval in which the train may be, and for as long as the advice is valid.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from advisor.engine.instructions import ActiveInstructions, ClosedTrack
from advisor.engine.occupancy import SIGHT_M, LiveBlock, Occupancy
from advisor.engine.reaction import Reaction
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Advice, Alert, Reason
from offline.driving import SPEED_STEP, Driver
from offline.motion import REGIMES, SETBACK_M, STANDING_REACH_M, braking_energy, potential
from offline.motion.supervision import NO_PREVIEW, Envelope, Instruction, lowest_limit, supervised

_ON_SIGHT_M = 50.0
"""The distance kept from the tail of a train in the same block."""
_POSITION = attrgetter("position")
_CODES = {name: code for code, name in enumerate(REGIMES)}


class EndOfAuthority(NamedTuple):
    position: float
    """Where the train must stop at the latest, along its route; infinite if nowhere."""
    reason: Reason = "signal"
    at: str = ""
    """The signal, junction or train that it stops for."""
    other: TrackedTrain | None = None
    """The train that is in the way, if that is known."""
    presumed: bool = False
    """No message may ever lift it. So a train that stands at it has its advice withdrawn."""
    danger: tuple[str, str] | None = None
    """The code and the text of an alert, if the train has already gone too far."""
    until: float = math.inf
    """When it is due to lift, if it is that of a closure."""


OPEN_LINE = EndOfAuthority(math.inf)


class Authority:
    def __init__(
        self,
        occupancy: Occupancy,
        instructions: ActiveInstructions,
        refused_junction: Callable[[TrackedTrain], tuple[float, str] | None],
        driver: Driver,
    ) -> None:
        """`refused_junction` gives the signal and name of the first that a train may not enter."""
        self._occupancy, self._instructions = occupancy, instructions
        self._refused_junction, self._driver = refused_junction, driver
        self._told: dict[TrackedTrain, EndOfAuthority] = {}
        self._reactions = defaultdict[TrackedTrain, Reaction](lambda: Reaction(driver.reaction))

    def told(self, train: TrackedTrain) -> EndOfAuthority:
        """The end of authority that a train's last advice was held against."""
        return self._told.get(train, OPEN_LINE)

    def forget(self, train: TrackedTrain) -> None:
        self._told.pop(train, None)
        self._reactions.pop(train, None)

    def shortened(
        self, suspects: Iterable[TrackedTrain], but: Container[TrackedTrain]
    ) -> list[TrackedTrain]:
        """Those of the suspects, and of the trains near changed blocks, that must stop sooner."""
        affected = (
            train
            for train, signal, block in self._occupancy.affected()
            if block.opposite or signal < self.told(train).position
        )
        trains = (train for train in dict.fromkeys((*suspects, *affected)) if train not in but)
        return [
            train for train in trains if self.end_of(train).position < self.told(train).position
        ]

    def end_of(self, train: TrackedTrain) -> EndOfAuthority:
        if concern := train.concern:
            return EndOfAuthority(-math.inf, "no_position", danger=concern)
        ends = [OPEN_LINE, *self._closures(train), *self._obstacles(train)]
        if junction := self._refused_junction(train):
            ends.append(EndOfAuthority(junction[0] - SETBACK_M, "yield", junction[1]))
        if hold := self._instructions[train].hold:
            ends.append(EndOfAuthority(hold.window.position, "held", hold.at))
        return min(ends, key=_POSITION)

    def _closures(self, train: TrackedTrain) -> Iterable[EndOfAuthority]:
        """The ends before the tracks that are closed, or will be by the time the train is there."""
        ends: dict[float, EndOfAuthority] = {}
        for closure in self._instructions[train].closures:
            first = train.path.route.block_at(train.rearmost)
            if closure.entry > first:
                index = closure.waits_at if closure.waits_at > first else closure.entry
                end = _before(train, index, first, "closed")._replace(until=closure.end)
                waits_until = ends[end.position].until if end.position in ends else -math.inf
                if closure.end > waits_until and (
                    closure.start <= waits_until or self._is_too_late(train, closure, end)
                ):
                    ends[end.position] = end
        return ends.values()

    def _is_too_late(self, train: TrackedTrain, closure: ClosedTrack, end: EndOfAuthority) -> bool:
        """Whether a train must wait for a closure, and not enter the track before that begins.

        One that could just make it waits too, if its advice would still be valid when the signal
        goes to stop, unless it can no longer stop there.
        """
        now, route = max(train.t + train.age, self._instructions.now), train.path.route
        enters = train.t + train.path.running_time(train.position, route.starts[closure.entry])
        if closure.start <= max(now, enters):
            return True
        if closure.start > now + train.cadence.limit:
            return False
        stages = self._instructions[train].stages
        signal = min(end.position + SETBACK_M, route.starts[route.guard(closure.entry)])
        room = potential(stages, signal) - potential(stages, train.rearmost)
        return self.told(train) == end or braking_energy(train.path.train, train.slowest) <= room

    def _obstacles(self, train: TrackedTrain) -> Iterator[EndOfAuthority]:
        """What the blocks set, from the rearmost that the front may be in to the first obstacle."""
        route, blocks = train.path.route, self._occupancy.along[train.path.route]
        first = route.block_at(train.rearmost)
        passed = blocks[route.guard(first)]
        if self._occupancy.is_trespassing(train):
            danger = _passed_at_stop(train, passed.block.id)
            yield EndOfAuthority(train.rearmost, "signal", passed.block.id, None, True, danger)
        caution, sight = passed.caution_at, min(train.position + SIGHT_M, train.path.end)
        for index in range(first, route.block_at(sight) + 1):
            block = blocks[index]
            if caution == -math.inf and block.is_quiet_for(train):
                continue
            found = list(_trains_in(block, train, index, first)) if block.has_trains else []
            if index > first and (block.is_at_stop_for(train) or block.holds_unknown(train)):
                found.append(_before(train, index, first, "signal"))
            if index > first and block.block.signalled:
                if block.reported_at < caution:
                    unreported = _before(train, index, first, "signal")
                    found.append(unreported._replace(presumed=True, danger=None))
                caution = block.caution_at
            yield from found
            if found and index > first and not block.opposite:
                return  # On a single line, an opposing train further on could end it sooner.

    def supervise(
        self, train: TrackedTrain, advice: Advice, last: Advice | None
    ) -> tuple[Advice, Alert | None]:
        """The advice as it may be sent. `last` is the one that the driver has been following."""
        end, before = self.end_of(train), self.told(train)
        self._told[train], alert = end, None
        danger = end.danger or self._overran(train, before)
        if danger and danger != before.danger:
            alert = Alert(t=advice.issued_at, code=danger[0], text=danger[1], train=train.id)
        is_there = train.speed == 0 and end.position - train.position < STANDING_REACH_M
        if advice.regime != "none" and (train.concern or (end.presumed and is_there)):
            advice = advice.withdrawn(end.reason)
        if advice.regime != "none":
            advice = self._within(end, train, advice, last)
        return advice, alert

    def _overran(self, train: TrackedTrain, told: EndOfAuthority) -> tuple[str, str] | None:
        """The danger if a train is past the signal that it was to stop at, and still is."""
        route, signal, leader = train.path.route, self._occupancy.by_id.get(told.at), told.other
        if told.presumed or not signal or train.rearmost <= told.position + SETBACK_M:
            return None
        index = route.block_at(told.position + 2 * SETBACK_M)
        section = self._occupancy.along[route][index : route.section(index).stop]
        if leader:  # One that has not reported since may have left by now.
            is_there = any(leader in each.trains for block in section for each in block.both_ways)
            is_at_stop = is_there and (leader.speed == 0 or leader.t >= train.t)
        else:
            is_occupied = any(block.was_occupied_before(train) for block in section)
            is_at_stop = told.reason == "signal" and (is_occupied or signal.is_at_stop_for(train))
        return _passed_at_stop(train, told.at) if is_at_stop else None

    def _within(
        self, end: EndOfAuthority, train: TrackedTrain, advice: Advice, last: Advice | None
    ) -> Advice:
        stages, now, then = self._instructions[train].stages, advice.issued_at, advice.next
        if train.estimated and advice.speed_mps > lowest_limit(
            stages, train.rearmost, train.position
        ):
            return advice.withdrawn("no_position")  # It may have left that limit long ago, or not.
        (_, reaction, tolerance), age = self._driver, max(now - train.t, 0.0)
        interval = train.rearmost, train.foremost, train.slowest, train.speed, train.fastest
        driver = reaction, self._reactions[train].powered_to(last, now), tolerance
        told, preview, limit, valid_for, is_overruled = supervised(
            train.path.train,
            stages,
            Envelope(*interval, age, *driver, end.position),
            Instruction(_CODES[advice.regime], advice.speed_mps),
            Instruction(_CODES[then.regime], then.speed_mps, then.in_s, then.in_m)
            if then
            else NO_PREVIEW,
            advice.valid_until - now,
            SPEED_STEP,
        )
        if then and preview.regime >= 0 and preview[1:] != (then.speed_mps, then.in_s, then.in_m):
            then = then.but(speed_mps=preview.speed, in_m=preview.in_m, in_s=preview.in_s)
        cause = "speed_limit" if told.speed or end is OPEN_LINE else end.reason
        to_go = max(end.position - train.reported - train.speed * age, 0.0)
        return advice.but(
            regime=REGIMES[told.regime],
            speed_mps=told.speed,
            limit_mps=limit,
            reason=cause if is_overruled else advice.reason,
            next=then if preview.regime >= 0 else None,
            valid_until=min(advice.valid_until, now + valid_for),
            authority_m=to_go if to_go < math.inf else None,
        )


def _trains_in(
    block: LiveBlock, train: TrackedTrain, index: int, first: int
) -> Iterator[EndOfAuthority]:
    """The ends that other trains set which are in this block of the route, in either direction."""
    route = train.path.route
    if strays := [other for each in block.both_ways for other in each.trains if other.astray]:
        yield _against(train, strays[0], index, first)  # It may be going either way.
        return
    for other in block.trains:
        its_front = route.starts[index] + block.offset_of(other)
        if its_front > train.rearmost and other is not train:
            tail = its_front - (other.position - other.rearmost) - other.path.length
            on_sight = EndOfAuthority(tail - _ON_SIGHT_M, "train_ahead", other.id, other)
            yield _before(train, index, first, "train_ahead", other) if index > first else on_sight
    for other in block.opposite.trains if block.opposite else ():
        assert block.opposite
        its_front = route.ends[index] - block.opposite.offset_of(other)
        if its_front + other.position - other.rearmost + other.path.length > train.rearmost:
            yield _against(train, other, index, first)


def _before(
    train: TrackedTrain, index: int, first: int, reason: Reason, other: TrackedTrain | None = None
) -> EndOfAuthority:
    """At the signal that guards a block, or at the block itself if that signal lies behind."""
    route = train.path.route
    index = guard if (guard := route.guard(index)) > first else index
    name, start = route.blocks[index].id, route.starts[index]
    is_past = reason == "signal" and train.speed > 0 and train.reported - train.accuracy > start
    danger = _passed_at_stop(train, name) if is_past else None
    return EndOfAuthority(start - SETBACK_M, reason, name, other, danger=danger)


def _against(train: TrackedTrain, other: TrackedTrain, index: int, first: int) -> EndOfAuthority:
    """Before all of the single line that an opposing train in block `index` may yet run over."""
    blocks, theirs = train.path.route.blocks, other.path.route
    while index > first and blocks[index].opposite and (opposite := blocks[index - 1].opposite):
        is_on_its_way = (
            opposite in theirs.index and theirs.starts[theirs.index[opposite]] < other.path.end
        )
        if not (other.astray or is_on_its_way):
            break
        index -= 1
    if index > first:
        return _before(train, index, first, "train_ahead" if other.astray else "yield", other)
    danger = "head_on", f"{train.id} and {other.id} face each other on one track"
    return EndOfAuthority(train.rearmost, "train_ahead", other.id, other, danger=danger)


def _passed_at_stop(train: TrackedTrain, signal: str) -> tuple[str, str]:
    return "passed_at_stop", f"{train.id} has passed signal {signal} at stop"
