"""Has a worker compute a driving table that the bundle lacks."""

from dataclasses import dataclass
from typing import Self

from advisor.engine.advice import DrivingTable, DrivingTables
from advisor.wire import Message
from offline.bundle import CompiledRailway
from offline.driving import sweep
from offline.kernel import Records
from offline.motion import Train


@dataclass(frozen=True)
class Sweep:
    name: str
    railway: int
    train: Train
    stages: Records
    can_be_skipped = False

    @classmethod
    def of(cls, tables: DrivingTables, name: str) -> Self:
        """The job for one of the tables that are `wanted`."""
        path = tables.wanted[name]
        return cls(name, tables.railway, path.train, path.stages)

    def run(self, compiled: CompiledRailway) -> list[DrivingTable]:
        return [DrivingTable(self.name, self.railway, sweep(self.train, self.stages))]

    def failed(self, cause: str) -> list[Message]:
        return []
