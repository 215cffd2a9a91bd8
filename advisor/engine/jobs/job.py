"""What a worker needs of a job."""

from typing import Protocol

from advisor.wire import Message
from offline.bundle import CompiledRailway


class Job(Protocol):
    """It is pickled on its way to the worker."""

    @property
    def can_be_skipped(self) -> bool:
        """Whether it is dropped when the worker is busy, since its like will come again."""

    def run(self, compiled: CompiledRailway) -> list[Message]: ...

    def failed(self, cause: str) -> list[Message]: ...
