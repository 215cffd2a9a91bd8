"""The plan of an area as the live service uses it. Times are Unix seconds."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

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

    @cached_property
    def total_delay(self) -> float:
        return sum(run.delay for run in self.runs.values())

    def __getstate__(self) -> dict[str, Any]:
        runs = self.runs
        if not isinstance(runs, _PackedRuns):
            runs = _PackedRuns({name: _packed(run) for name, run in runs.items()})
        return self.__dict__ | {"runs": runs, "total_delay": self.total_delay}


class _PackedRuns(Mapping[RunName, PlannedRun]):
    """A plan's runs as they pass between processes. Each is unpacked when it is first read.

    To pickle or unpickle those of 1,000 trains at once would hold up their advice for 0.1 s.
    """

    def __init__(self, packed: dict[RunName, bytes]) -> None:
        self._packed, self._unpacked = packed, dict[RunName, PlannedRun]()

    def __getitem__(self, name: RunName) -> PlannedRun:
        if (run := self._unpacked.get(name)) is None:
            run = self._unpacked[name] = _unpacked(self._packed[name])
        return run

    def __iter__(self) -> Iterator[RunName]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _PackedRuns, (self._packed,)


def _packed(run: PlannedRun) -> bytes:
    """Of plain values, which unpickle much faster than arrays and named tuples do."""
    route, places, ranks, arrival, delay, deadlines, waits = run
    steps = places.tobytes(), ranks.tobytes()
    return pickle.dumps((route, *steps, arrival, delay, [*map(tuple, deadlines)], waits))


def _unpacked(packed: bytes) -> PlannedRun:
    route, places, ranks, arrival, delay, deadlines, waits = pickle.loads(packed)
    steps = np.frombuffer(places), np.frombuffer(ranks)
    return PlannedRun(route, *steps, arrival, delay, [*map(Deadline._make, deadlines)], waits)
