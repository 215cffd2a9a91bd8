"""Learns a railway's `usual_times` from the calls that its trains made.

A train leaves a stop after its dwell, or at its time plus a start delay if that is later. So dwells
are learnt from trains that came too late to wait, and start delays from those that came early.
Neither is learnt where the service told the train to wait, since the plan has such waits.

Running times and dwells are `shrunk` towards what the railway file leads one to expect. A running
time counts in units of its root, as its deviation grows with that.

A run that is an outlier, or stood on the way, was held up. Unless the service had told it to wait,
the plan will not foresee the like. If k of a link's n runs were held so, and a share P of all, the
link's share is (k + 1) / (n + 1 / P): the mean after an exponential prior about P.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import NormalDist, fmean, median
from typing import NamedTuple

import numpy as np

from advisor.review.runs import RecordedRun
from advisor.review.shrinkage import OUTLIER, Shrunk, shrunk
from offline.area import usual_run
from offline.motion import BOARDING_S
from offline.railway import TimingLink, UsualTimeSpec, link_of, timing_links
from offline.units import HOUR

_REASONS_TO_WAIT = "yield", "train_ahead", "signal", "held", "closed"
_LEAST_S, _LONGEST_S = 1.0, 2 * HOUR
"""Fixes tell no time more closely than the first. A railway file takes no dwell or deviation above
the second."""
_DECILE = NormalDist().inv_cdf(0.9)


class TimedLink(NamedTuple):
    """One train's run from a call to the next, beside what the file alone would expect."""

    link: TimingLink
    running: float
    expected_running: float
    dwell: float | None = None
    """At its end. None if the train did not stop there, or may have been waiting."""
    expected_dwell: float | None = None
    """None at a timing point and at a last stop."""
    start_delay: float | None = None
    """None unless the train had been ready to leave for a while."""
    stood: bool = False
    was_told_to_wait: bool = False


class HeldOutTest(NamedTuple):
    """Running times that were not learnt from, against the learnt ones and the timetable's."""

    observations: int
    mean_error_s: float
    timetable_error_s: float
    coverage: float


def timed_links(run: RecordedRun) -> Iterator[TimedLink]:
    if (service := run.service) is None:
        return
    path, (actual, stands, _) = run.train.path, run.times
    usual = usual_run(path, service.calls, service.mean_dwell_delay)
    expected = np.diff(usual.usual_at(np.array([call.position for call in service.calls])))
    dwells = (usual.least_dwell + usual.further_dwell)[1:]
    waits = [advice.t for advice in run.advice if advice.reason in _REASONS_TO_WAIT]
    links = timing_links(path.stock, service.calls)

    def waited(start: float | None, end: float | None) -> bool:
        return any((start or -math.inf) <= t < (end or math.inf) for t in waits)

    for link, (a, b), running, dwell in zip(links, pairwise(actual), expected, dwells, strict=True):
        if a.departed is None or b.arrived is None or b.arrived <= a.departed:
            continue
        ready = run.fixes[0].t if a.arrived is None else a.arrived + a.call.min_dwell
        came_early = ready + BOARDING_S <= a.due_out and not waited(a.due_out, a.departed)
        came_late = b.arrived + b.call.min_dwell >= b.due_out and not waited(b.arrived, b.departed)
        yield TimedLink(
            link,
            b.arrived - a.departed,
            float(running),
            b.departed - b.arrived if b.call.stops and came_late and b.departed else None,
            float(dwell) if b.call.stops and b is not actual[-1] else None,
            a.departure_delay if a.call.stops and came_early else None,
            any(a.call.position < each.position < b.call.position for each in stands),
            waited(a.departed, b.arrived),
        )


def learn(timed: Sequence[TimedLink]) -> list[UsualTimeSpec]:
    """An entry for each link that was seen. There is none if that is too little in all."""
    by_link: dict[TimingLink, list[TimedLink]] = {}
    for each in timed:
        by_link.setdefault(each.link, []).append(each)
    running, dwells = _running_times(by_link), _dwells(by_link)
    starts = shrunk(
        {
            link: [each.start_delay for each in own if each.start_delay is not None]
            for link, own in by_link.items()
            if link.timing.startswith("start")
        }
    )
    holds, entries = _holds(by_link, running), []
    for link, (mean, sd) in running.items():
        times = {"running_s": _seconds(mean, most=math.inf), "running_sd_s": _seconds(sd)}
        if start := starts.get(link):
            times["start_delay_s"] = _seconds(start.mean, least=-_LONGEST_S)
            times["start_delay_sd_s"] = _seconds(start.sd)
        if dwell := dwells.get(link):
            times |= {"dwell_s": _seconds(dwell.mean), "dwell_sd_s": _seconds(dwell.sd)}
        names = {"stock": link.stock, "from": link.start, "to": link.end, "timing": link.timing}
        entries.append(UsualTimeSpec.model_validate(names | times | holds.get(link, {})))
    return entries


def held_out_test(
    entries: Sequence[UsualTimeSpec], later: Sequence[TimedLink]
) -> HeldOutTest | None:
    """Of the runs that did not stand on the way. None if none is over a link that has an entry."""
    known = {link_of(entry): entry for entry in entries}
    rows = [
        (abs(e.running - entry.running_s), abs(e.running - e.expected_running), entry.running_sd_s)
        for e in later
        if (entry := known.get(e.link)) and not e.stood
    ]
    if not rows:
        return None
    errors, timetabled, sd = np.array(rows).T
    means = errors.mean(), timetabled.mean(), np.mean(errors <= _DECILE * sd)
    return HeldOutTest(len(rows), *map(float, means))


def _running_times(by_link: Mapping[TimingLink, list[TimedLink]]) -> dict[TimingLink, Shrunk]:
    expected = {link: fmean(e.expected_running for e in own) for link, own in by_link.items()}
    units = {link: math.sqrt(seconds) for link, seconds in expected.items()}
    observed = {
        link: [(each.running - expected[link]) / units[link] for each in own if not each.stood]
        for link, own in by_link.items()
    }
    return {
        link: Shrunk(expected[link] + units[link] * more, units[link] * sd)
        for link, (more, sd) in shrunk(observed).items()
    }


def _dwells(by_link: Mapping[TimingLink, list[TimedLink]]) -> dict[TimingLink, Shrunk]:
    expected = {
        link: fmean(planned)
        for link, own in by_link.items()
        if (planned := [each.expected_dwell for each in own if each.expected_dwell is not None])
    }
    observed = {
        link: [each.dwell - seconds for each in by_link[link] if each.dwell is not None]
        for link, seconds in expected.items()
    }
    return {k: Shrunk(expected[k] + more, sd) for k, (more, sd) in shrunk(observed).items()}


def _holds(
    by_link: Mapping[TimingLink, list[TimedLink]], running: Mapping[TimingLink, Shrunk]
) -> dict[TimingLink, dict[str, float]]:
    """A hold lasts the median of all. So that a lone breakdown does little, the run bounds it."""
    lost = {
        link: [
            each.running - mean
            for each in by_link[link]
            if each.running - mean > (0.0 if each.stood else OUTLIER * max(sd, _LEAST_S))
            if not each.was_told_to_wait
        ]
        for link, (mean, sd) in running.items()
    }
    if not (every := [seconds for own in lost.values() for seconds in own]):
        return {}
    runs_for_one, lasts = sum(map(len, by_link.values())) / len(every), median(every)
    return {
        link: {
            "hold_share": round((len(own) + 1) / (len(by_link[link]) + runs_for_one), 4),
            "hold_s": _seconds(min(lasts, running[link].mean)),
        }
        for link, own in lost.items()
    }


def _seconds(value: float, least: float = _LEAST_S, most: float = _LONGEST_S) -> float:
    return round(min(max(value, least), most), 1)
