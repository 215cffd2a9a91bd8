"""Which blocks are occupied, what their signals show, and which trains are heading for them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from advisor.engine.tracking import TrackedTrain
from advisor.wire import Aspect, BlockState, Detection, Message, Rejected, SignalAspect
from offline.motion import SETBACK_M
from offline.railway import Block, Network

SIGHT_M = 12_000.0
"""How far ahead a train is planned around others: five minutes at 140 km/h."""


class Lost(Detection):
    """Stands for a detection that could not be handled. Until the next, the block is unknown."""


@dataclass(eq=False)
class LiveBlock:
    block: Block
    trains: dict[TrackedTrain, None] = field(default_factory=dict)
    """Those in it, in the order of entry."""
    heading: dict[TrackedTrain, None] = field(default_factory=dict)
    detection: Detection | None = None
    signal: SignalAspect | None = None
    barred_by: set[str] = field(default_factory=set)
    """The junctions whose order keeps its signal at stop."""
    ways: dict[tuple[tuple["LiveBlock", ...], "LiveBlock | None"], None] = field(
        default_factory=dict
    )
    """For each route on from here: the blocks up to the next signal, and the one behind it."""
    affects: dict["LiveBlock", None] = field(default_factory=dict)
    """The blocks whose aspect depends on this one."""
    opposite: "LiveBlock | None" = None
    shown: BlockState | None = None

    @property
    def is_taken(self) -> bool:
        return bool(self.trains) or self.detected

    @property
    def occupant(self) -> "LiveBlock | None":
        """Itself or, on single track, its opposite: whichever has a train in it."""
        if self.is_taken:
            return self
        return self.opposite if self.opposite and self.opposite.is_taken else None

    @property
    def detected(self) -> bool:
        return self.detection is not None and self.detection.occupied

    @property
    def at_stop(self) -> bool:
        if self.signal:
            return self.signal.aspect == "stop"
        taken = (block.occupant for section, _ in self.ways for block in section)
        return bool(self.barred_by or self.occupant or any(taken))

    @property
    def aspect(self) -> Aspect:
        """Where routes part, the most restrictive of them."""
        if self.signal:
            return self.signal.aspect
        if self.at_stop:
            return "stop"
        return "caution" if any(ahead and ahead.at_stop for _, ahead in self.ways) else "clear"


class Occupancy:
    def __init__(self, network: Network) -> None:
        self.by_id = {name: LiveBlock(block) for name, block in network.blocks.items()}
        self.along = {
            route: [self.by_id[block.id] for block in route.blocks]
            for route in network.routes.values()
        }
        for route, live in self.along.items():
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
        self._spans: dict[TrackedTrain, tuple[range, range]] = {}
        self._changed: dict[LiveBlock, None] = {}

    def place(self, train: TrackedTrain) -> bool:
        """Returns whether any block has changed since the last news."""
        route = train.path.route
        front = route.block_at(train.position)
        tail = route.block_at(
            min(train.tail - train.accuracy * (not train.estimated) + 1e-6, train.position)
        )
        self._span(
            train,
            range(tail, front + 1),
            range(front, route.block_at(route.ends[front] + SIGHT_M) + 1),
        )
        return bool(self._changed)

    def remove(self, train: TrackedTrain) -> None:
        self._span(train, range(0), range(0))
        self._spans.pop(train, None)

    def _span(self, train: TrackedTrain, inside: range, ahead: range) -> None:
        was_inside, was_ahead = self._spans.get(train, (range(0), range(0)))
        if (inside, ahead) == (was_inside, was_ahead) and train in self._spans:
            return
        self._spans[train], live = (inside, ahead), self.along[train.path.route]
        for index in sorted({*was_inside} ^ {*inside}):
            self._changed[live[index]] = None
            if index in inside:
                live[index].trains[train] = None
            else:
                live[index].trains.pop(train, None)
        for index in {*was_ahead} ^ {*ahead}:
            if index in ahead:
                live[index].heading[train] = None
            else:
                del live[index].heading[train]

    def check(self, name: str, body: Detection | SignalAspect) -> LiveBlock:
        """The block that a feed's message is about, if the message is news."""
        block = self.by_id.get(name)
        if block is None or (isinstance(body, SignalAspect) and not block.block.signalled):
            noun = "block" if isinstance(body, Detection) else "signal"
            raise Rejected(f"unknown_{noun}", f"no {noun} {name!r}")
        last = block.detection if isinstance(body, Detection) else block.signal
        if last == body:
            raise Rejected("duplicate", f"{body.topic}/{name}: the same as the last one")
        if body.t < (last.t if last else -math.inf):
            raise Rejected("out_of_order", f"{body.topic}/{name}: older than the last one")
        return block

    def feed(self, block: LiveBlock, body: Detection | SignalAspect) -> list[TrackedTrain]:
        """Returns the silent trains that the detectors now show to be gone."""
        self._changed[block] = None
        if isinstance(body, SignalAspect):
            block.signal = body
            return []
        block.detection = body
        gone = [train for train in block.trains if train.silent and not body.occupied]
        for train in gone:
            del block.trains[train]
        return [t for t in gone if not any(t in b.trains for b in self.along[t.path.route])]

    def bar(self, block: Block, junction: str, barred: bool) -> None:
        live = self.by_id[block.id]
        if barred != (junction in live.barred_by):
            live.barred_by ^= {junction}
            self._changed[live] = None

    def approaching(self, both_ways: bool) -> Iterator[tuple[TrackedTrain, float, LiveBlock]]:
        """The trains that head for a changed block, each with where it would stop for that."""
        opposites = (each.opposite for each in self._changed if both_ways)
        for block in filter(None, [*self._changed, *opposites]):
            for train in block.heading:
                route = train.path.route
                yield train, route.starts[route.guard(route.index[block.block])] - SETBACK_M, block

    def news(self, now: float) -> list[Message]:
        blocks = {other: None for block in self._changed for other in block.affects}
        self._changed = {}
        return [m for m, is_new in self._shown(blocks, now) if is_new]

    def state(self, now: float) -> list[Message]:
        return [message for message, _ in self._shown(self.by_id.values(), now)]

    def _shown(self, blocks: Iterable[LiveBlock], now: float) -> Iterator[tuple[Message, bool]]:
        for block in blocks:
            inside, train = block.occupant, None
            if inside:
                detected = inside.detection.train if inside.detection else None
                train = next((train.id for train in inside.trains), detected)
            state: Literal["free", "occupied", "unknown"] = "occupied" if inside else "free"
            if inside and not inside.trains and type(inside.detection) is Lost:
                state = "unknown"
            aspect = block.aspect
            inferred = not (block.detection or (block.opposite and block.opposite.detection))
            last = block.shown
            is_new = last is None or (state, train, aspect, inferred) != (
                last.state,
                last.train,
                last.aspect,
                last.inferred,
            )
            if last is None or is_new:
                last = block.shown = BlockState(
                    t=now,
                    state=state,
                    train=train,
                    aspect=aspect,
                    inferred=inferred,
                )
            yield Message(block.block.id, last), is_new
