"""What a worker needs of a job."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

from advisor.engine.advice import DrivingTable
from advisor.wire import Message
from offline.bundle import CompiledRailway

Result: TypeAlias = Message | DrivingTable
"""A message is to be published, and a table goes back into the engine."""


class Job(Protocol):
    """It is pickled on its way to the worker."""

    @property
    def can_be_skipped(self) -> bool:
        """Whether it is dropped when the worker is busy, since its like will come again."""

    def run(self, compiled: CompiledRailway) -> Sequence[Result]: ...

    def failed(self, cause: str) -> list[Message]: ...
