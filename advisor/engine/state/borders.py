"""Which area each block lies in, and which other areas must know of a train there.

An area plans its trains around all that is within sight beyond its border, and orders the trains
that approach its junctions from outside. So it watches those blocks, and all that lead to them.
"""

from collections.abc import Iterable

from advisor.engine.occupancy import SIGHT_M
from offline.bundle import CompiledRailway
from offline.railway import Block, Route
from offline.units import KMH

_GRACE_M = 1000.0
"""An area still advises a train that is this far over its border, or in the block there."""
_BRAKING_M = 6000.0
"""No train needs further to stop."""


class Borders:
    def __init__(self, compiled: CompiledRailway, area: str) -> None:
        spec, network = compiled.railway.spec, compiled.railway.network
        self._routes = list(network.routes.values())
        listed = {track: name for name, tracks in spec.areas.items() for track in tracks}
        self.of_track = {track: listed[str(network.key(track)[1])] for track in network.tracks}
        self.of_block = {name: self.of_track[b.track] for name, b in network.blocks.items()}
        self.of_junction = {merge.id: self.of_track[merge.track] for merge in network.merges}
        scope = max((junction.spec.scope_s for junction in compiled.junctions), default=0.0)
        speed = max(stock.max_speed_kmh for stock in spec.rolling_stock.values()) * KMH
        self.watchers: dict[Block, list[str]] = {block: [] for block in network.blocks.values()}
        self.neighbours: list[str] = []
        """The areas that have a block which this one watches."""
        for name in spec.areas:
            own = {block for block in self.watchers if self.of_track[block.track] == name}
            advised = self._around(own, _GRACE_M, _GRACE_M)
            watched = self._around(self._around(advised, 0, SIGHT_M), max(scope * speed, 1), 0)
            for block in watched:
                self.watchers[block].append(name)
            if name == area:
                self.advised, self.near = advised, self._around(advised, 0, _BRAKING_M)
                self.neighbours = sorted({self.of_track[b.track] for b in watched} - {area})

    def _around(self, blocks: set[Block], before: float, after: float) -> set[Block]:
        """With the blocks that begin or end so near to them on any route, in both directions."""
        found = set(blocks)
        for route in self._routes:
            for index in (i for i, block in enumerate(route.blocks) if block in blocks):
                found.update(
                    _between(route, route.starts[index] - before, route.ends[index] + after)
                )
        return found | {block.opposite for block in found if block.opposite}


def _between(route: Route, start: float, end: float) -> Iterable[Block]:
    return route.blocks[route.block_at(start + 1e-6) : route.block_at(end) + 1]
