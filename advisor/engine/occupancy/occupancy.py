"""All blocks of the railway: puts trains and trackside messages into them, and tells of changes."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from advisor.engine.occupancy.blocks import LiveBlock
from advisor.engine.occupancy.history import Occupation, could_reach, has_entered
from advisor.engine.tracking import Motion, TrackedTrain
from advisor.wire import Detection, Message, Rejected, SignalAspect
from offline.motion import SETBACK_M
from offline.railway import Block, Network, Route

SIGHT_M = 12_000.0
"""How far ahead a train is planned around others: five minutes at 140 km/h."""


class _Span(NamedTuple):
    """The blocks that a train is in, and those that it approaches."""

    inside: list[LiveBlock]
    ahead: list[LiveBlock]
    first: int = 0
    """The index, in its route, of the last block that it has surely entered."""


class _Claim(NamedTuple):
    """An occupation that counts as a train's own, while the train is still reported short of it."""

    occupation: Occupation
    block: LiveBlock
    start: float


_NOWHERE = _Span([], [])


class _Along(dict[Route, list[LiveBlock]]):
    """The blocks of each route. Those of a derived route are listed when it is first asked for."""

    def __init__(self, by_id: dict[str, LiveBlock]) -> None:
        self._by_id = by_id

    def __missing__(self, route: Route) -> list[LiveBlock]:
        return self.setdefault(route, [self._by_id[block.id] for block in route.blocks])


class Occupancy:
    def __init__(
        self, network: Network, place_of: Callable[[TrackedTrain], tuple[str, float]]
    ) -> None:
        self._place_of = place_of
        self.by_id = {name: LiveBlock(block) for name, block in network.blocks.items()}
        self.along = _Along(self.by_id)
        for route in network.routes.values():
            live = self.along[route]
            for index, block in enumerate(live):
                section = route.section(index)
                ahead = live[section.stop] if section.stop < len(live) else None
                block.ways[tuple(live[index : section.stop]), ahead] = None
        for block in self.by_id.values():
            block.affects[block] = None
            for own, ahead in block.ways:
                for part in (*own, *(b for way, _ in (ahead.ways if ahead else ()) for b in way)):
                    part.affects[block] = None
        for block in self.by_id.values():
            if block.block.opposite:
                block.opposite = self.by_id[block.block.opposite.id]
                block.affects |= block.opposite.affects
        self._spans: dict[TrackedTrain, _Span] = {}
        self._claims: dict[TrackedTrain, list[_Claim]] = {}
        self._tails: dict[TrackedTrain, float] = {}
        self._changed: dict[LiveBlock, None] = {}

    def place(self, train: TrackedTrain) -> None:
        """Put a train where it now is."""
        route, live = train.path.route, self.along[train.path.route]
        inside = [self.by_id[block.id] for block in train.blocks]
        if train.astray:
            self._span(train, _Span(inside, []))
            return
        before, first = self._spans.get(train, _NOWHERE), route.block_at(train.rearmost)
        is_new, passed = not before.ahead, route.guard(first)
        sight = route.block_at(route.ends[route.block_at(train.position)] + SIGHT_M)
        self._span(train, _Span(inside, live[passed : sight + 1], first))
        if claims := self._claims.pop(train, None):
            self._test(train, claims)
        if is_new or first < before.first or train.motion is Motion.RESTARTED:
            self._weigh_afresh(train, range(passed, sight + 1), is_new)

    def is_trespassing(self, train: TrackedTrain) -> bool:
        """Whether a train has come into its section against a signal or a detector."""
        if train.astray:
            return False
        route, live = train.path.route, self.along[train.path.route]
        index = route.block_at(train.rearmost)
        return live[route.guard(index)].is_at_stop_for(train) or live[index].was_occupied_before(
            train
        )

    def disown(self, train: TrackedTrain) -> None:
        """Make what a restored train stands in foreign to it."""
        route, live = train.path.route, self.along[train.path.route]
        index = route.block_at(train.position)
        for each in live[route.guard(index)].stop, *(b.occupation for b in live[index].both_ways):
            if each:
                each.owners.discard(train)

    def hand_over(self, unit: TrackedTrain, train: TrackedTrain) -> None:
        """What detectors show in the blocks of a unit that has arrived is its next run's own."""
        for block in (each for own in unit.blocks for each in self.by_id[own.id].both_ways):
            if block.occupation:
                block.occupation.owners.add(train)
                block.occupation.named.discard(unit.id)

    def run_through(self, train: TrackedTrain) -> list[TrackedTrain]:
        """The silent trains whose places a train's tail has passed since this was last asked."""
        route, tail = train.path.route, train.rearmost - train.path.length
        if train.motion is Motion.SUDDEN and train in self._tails:
            return []  # Its next report must bear this one out.
        before, self._tails[train] = self._tails.get(train, tail), tail
        if train.motion is Motion.RESTARTED or tail <= before:
            return []
        passed = self.along[route][route.block_at(before) : route.block_at(tail) + 1]
        silent = (
            t for block in passed for each in block.both_ways for t in each.trains if t.silent
        )
        places = {other: route.position(*self._place_of(other)) for other in silent}
        return [other for other, at in places.items() if at is not None and before <= at < tail]

    def remove(self, train: TrackedTrain) -> None:
        self._span(train, _NOWHERE)
        self._spans.pop(train, None)
        self._claims.pop(train, None)
        self._tails.pop(train, None)

    def _span(self, train: TrackedTrain, span: _Span) -> None:
        before, self._spans[train] = self._spans.get(train, _NOWHERE), span
        for block in span.inside:  # Within a block, any move may end another train's authority.
            if len(block.trains) > 1 or (block.opposite and block.opposite.trains):
                self._changed[block] = None
        if span == before:
            return
        for block in (each for each in before.inside if each not in span.inside):
            block.trains.pop(train, None)
            self._changed[block] = None
        for block in (each for each in span.inside if train not in each.trains):
            block.trains[train] = self._changed[block] = None
        for block in {*before.ahead} - {*span.ahead}:
            del block.approaching[train]
        for block in span.ahead:
            block.approaching[train] = None

    def check(self, name: str, body: Detection | SignalAspect) -> LiveBlock:
        """The block that a trackside message is about. Raises Rejected unless it is news."""
        block = self.by_id.get(name)
        if block is None or (isinstance(body, SignalAspect) and not block.block.signalled):
            noun = "block" if isinstance(body, Detection) else "signal"
            raise Rejected(f"unknown_{noun}", f"no {noun} {name!r}")
        last = block.detection if isinstance(body, Detection) else block.signal
        if last == body:
            raise Rejected("duplicate", f"{body.topic}/{name}: the same as the last one")
        if last and body.t < last.t:
            raise Rejected("out_of_order", f"{body.topic}/{name}: older than the last one")
        return block

    def feed(self, block: LiveBlock, body: Detection | SignalAspect) -> list[TrackedTrain]:
        """Take a trackside message. Returns the silent trains that it shows to be gone."""
        self._changed[block] = None
        if isinstance(body, SignalAspect):
            block.signal, is_stop = body, body.aspect == "stop"
            block.stop = (block.stop or self._begun(body.t, [block])) if is_stop else None
            if not is_stop:
                block.caution_at = body.t if body.aspect == "caution" else -math.inf
            return []
        block.detection = body
        if body.occupied:
            block.occupation = block.occupation or self._begun(body.t, block.both_ways)
            named = (t for each in block.both_ways for t in each.approaching if t.id == body.train)
            block.occupation.owners.update(named)
            block.occupation.named.update([body.train] if body.train else [])
            return []
        block.occupation = None
        silent = [
            (each, t) for each in block.both_ways for t in each.trains if t.is_silent_by(body.t)
        ]
        for each, train in silent:
            del each.trains[train]
            self._changed[each] = None
        return [t for _, t in silent if not any(t in b.trains for b in self._spans[t].inside)]

    def _begun(self, t: float, blocks: Iterable[LiveBlock]) -> Occupation:
        occupation = Occupation(t)
        for block in blocks:
            for train in block.approaching:
                start = train.path.route.starts[train.path.route.index[block.block]]
                self._weigh(train, _Claim(occupation, block, start), has_entered(train, start))
        return occupation

    def _weigh_afresh(self, train: TrackedTrain, indices: range, is_new: bool) -> None:
        """For a place that does not follow from the last one.

        What a train is found inside of is its own, unless that began while it was known elsewhere.
        """
        route = train.path.route
        for index in indices:
            block, start = self.along[route][index], route.starts[index]
            is_inside = index == 0 or train.position - train.accuracy > start
            shown = block.stop, *(each.occupation for each in block.both_ways)
            for occupation in filter(None, shown):
                if not is_inside:
                    occupation.owners.discard(train)
                if not is_inside or (is_new and occupation.since > train.strayed_after):
                    self._weigh(train, _Claim(occupation, block, start), is_inside)

    def _weigh(self, train: TrackedTrain, claim: _Claim, is_inside: bool) -> None:
        if is_inside or could_reach(train, claim.start, claim.occupation.since):
            claim.occupation.owners.add(train)
            if not is_inside:
                self._claims.setdefault(train, []).append(claim)

    def _test(self, train: TrackedTrain, claims: list[_Claim]) -> None:
        """Hold a train's open claims against its new report."""
        for claim in claims:
            claim.occupation.owners.discard(train)
            self._weigh(train, claim, has_entered(train, claim.start))
            if train not in claim.occupation.owners:
                self._changed[claim.block] = None

    def bar(self, block: Block, junction: str, barred: bool) -> None:
        """Say whether a junction's order keeps a block's signal at stop."""
        live = self.by_id[block.id]
        if barred != (junction in live.barred_by):
            live.barred_by ^= {junction}
            self._changed[live] = None

    @property
    def has_news(self) -> bool:
        return bool(self._changed)

    def affected(self) -> Iterator[tuple[TrackedTrain, float, LiveBlock]]:
        """The trains that approach a changed block, each with where it would stop for it."""
        for changed in self._changed:
            for block in changed.both_ways:
                for train in block.approaching:
                    route = train.path.route
                    signal = route.starts[route.guard(route.index[block.block])]
                    yield train, signal - SETBACK_M, changed

    def news(self, now: float) -> list[Message]:
        """The states that have changed since the last call."""
        blocks = {other: None for block in self._changed for other in block.affects}
        self._changed, out = {}, []
        for block in blocks:
            if (state := block.state(now)) is not block.published:
                block.published = state
                out.append(Message(block.block.id, state))
        return out

    def state(self, now: float) -> list[Message]:
        for block in self.by_id.values():
            block.published = block.state(now)
        return [
            Message(name, each.published) for name, each in self.by_id.items() if each.published
        ]
