"""The plan of an area as the live service uses it. Times are Unix seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from offline.area.situation import RunKey
from offline.area.stairway import Step, place_of
from offline.area.ways import Way
from offline.kernel import Floats

RunName: TypeAlias = tuple[str, float]
"""A train's id, and where the part of its route begins. A train that reverses has several."""


def name_of(way: Way) -> RunName:
    return way.train.id, way.path.route.begins_at


class Deadline(NamedTuple):
    """A train must be at a position by a time, or it delays one that follows it."""

    position: float
    latest: float
    at: str
    parts_at: float
    """Where the follower's way leaves this train's."""
    is_junction: bool


class Wait(NamedTuple):
    """A train is to wait for another one that has yet to come."""

    other: str
    until: float


class PlannedRun(NamedTuple):
    route: str
    places: Floats
    """Rising. The `place_of` each step."""
    ranks: Floats
    """Each step's place in the order of all that happens."""
    arrival: float
    """The time at its last call."""
    delay: float
    deadlines: Sequence[Deadline] = ()
    waits: Mapping[float, Wait] = {}
    """By the position of the signal or the stop."""

    def turn_at(self, signal: float) -> float:
        """Of two trains, the one with the lower turn is given its signal first."""
        return float(np.interp(place_of(signal, Step.SIGNAL), self.places, self.ranks))


class PlannedConflict(NamedTuple):
    first: RunName
    second: RunName
    at: str
    t: float
    wait: float
    costs_time: bool
    """Whether the wait makes a train late."""
    junction: str | None
    """The one at which their ways meet; None if the second merely follows the first."""


class Proposal(NamedTuple):
    train: str
    tracks: tuple[str, ...]
    gain: float
    deadline: float


@dataclass(frozen=True)
class Schedule:
    t: float
    runs: Mapping[RunName, PlannedRun]
    cost: float = 0.0
    """The delay at all calls, weighted as seconds at a last call."""
    conflicts: Sequence[PlannedConflict] = ()
    routes: Mapping[RunKey, tuple[str, ...]] = field(default_factory=dict)
    """The runs that it has on other tracks than those that they have as yet."""
    proposals: Sequence[Proposal] = ()
    intended: "Schedule | None" = None
    """The plan with all its proposals, if it has any."""

    @property
    def total_delay(self) -> float:
        return sum(run.delay for run in self.runs.values())
