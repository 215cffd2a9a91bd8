"""Runs the simulation of a schedule, and sums it up by train and by element."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from offline.delays.propagate import STATE, PropagationSettings, propagate
from offline.delays.schedule import NOWHERE, Disturbance, Element, Schedule, ScheduledTrain
from offline.kernel import Floats, Records
from offline.units import DAY, HOUR

PUNCTUAL_S = 180.0
_PATIENCE_S = 2 * HOUR
_ENTRY = np.dtype([("visit", "i8"), ("step", "i8"), ("chance", "f8")])


class DelayDistribution(NamedTuple):
    """A distribution: rising seconds, and the chance of each."""

    seconds: Floats
    chances: Floats

    @property
    def mean(self) -> float:
        return float(self.seconds @ self.chances)

    @property
    def punctuality(self) -> float:
        return max(1 - float(self.chances[self.seconds > PUNCTUAL_S].sum()), 0.0)

    def quantile(self, share: float) -> float:
        index = int(np.searchsorted(np.cumsum(self.chances), share - 1e-9))
        return float(self.seconds[min(index, len(self.seconds) - 1)])


class Usage(NamedTuple):
    element: Element
    trains: float
    utilisation: float
    """The share of the day's capacity that is taken or blocked, in the element's busiest part."""
    added_delay: float
    """The mean change in a train's delay from entering it to leaving it."""
    waiting: float
    """All the time that trains wait to enter it."""


@dataclass(frozen=True)
class PropagatedDelays:
    schedule: Schedule
    trains: list[tuple[ScheduledTrain, list[DelayDistribution]]]
    """Each train that has reported stops, with its delay at each."""
    elements: list[Usage]
    """The usage of each element, with the worst bottleneck first."""

    @property
    def overall(self) -> DelayDistribution:
        """The delay at the last stop, of a train taken at random from those that run."""
        seconds = np.concatenate([delays[-1].seconds for _, delays in self.trains])
        chances = np.concatenate([train.share * each[-1].chances for train, each in self.trains])
        values, groups = np.unique(seconds, return_inverse=True)
        return DelayDistribution(values, np.bincount(groups, chances) / chances.sum())


def simulate(
    schedule: Schedule, disturbance: Disturbance, runs: int = 0, seed: int = 0
) -> PropagatedDelays:
    """Propagate whole distributions or, if `runs` is given, sample that many Monte Carlo runs."""
    step, random = schedule.step, np.random.default_rng(seed)
    fresh, ranked = _states(schedule, disturbance)
    own = zip(schedule.trains, disturbance.starts, strict=True)
    starts = _starts(fresh, [delays for train, delays in own if not train.takes_over])
    recovery = step / max(disturbance.mean, step)
    settings = PropagationSettings(round(DAY / step), round(_PATIENCE_S / step), recovery, runs > 0)
    entries, means = np.empty(0, _ENTRY), np.zeros((3, len(fresh)))
    for run in range(runs or 1):
        states, chosen = _drawn(fresh, starts, random) if runs else (fresh, starts)
        chosen = chosen[np.argsort(chosen["step"], kind="stable")]
        found = propagate(states, ranked, chosen, settings, random)
        entries = np.append(entries, np.array(found, _ENTRY))
        entries = _merged(entries) if run % 16 == 15 else entries
        means += [states[name] for name in ("entered", "waited", "busy")]
    entries = _merged(entries)
    entries["chance"] /= runs or 1
    usage = _usage(schedule, fresh["share"], means * step / (runs or 1))
    return PropagatedDelays(schedule, _delays(schedule, entries), usage)


def _states(schedule: Schedule, disturbance: Disturbance) -> tuple[Records, Records]:
    """The visits with all that the kernel needs, and their indexes in order of rank."""
    visits, trains = schedule.visits, schedule.trains
    states = np.zeros(len(visits), STATE)
    for name in ("train", "element", "planned", "least", "blocking"):
        states[name] = visits[name]
    states["party"] = np.where(visits["way"], -visits["way"], visits["train"])
    capacities = np.array([*(element.capacity for element in schedule.elements), 0])
    states["capacity"] = capacities[visits["element"]]
    states["touched"] = np.iinfo("i4").min
    sets_out = np.diff(visits["train"], prepend=-1) != 0
    states["first"] = sets_out & ~np.array([train.takes_over for train in trains])[visits["train"]]
    states["wanted"][[stop.visit for train in trains for stop in train.stops]] = True
    states["share"] = np.array([train.share for train in trains])[visits["train"]]
    before = np.diff(visits["planned"], prepend=0) * ~sets_out
    states["primary_delay"] = -np.expm1(-disturbance.rate * schedule.step * before)
    priority = np.array([train.priority for train in trains])[visits["train"]]
    ranked = np.lexsort((visits["planned"], -priority))
    states["rank"][ranked] = np.arange(len(visits))
    return states, ranked


def _starts(states: Records, delays: list[Floats]) -> Records:
    """Each way in which a train may set out, train by train."""
    sizes = np.array([len(chances) for chances in delays])
    starts = np.empty(sizes.sum(), _ENTRY)
    starts["visit"] = np.repeat(np.flatnonzero(states["first"]), sizes)
    late = np.arange(len(starts)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    starts["step"] = states["planned"][starts["visit"]] + late
    starts["chance"] = np.concatenate(delays)
    return starts[starts["chance"] > 0]


def _drawn(fresh: Records, starts: Records, random: Generator) -> tuple[Records, Records]:
    """Draw one start for each train that has its own.

    One that does not run today still moves, but hinders nobody.
    """
    count, units = int(fresh["train"][-1]) + 1, int(fresh["first"].sum())
    lots = np.arange(units) + random.uniform(1e-9, 1 - 1e-9, units)
    chosen = starts[np.searchsorted(np.cumsum(starts["chance"]), lots).clip(max=len(starts) - 1)]
    chosen["chance"] = 1.0
    states = fresh.view(np.uint8).copy().view(STATE)  # As bytes, it is copied much sooner.
    states["share"] = random.random(count)[fresh["train"]] < fresh["share"]
    return states, chosen


def _merged(entries: Records) -> Records:
    """Sort entries by visit and step, and add up the chances of those that agree in both."""
    entries = entries[np.lexsort((entries["step"], entries["visit"]))]
    new = np.diff(entries["visit"], prepend=-1) | np.diff(entries["step"], prepend=0)
    firsts = np.flatnonzero(new)
    merged = entries[firsts]
    merged["chance"] = np.add.reduceat(entries["chance"], firsts)
    return merged


def _delays(
    schedule: Schedule, entries: Records
) -> list[tuple[ScheduledTrain, list[DelayDistribution]]]:
    bounds = np.searchsorted(entries["visit"], np.arange(len(schedule.visits) + 1))
    times, found = entries["step"] * schedule.step, []
    for train in schedule.trains:
        delays = []
        for stop in train.stops:
            part = slice(bounds[stop.visit], bounds[stop.visit + 1])
            seconds = np.maximum(times[part] + stop.after - stop.planned, 0)
            on_time = max(int(np.count_nonzero(seconds == 0)), 1)
            chances = entries["chance"][part][on_time - 1 :].copy()
            chances[0] = entries["chance"][part][:on_time].sum()
            delays.append(DelayDistribution(seconds[on_time - 1 :], chances))
        found += [(train, delays)] if delays else []
    return found


def _usage(schedule: Schedule, share: Floats, means: Floats) -> list[Usage]:
    """Sum up each element's usage. Trains without reported stops count only toward utilisation."""
    visits, elements = schedule.visits, schedule.elements
    entered, waited, busy = means
    inside = np.flatnonzero(visits["element"] != NOWHERE)
    element, train = visits["element"][inside], visits["train"][inside]
    groups = {(e.kind, e.id): e for e in elements}
    numbers = {key: number for number, key in enumerate(groups)}
    group = np.array([numbers[e.kind, e.id] for e in elements], int)
    taken = np.bincount(element, (busy * share)[inside], len(elements))
    utilisation = np.zeros(len(groups))
    np.maximum.at(utilisation, group, taken / DAY / [e.capacity for e in elements])
    weight = share[inside] * np.array([bool(each.stops) for each in schedule.trains])[train]
    arrives = np.zeros(len(inside))
    arrives[np.unique(train * len(groups) + group[element], return_index=True)[1]] = 1
    trains, added, waiting = (
        np.bincount(group[element], weight * values, len(groups)).tolist()
        for values in (arrives, entered[inside + 1] - entered[inside], waited[inside])
    )
    found = [
        Usage(element, trains[i], min(float(utilisation[i]), 1.0), added[i] / trains[i], waiting[i])
        for i, element in enumerate(groups.values())
        if trains[i]
    ]
    return sorted(found, key=lambda usage: (-usage.waiting, -usage.utilisation))
