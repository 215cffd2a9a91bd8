"""A timetable as the simulation sees it: trains that visit elements, in whole time steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats, Records

NOWHERE = -1
"""In place of an element: there is room for any number of trains."""


class Element(NamedTuple):
    """What holds a limited number of trains. Those of one `id` are reported as one."""

    id: str
    kind: str
    name: str
    capacity: int


class Visit(NamedTuple):
    """A train's last visit is `NOWHERE`, and only ends the one before it."""

    train: int
    element: int
    planned: int
    """It does not enter sooner."""
    least: int
    """It stays at least this long."""
    blocking: int
    """It keeps its place for this long after leaving; one step or more."""
    way: int = 0
    """1 or 2 on single track, where it is kept out only by trains of the other way."""


class ReportedStop(NamedTuple):
    """A place whose delay is wanted. The train gets there, at best, `after` entering a visit."""

    visit: int
    at: str
    after: float
    planned: float
    """Seconds, as is `after`."""


@dataclass(frozen=True)
class ScheduledTrain:
    id: str
    priority: float
    """The higher goes first."""
    stops: list[ReportedStop]
    """Empty for a train that only takes up room."""
    share: float = 1.0
    """The chance that it runs."""
    mean_delay: float = 0.0
    """Of its start, by its own source."""


@dataclass(frozen=True)
class Schedule:
    """Time counts from the start of the day, or of whatever else is studied."""

    name: str
    step: float
    elements: list[Element]
    trains: list[ScheduledTrain]
    visits: Records
    """Of `Visit`, train by train."""


@dataclass(frozen=True)
class Disturbance:
    starts: list[Floats]
    """For each train, the chance of setting out late by each number of steps."""
    rate: float = 0.0
    """Primary delays on the way, per second."""
    mean: float = 0.0
    """Of one of those, in seconds."""


_NEGLIGIBLE = 1e-6


def geometric(chance: float, every: int = 1) -> Floats:
    """A train sets out with this chance, every so many steps."""
    count = 1 if chance >= 1 else int(np.log(_NEGLIGIBLE) / np.log1p(-chance)) + 1
    chances = np.zeros(count * every + 1)
    chances[:-1:every] = chance * (1 - chance) ** np.arange(count)
    chances[-1] = (1 - chance) ** count
    return chances


def exponential(mean: float, step: float) -> Floats:
    """Its like in whole steps, with the same mean."""
    return geometric(step / (mean + step))


def observed(delays: Floats, step: float) -> Floats:
    """A delay is shared by the steps on either side, which keeps the mean. Early is on time."""
    whole, part = np.divmod(np.maximum(delays, 0) / step, 1)
    steps = np.concatenate([whole, whole + 1]).astype(int)
    return np.asarray(np.bincount(steps, np.concatenate([1 - part, part])) / len(delays))


def least_capacities(visits: Records, count: int) -> list[int]:
    """For each element, the most trains that it holds or is blocked by when all run to plan."""
    inside = np.flatnonzero(visits["element"] != NOWHERE)
    element = np.tile(visits["element"][inside], 2)
    frees = visits["planned"][inside + 1] + visits["blocking"][inside]
    change = np.repeat([1, -1], len(inside))
    order = np.lexsort((change, np.append(visits["planned"][inside], frees), element))
    most = np.ones(count, int)
    np.maximum.at(most, element[order], np.cumsum(change[order]))
    return [int(trains) for trains in most]
