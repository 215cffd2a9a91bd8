"""Saves what the trackside has said of each block, and puts it back, also under a changed railway.

A block is named after its signal's place, so moving a signal renames a block. What was said is
therefore saved with the stretch of track that it was said of. Every block that now overlaps an
occupied stretch is occupied or unknown, and a signal that has moved keeps its aspect.
"""

import math
from collections.abc import Iterator, Mapping

from advisor.engine.occupancy import LiveBlock, Lost, Occupancy
from advisor.engine.state.saved import Fed, Stretch
from advisor.engine.tracking import TrackedTrain
from advisor.wire import SignalAspect
from offline.railway import Network

_MOVED_M = 500.0
"""A signal this near to the place of one that has gone is taken for the same."""


class TracksideStore:
    def __init__(self, network: Network, occupancy: Occupancy) -> None:
        self._network, self._occupancy = network, occupancy
        self._route_of = {
            block: route for route in network.routes.values() for block in route.blocks
        }
        self._carried: list[tuple[LiveBlock, float, float]] = []
        """Each block that the last `put` restricted for a stretch, with that one's ends in it."""

    def saved(self, live: LiveBlock) -> Fed:
        block, route = live.block, self._route_of.get(live.block)
        return Fed(
            detection=live.detection,
            lost=type(live.detection) is Lost,
            signal=live.signal,
            caution_at=live.caution_at if live.caution_at > -math.inf else None,
            stretch=Stretch(
                track=block.track,
                from_m=block.start,
                to_m=block.end,
                route=route.id if route else None,
                position_m=route.starts[route.index[block]] if route else 0.0,
            ),
        )

    def put(self, blocks: Mapping[str, Fed]) -> list[str]:
        """Returns what restricted trains, and has no place on this railway."""
        self._carried.clear()
        for name, fed in blocks.items():
            if block := self._occupancy.by_id.get(name):
                self._put_detection(block, fed)
                if block.block.signalled:
                    self._put_signal(block, fed)
        return [fault for name, fed in blocks.items() for fault in self._carry_over(name, fed)]

    def trains_short_of_it(self) -> Iterator[TrackedTrain]:
        """The trains that now share a block with a restriction which they had not reached."""
        for block, start, end in self._carried:
            yield from (t for t in block.trains if not t.astray and block.offset_of(t) < start)
            if back := block.opposite:
                to_go = block.block.end - block.block.start - end
                yield from (t for t in back.trains if not t.astray and back.offset_of(t) < to_go)

    def _carry_over(self, name: str, fed: Fed) -> Iterator[str]:
        """Restrict the other blocks that now cover what a saved block did."""
        same = self._occupancy.by_id.get(name)
        seen = fed.detection if fed.detection and fed.detection.occupied else None
        signal = fed.signal if fed.signal and fed.signal.aspect != "clear" else None
        signal = None if same and same.block.signalled else signal
        if not (seen or signal) or (same and fed.stretch is None):
            return
        spans, start, end = self._spans(fed.stretch or self._stretch_named(name))
        covering = [(block, low, high) for block, low, high in spans if low < end and high > start]
        if not covering:
            yield f"block {name}: the railway has no such stretch of track"
            return
        for block, low, high in covering if seen else ():
            self._carried.append((block, start - low, end - low))
            if low <= (start + end) / 2 < high:
                self._put_detection(block, fed)
            elif not block.occupation:
                self._put_detection(block, fed.model_copy(update={"lost": True}))
        if not signal:
            return
        signals = [(block, low) for block, low, _ in spans if block.block.signalled]
        near = [each for each in signals if abs(each[1] - start) <= _MOVED_M]
        heirs = near or [each for each in signals if each[1] <= start]
        heir, since = min(heirs, key=lambda each: abs(each[1] - start), default=covering[0][:2])
        if heirs and not heir.stop:
            self._put_signal(heir, fed)
        if signal.aspect == "stop":
            if not (heirs or heir.occupation):
                self._occupancy.feed(heir, Lost(t=signal.t, occupied=True))
            self._carried += [
                (b, start - low, math.inf) for b, low, _ in spans if since <= low < start
            ]

    def _spans(self, stretch: Stretch) -> tuple[list[tuple[LiveBlock, float, float]], float, float]:
        """Blocks with their ends, and those of the stretch: along its track, or else its route."""
        track, route = (
            self._network.tracks.get(stretch.track),
            self._network.routes.get(stretch.route or ""),
        )
        if route and not (track and stretch.to_m <= track.length_m + 1e-3):
            spans = zip(self._occupancy.along[route], route.starts, route.ends, strict=True)
            return (
                list(spans),
                stretch.position_m,
                stretch.position_m + stretch.to_m - stretch.from_m,
            )
        blocks = (
            each for each in self._occupancy.by_id.values() if each.block.track == stretch.track
        )
        return [(b, b.block.start, b.block.end) for b in blocks], stretch.from_m, stretch.to_m

    def _stretch_named(self, name: str) -> Stretch:
        """For a journal that gives only names. The end is taken to be well beyond the start."""
        track, _, start = name.rpartition("-")
        offset = float(start) if start.replace(".", "", 1).isdecimal() else 0.0
        return Stretch(track=track, from_m=offset, to_m=offset + 2 * _MOVED_M)

    def _put_detection(self, block: LiveBlock, fed: Fed) -> None:
        if seen := fed.detection:
            self._occupancy.feed(block, Lost(**dict(seen)) if fed.lost else seen)

    def _put_signal(self, block: LiveBlock, fed: Fed) -> None:
        if fed.caution_at is not None:
            self._occupancy.feed(block, SignalAspect(t=fed.caution_at, aspect="caution"))
        if fed.signal:
            self._occupancy.feed(block, fed.signal)
