"""What a worker needs of a job."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

from advisor.engine.advice import DrivingTable
from advisor.engine.jobs.planning import NewPlan
from advisor.wire import Message
from offline.bundle import CompiledRailway

Result: TypeAlias = Message | DrivingTable | NewPlan
"""A message is to be published, and a table or a plan goes back into the engine."""


class Job(Protocol):
    """It is pickled on its way to the worker."""

    @property
    def can_be_skipped(self) -> bool:
        """Whether a later job of its kind takes its place while it waits for the worker."""

    def run(self, compiled: CompiledRailway) -> Sequence[Result]: ...

    def failed(self, cause: str) -> list[Message]: ...
