"""Draws one train's own times for each sample of a forecast, before other trains hold it up.

A sample first draws how the train is driven, by its `Conduct`.

- An advised train spends its slack, so it comes to a call no sooner than its advice aims for.
- One that runs flat out keeps only its departure times.
- One that takes the usual time T to a call takes a log-normal time, of mean T and variance
  sigma^2 T. Sigma is the one learnt for that link, or else the one that its trail shows. With
  the chance that was learnt, it is also held up on the way for an exponential time.

Each also has one pace for its whole run, and a dwell for each stop. A running train is drawn from
the time of its report, so the older that is, the wider the spread.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from offline.area.conduct import Conduct, Manner
from offline.area.stairway import Step
from offline.area.usual import UsualRun
from offline.area.ways import Way
from offline.kernel import Floats, Ints
from offline.railway import Call

ADVISED_PACE = 0.98
"""An advised train takes this share of the time that is cautiously expected of it."""
_RUNNING_SPREAD = 0.03
"""The deviation of a train's running time, as a share of it."""
_AIM_S, _MARGIN_S = 1.5, 15.0
"""Advice plans for a stop with a margin of up to the second. It spends that on the way, and brings
the train in the first before its time."""
_SCATTER_S = 1.2
"""The deviation of an advised arrival about its aim, in the simulator."""
_LEAST_WAIT_S = 60.0
"""As the plan has it for a train that is stuck at a stop."""


class ComingCall(NamedTuple):
    number: int
    """Its index among the train's calls."""
    call: Call
    step: int


class DrawnTimes(NamedTuple):
    """The first two have a row for each step and a column for each sample."""

    earliest: Floats
    """In seconds from the present. A train may have run on since its report."""
    lasts: Floats
    scatter: Floats
    """For each sample, the deviation of what the steps leave unexplained."""


def coming_calls(way: Way) -> list[ComingCall]:
    train, found = way.train, []
    for number in range(train.call + train.has_arrived, len(train.calls)):
        call = train.calls[number]
        step = way.stairway.step_at(Step.ARRIVAL if call.stops else Step.PASSAGE, call.position)
        found += [] if step is None else [ComingCall(number, call, step)]
    return found


class Draws:
    def __init__(self, now: float, samples: int, random: Generator) -> None:
        self._now, self._samples, self._random = now, samples, random
        self._levels = (np.arange(samples) + 0.5) / samples

    def of(
        self, way: Way, calls: list[ComingCall], run: UsualRun, conduct: Conduct, entry_delay: float
    ) -> DrawnTimes:
        """`entry_delay` is the mean of the train's service."""
        train, stairway, random = way.train, way.stairway, self._random
        manners = random.permutation(np.searchsorted(conduct.chances[:-1].cumsum(), self._levels))
        follows, usual = manners == Manner.ADVISED, np.flatnonzero(manners == Manner.USUAL)
        pace = np.where(follows & bool(train.advised_times), ADVISED_PACE, 1.0)
        pace += _RUNNING_SPREAD * random.standard_normal(self._samples)

        lasts = stairway.running[:, None] * pace
        if len(usual):
            self._take_usual_times(lasts, usual, way, calls, run, conduct.sigma)
        lasts += stairway.dwell[:, None]
        since = train.t if train.is_running else self._now
        earliest = np.repeat(stairway.earliest[:, None], self._samples, axis=1)
        self._start_as_usual(earliest, way, run)
        np.maximum(earliest, since, out=earliest)
        for number, call, step in calls:
            if call.stops:
                planned = call.min_dwell + run.dwell_delay
                lasts[step] += run.least_dwell[number] + self._further(run, number) - planned
            else:
                earliest[step, ~follows] = since

        if not train.is_running:
            earliest[0] += entry_delay * (self._exponential() - 1)
        elif train.is_stuck and not train.is_ready_known:
            # One that takes no advice may well wait for something that the service does not know.
            guess, stood = earliest[0] - self._now, self._now - train.stands_since
            means = np.where(follows, guess, np.minimum(guess, max(stood, _LEAST_WAIT_S)))
            earliest[0] = self._now + means * self._exponential()
        elif train.has_arrived:
            self._end_the_dwell(earliest, way, run)
        for step, times in aims(way, calls, self._now, pace, random.random(self._samples)):
            np.maximum(earliest[step], times, out=earliest[step], where=follows)

        # Without advice nothing corrects a train between two reports, nor shows what it did.
        scatter = np.full(self._samples, _SCATTER_S)
        scatter[usual] = math.hypot(_SCATTER_S, conduct.sigma * math.sqrt(train.period))
        return DrawnTimes(earliest - self._now, lasts, scatter)

    def _take_usual_times(
        self,
        running: Floats,
        samples: Ints,
        way: Way,
        calls: list[ComingCall],
        run: UsualRun,
        sigma: float,
    ) -> None:
        """Stretch these samples' running. A restriction or a start may make it slower still."""
        places = np.array([way.train.position, *(each.call.position for each in calls)])
        usual, flat_out = np.diff(run.usual_at(places)), np.diff(run.flat_out_at(places))
        first, random = 0, self._random
        for (number, _, step), seconds, least in zip(calls, usual, flat_out, strict=True):
            if least > 0 and (planned := way.stairway.running[first:step].sum()) > 0:
                mean, entry = max(seconds, planned * min(seconds / least, 1.0)), run.learnt[number]
                rate = entry.running_sd_s**2 / entry.running_s if entry else sigma**2
                if first == 0 and way.train.speed:  # An entry says nothing of a part of its link.
                    rate = max(rate, sigma**2)
                variance = math.log1p(rate / max(mean, 1.0))
                factors = random.lognormal(-variance / 2, math.sqrt(variance), len(samples))
                running[first:step, samples] *= factors * mean / planned
                if entry:
                    chance = entry.hold_share * seconds / entry.running_s
                    held = samples[random.random(len(samples)) < chance]
                    running[step - 1, held] += random.exponential(entry.hold_s, len(held))
            first = step

    def _start_as_usual(self, earliest: Floats, way: Way, run: UsualRun) -> None:
        """Move each departure time by its learnt delay, unless more than the timetable sets it."""
        train, stairway = way.train, way.stairway
        for call, entry in zip(train.calls, run.learnt[1:], strict=False):
            step = stairway.step_at(Step.DEPARTURE, call.position) if entry else None
            if entry and step and stairway.earliest[step] <= (due := train.start + call.depart):
                delay = entry.start_delay_s, entry.start_delay_sd_s
                earliest[step] = due + self._random.normal(*delay, self._samples)

    def _end_the_dwell(self, earliest: Floats, way: Way, run: UsualRun) -> None:
        """A train that is still there after its time has all of the exponential part before it."""
        train, call = way.train, way.train.calls[way.train.call]
        if (step := way.stairway.step_at(Step.DEPARTURE, call.position)) is not None:
            is_due = train.t >= train.start + call.depart
            least = max(train.stands_since + run.least_dwell[train.call], train.t * is_due)
            earliest[step] = np.maximum(earliest[step], least + self._further(run, train.call))

    def _further(self, run: UsualRun, call: int) -> Floats:
        return np.asarray(run.further_dwell[call] * self._exponential())

    def _exponential(self) -> Floats:
        return self._random.exponential(size=self._samples)


def aims(
    way: Way, calls: list[ComingCall], now: float, pace: Floats, shares: Floats
) -> Iterator[tuple[int, Floats]]:
    """Each call's step, and how soon advice lets the train come there. Nothing without advice.

    A train that is hurried for another may be let off at any time. At a timing point beyond its
    next stop, it may be anywhere in its window.
    """
    train, advised = way.train, way.train.advised_times
    for number, call, step in calls if advised and train.run else ():
        due, index = train.start + call.arrive, number - train.call - train.has_arrived
        if index >= len(advised):
            yield step, due - _AIM_S * call.stops + call.tolerance * (2 * shares - 1)
        elif not call.stops or advised[index] > due:
            yield step, now + (advised[index] - now) * pace
        else:
            early = due - _AIM_S - advised[index]
            yield step, due - _AIM_S - early * shares * (early > _MARGIN_S)
