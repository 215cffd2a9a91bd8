"""Learns a railway's `usual_times` from the calls that its trains made.

Each observation is a time less what the railway file leads one to expect, in units that make links
alike: a running time's deviation grows with its root. Link i has n observations z about its own
mean m, with the deviation s. The m of all links lie about M, with the deviation tau. Then

    m = M + w (mean(z) - M),  with w = tau^2 / (tau^2 + s^2 / n),

and the next train's time has the variance s^2 (1 + w / n). M, tau and the typical s come from all
links together, and a link's own s is drawn towards the typical one. So a link that was seen seldom
is much like the others. Outliers are first cut back to `_OUTLIER` deviations from the median.

What the plan foresees is left out: a run that stood on the way, and a wait for the departure time.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import NormalDist, fmean
from typing import NamedTuple

import numpy as np

from advisor.review.runs import RecordedRun
from offline.area import usual_run
from offline.kernel import Floats
from offline.railway import TimingLink, UsualTimeSpec, link_of, timing_links
from offline.units import HOUR

LEAST_OBSERVATIONS = 5
"""Of all links together. Fewer say nothing of a spread."""
_OUTLIER = 3.0
_TYPICAL_COUNTS_AS = 4
"""A link's variance is pooled with the typical one, as if that came from this many more runs."""
_LEAST_S = 1.0
"""Fixes tell no time more closely."""
_LONGEST_S = 2 * HOUR
"""A railway file takes no longer dwell or deviation."""
_QUARTILE, _DECILE = NormalDist().inv_cdf(0.75), NormalDist().inv_cdf(0.9)


class TimedLink(NamedTuple):
    """One train's run from a call to the next, beside what the file alone would expect."""

    link: TimingLink
    running: float
    expected_running: float
    dwell: float | None
    """At its end. None if the train did not stop there, or may have waited for its time."""
    expected_dwell: float | None
    """None at a timing point and at a last stop."""


class HeldOutTest(NamedTuple):
    """Running times that were not learnt from, against the learnt ones and the timetable's."""

    count: int
    mean_error_s: float
    timetable_error_s: float
    coverage: float


class _Shrunk(NamedTuple):
    mean: float
    sd: float


def timed_links(run: RecordedRun) -> Iterator[TimedLink]:
    if (service := run.service) is None:
        return
    path, (actual, stands, _) = run.train.path, run.times
    usual = usual_run(path, service.calls, service.mean_dwell_delay)
    expected = np.diff(usual.usual_at(np.array([call.position for call in service.calls])))
    dwells = (usual.least_dwell + usual.further_dwell)[1:]
    links = timing_links(path.stock, service.calls)
    for link, (a, b), running, dwell in zip(links, pairwise(actual), expected, dwells, strict=True):
        stood = any(a.call.position < each.position < b.call.position for each in stands)
        if a.departed is None or b.arrived is None or b.arrived <= a.departed or stood:
            continue
        is_free = b.call.stops and b.arrived + b.call.min_dwell >= b.due_out
        dwelt = b.departed - b.arrived if is_free and b.departed is not None else None
        planned = float(dwell) if b.call.stops and b is not actual[-1] else None
        yield TimedLink(link, b.arrived - a.departed, float(running), dwelt, planned)


def learn(timed: Sequence[TimedLink]) -> list[UsualTimeSpec]:
    """An entry for each link that was seen. There is none if that is too little in all."""
    by_link: dict[TimingLink, list[TimedLink]] = {}
    for each in timed:
        by_link.setdefault(each.link, []).append(each)
    runs, stops, usual_run_s, usual_dwell_s = {}, {}, {}, {}
    for link, own in by_link.items():
        mean = usual_run_s[link] = fmean(each.expected_running for each in own)
        runs[link] = np.array([each.running - mean for each in own]) / math.sqrt(mean)
        if planned := [each.expected_dwell for each in own if each.expected_dwell is not None]:
            mean = usual_dwell_s[link] = fmean(planned)
            stops[link] = np.array([each.dwell - mean for each in own if each.dwell is not None])
    entries, dwells = [], _shrunk(stops)
    for link, (more, sd) in _shrunk(runs).items():
        unit = math.sqrt(usual_run_s[link])
        times = {"running_s": usual_run_s[link] + unit * more, "running_sd_s": unit * sd}
        if dwell := dwells.get(link):
            times |= {"dwell_s": usual_dwell_s[link] + dwell.mean, "dwell_sd_s": dwell.sd}
        times |= {key: min(times[key], _LONGEST_S) for key in times.keys() - {"running_s"}}
        fields = {key: round(max(value, _LEAST_S), 1) for key, value in times.items()}
        names = {"stock": link.stock, "from": link.start, "to": link.end, "timing": link.timing}
        entries.append(UsualTimeSpec.model_validate(names | fields))
    return entries


def held_out_test(
    entries: Sequence[UsualTimeSpec], later: Sequence[TimedLink]
) -> HeldOutTest | None:
    """None if none of the later runs is over a link that has an entry."""
    known = {link_of(entry): entry for entry in entries}
    rows = [
        (abs(e.running - entry.running_s), abs(e.running - e.expected_running), entry.running_sd_s)
        for e in later
        if (entry := known.get(e.link))
    ]
    if not rows:
        return None
    errors, timetabled, sd = np.array(rows).T
    means = errors.mean(), timetabled.mean(), np.mean(errors <= _DECILE * sd)
    return HeldOutTest(len(rows), *map(float, means))


def _shrunk(observed: Mapping[TimingLink, Floats]) -> dict[TimingLink, _Shrunk]:
    """The mean and the deviation of each link's next z. A link may have no observations."""
    seen = {link: z for link, z in observed.items() if len(z)}
    if sum(map(len, seen.values())) < LEAST_OBSERVATIONS:
        return {}
    centre = float(np.median([np.median(z) for z in seen.values()]))
    steps = np.concatenate([np.diff(z) for z in seen.values()]) / math.sqrt(2)
    if len(steps) < _TYPICAL_COUNTS_AS:  # Nothing yet tells a link's share from a train's.
        steps = np.concatenate([*seen.values()]) - centre
    rough = _robust_sd(steps)
    seen = {link: _cut_back(z, centre, rough) for link, z in seen.items()}
    counts = np.array([len(z) for z in seen.values()])
    means = np.array([z.mean() for z in seen.values()])
    squares = counts * np.array([z.var() for z in seen.values()])
    typical = (squares.sum() + _TYPICAL_COUNTS_AS * rough**2) / (
        (counts - 1).sum() + _TYPICAL_COUNTS_AS
    )
    variances = (squares + _TYPICAL_COUNTS_AS * typical) / (counts - 1 + _TYPICAL_COUNTS_AS)
    between = max(np.mean((means - centre) ** 2 - variances / counts), 0.0)
    w = between / np.maximum(between + variances / counts, 1e-12)
    rows = zip(centre + w * (means - centre), np.sqrt(variances * (1 + w / counts)), strict=True)
    unseen = _Shrunk(centre, math.sqrt(typical + between))
    return dict.fromkeys(observed, unseen) | dict(zip(seen, map(_Shrunk._make, rows), strict=True))


def _cut_back(z: Floats, centre: float, sd: float) -> Floats:
    """Of two middle values, the one that is nearer to all links' centre counts as the median."""
    middle = np.median(z if len(z) % 2 else np.append(z, centre))
    reach = _OUTLIER * max(sd, _robust_sd(z - middle) if len(z) >= LEAST_OBSERVATIONS else 0.0)
    return np.asarray(np.clip(z, middle - reach, middle + reach))


def _robust_sd(deviations: Floats) -> float:
    return float(np.median(abs(deviations))) / _QUARTILE
