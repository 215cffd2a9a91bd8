"""The driving table of each train path: the bundle's, or else one that is computed on demand."""

import math
import zlib
from dataclasses import dataclass
from weakref import WeakValueDictionary

from offline.bundle import Bundle
from offline.driving import Policies
from offline.motion import TrainPath

_MOST_BYTES = 50_000_000
"""Of the tables that are kept for later trains. Those of running trains stay in any case."""
_PATIENCE_S = 60.0
"""A table that has not come after so long is taken to be lost, and is ordered again in its turn."""


@dataclass(frozen=True, eq=False)
class DrivingTable:
    """That of one path, which all trains on it share."""

    name: str
    railway: int
    """The checksum of the railway's text, which may have been replaced in the meantime."""
    policies: Policies


class DrivingTables:
    def __init__(self, bundle: Bundle) -> None:
        self.railway = zlib.crc32(bundle.compiled.railway.document.text.encode())
        self.wanted: dict[str, TrainPath] = {}
        """The paths whose tables trains are waiting for, by name. The next to order comes first."""
        self._bundle, self._ordered_at = bundle, -math.inf
        self._kept: dict[str, DrivingTable] = {}
        """The one used longest ago comes first."""
        self._in_use = WeakValueDictionary[str, DrivingTable]()

    def of(self, path: TrainPath) -> DrivingTable | None:
        """None if there is no table as yet. The path is then one of `wanted`."""
        if (name := _name(path)) in self.wanted:
            return None
        table = self._in_use.get(name)
        table = table or DrivingTable(name, self.railway, self._bundle.policies(path))
        if len(table.policies.levels) == 0:
            self.wanted[name] = path
            return None
        self._keep(table)
        return table

    def next_to_order(self, now: float) -> str | None:
        """Tables are ordered one at a time, so that they leave the worker room for other jobs."""
        if not self.wanted or now < self._ordered_at + _PATIENCE_S:
            return None
        name, self._ordered_at = next(iter(self.wanted)), now
        self.wanted[name] = self.wanted.pop(name)
        return name

    def take(self, table: DrivingTable) -> bool:
        """Returns whether it was wanted. Trains use it from their next plan on."""
        if table.railway != self.railway or self.wanted.pop(table.name, None) is None:
            return False
        self._ordered_at = -math.inf
        self._keep(table)
        return True

    def _keep(self, table: DrivingTable) -> None:
        self._kept.pop(table.name, None)
        room = _MOST_BYTES - sum(t.policies.size for t in (table, *self._kept.values()))
        while room < 0 and self._kept:
            room += self._kept.pop(next(iter(self._kept))).policies.size
        self._kept[table.name] = self._in_use[table.name] = table


def _name(path: TrainPath) -> str:
    """All that tells one path from another. Recordings hold it, so it must keep its form."""
    stops = "".join(f", stop {at:.1f}" for at in path.stops)
    speeds = "".join(f", {r.low:.2f}-{r.high:.2f} m/s at {r.start:.1f}" for r in path.restrictions)
    return f"{path.stock} over {' '.join(path.route.tracks)}{stops}{speeds}, end {path.end:.1f}"
