"""A timetable as the simulation sees it: trains that visit elements, in whole time steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats, Records

NOWHERE = -1
"""Stands in place of an element where there is room for any number of trains."""


class Element(NamedTuple):
    """A block, track or station with room for `capacity` trains. Equal ids are reported as one."""

    id: str
    kind: str
    name: str
    capacity: int


class Visit(NamedTuple):
    """One train's stay in one element.

    Its last visit is `NOWHERE`, and only ends the one before.
    """

    train: int
    element: int
    planned: int
    """The train does not enter before this step."""
    least: int
    """The train stays for at least this many steps."""
    blocking: int
    """The train blocks its place for this many steps after leaving, and for at least one."""
    way: int = 0
    """The direction, 1 or 2, on single track.

    There only trains of the other direction keep it out.
    """


class ReportedStop(NamedTuple):
    """A place whose delay is reported. At best the train is there `after` it enters `visit`."""

    visit: int
    at: str
    after: float
    planned: float
    """The planned time. This and `after` are in seconds, not in steps."""


@dataclass(frozen=True)
class ScheduledTrain:
    id: str
    priority: float
    """The train with the higher priority goes first."""
    stops: list[ReportedStop]
    """The stops to report. There are none for a train that only takes up room."""
    share: float = 1.0
    """The chance that it runs."""
    mean_delay: float = 0.0
    """The mean delay of its start, as the railway or the feed gives it."""
    takes_over: bool = False
    """Whether its unit is that of the train listed before it. It then has no start delay of its
    own, and sets out once that train's last visit has lasted its `least`."""


@dataclass(frozen=True)
class Schedule:
    """A timetable in steps of `step` seconds, counted from the start of the period studied."""

    name: str
    step: float
    elements: list[Element]
    trains: list[ScheduledTrain]
    visits: Records
    """Records of `Visit`, train by train."""


@dataclass(frozen=True)
class Disturbance:
    starts: list[Floats]
    """For each train, the chance of setting out late by each number of steps."""
    rate: float = 0.0
    """The rate of primary delays on the way, per second."""
    mean: float = 0.0
    """The mean length of a primary delay, in seconds."""


_NEGLIGIBLE = 1e-6


def geometric(chance: float, every: int = 1) -> Floats:
    """The start delays of a train that sets out with this chance once in `every` steps."""
    count = 1 if chance >= 1 else int(np.log(_NEGLIGIBLE) / np.log1p(-chance)) + 1
    chances = np.zeros(count * every + 1)
    chances[:-1:every] = chance * (1 - chance) ** np.arange(count)
    chances[-1] = (1 - chance) ** count
    return chances


def exponential(mean: float, step: float) -> Floats:
    """The counterpart in whole steps of an exponential distribution, with the same mean."""
    return geometric(step / (mean + step))


def observed(delays: Floats, step: float) -> Floats:
    """The distribution of observed delays, in steps.

    A delay is shared between the two nearest steps, which keeps the mean. An early train counts as
    on time.
    """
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
