"""The driving table of each train path: the bundle's, or else one that is computed on demand."""

import math
import zlib
from typing import NamedTuple

from offline.bundle import Bundle
from offline.driving import NO_POLICIES, Policies
from offline.motion import TrainPath

_MOST_BYTES = 200_000_000
"""Of the tables that are kept for later trains. A running train keeps its own in any case."""
_PATIENCE_S = 60.0
"""A table that has not come after so long is taken to be lost, and is ordered again in its turn."""


class DrivingTable(NamedTuple):
    """One that the bundle lacks, as it comes from a worker."""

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
        self._kept: dict[str, Policies] = {}
        """The one used longest ago comes first."""

    def of(self, path: TrainPath) -> Policies:
        """NO_POLICIES if there is no table as yet. The path is then one of `wanted`."""
        if (name := _name(path)) in self.wanted:
            return NO_POLICIES
        policies = self._kept.get(name) or self._bundle.policies(path)
        if len(policies.levels) == 0:
            self.wanted[name] = path
        else:
            self._keep(name, policies)
        return policies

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
        self._keep(table.name, table.policies)
        return True

    def _keep(self, name: str, policies: Policies) -> None:
        self._kept.pop(name, None)
        room = _MOST_BYTES - sum(each.table.nbytes for each in (policies, *self._kept.values()))
        while room < 0 and self._kept:
            room += self._kept.pop(next(iter(self._kept))).table.nbytes
        self._kept[name] = policies


def _name(path: TrainPath) -> str:
    """All that tells one path from another. Recordings hold it, so it must keep its form."""
    stops = "".join(f", stop {at:.1f}" for at in path.stops)
    speeds = "".join(f", {r.low:.2f}-{r.high:.2f} m/s at {r.start:.1f}" for r in path.restrictions)
    return f"{path.stock} over {' '.join(path.route.tracks)}{stops}{speeds}, end {path.end:.1f}"
