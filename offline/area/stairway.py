"""One train's stairway of blocking times, as a chain of steps at which it can be made to wait.

A step begins where the train arrives at a stop, leaves it, passes a timing point, or needs a
signal to be clear. Between two such moments it runs flat out. It claims a resource with the step of
the signal that guards it. It frees it a fixed time after the last step that it must begin to get
its tail clear: if it then waits at the next signal, it is out of the way all the same.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeVar, cast

import numpy as np

from offline.blocking import RunningProfile, blocking_times
from offline.driving import Kind, Window
from offline.kernel import Floats, Ints, Records
from offline.motion import RELEASE_S, SETBACK_M

_BEFORE_ALL_M = -1e9
_Numbers = TypeVar("_Numbers", float, Floats)


class Step(IntEnum):
    """Steps at one place and time come in this order."""

    START = 0
    ARRIVAL = 1
    DEPARTURE = 2
    PASSAGE = 3
    SIGNAL = 4
    RUN_ON = 5
    """Follows a step at once, to start the release of what that has claimed."""


def place_of(position: _Numbers, kind: Step | Ints) -> _Numbers:
    """Stands for a step from one plan to the next, and sorts the steps at one position."""
    return cast(_Numbers, position + kind * 1e-3)


class Stairway(NamedTuple):
    """The first seven arrays have an entry for each step, and the others one for each claim."""

    kind: Ints
    position: Floats
    running: Floats
    """Seconds of running until the next step."""
    dwell: Floats
    earliest: Floats
    due: Floats
    """A later start of the step counts as delay."""
    lead: Floats
    """Seconds of running from the start of the step to its position. A signal is needed early."""
    resource: Ints
    claimed: Ints
    freed: Ints
    """The step from whose start `release` counts. Past the last, the train keeps the resource."""
    release: Floats
    clears: Floats
    """Where the front is once the resource is free; NaN if a signal's clearing frees it."""

    def step_at(self, kind: Step, position: float) -> int | None:
        found = np.flatnonzero((self.kind == kind) & (self.position == position))
        return int(found[0]) if len(found) else None


def lay_stairway(
    profile: RunningProfile, claims: Records, windows: Sequence[Window], terminates: bool
) -> Stairway:
    """The stairway of a run without dwell. `claims` are `BlockingTime` records of its path.

    A claim whose `from_m` is NaN ends as the signal at `to_m` clears. A stop whose `latest` is NaN
    is one at which the train stands already, or is only held.
    """
    front, end = profile.position[0], profile.position[-1]
    clears = claims["to_m"] + profile.length * np.isfinite(claims["from_m"])
    claims, clears = claims[clears > front], clears[clears > front]
    signals = np.unique(claims["signal"][claims["signal"] >= front])
    rows = [(Step.START, _BEFORE_ALL_M, 0.0, -math.inf, math.inf)]
    for place, kind, earliest, latest, dwell, depart in windows:
        if kind == Kind.PASS:
            rows.append((Step.PASSAGE, place, 0.0, earliest, latest))
            continue
        if not math.isnan(latest):
            rows.append((Step.ARRIVAL, place, dwell, -math.inf, latest))
        if place < end or not terminates:
            rows.append((Step.DEPARTURE, place, 0.0, depart, math.inf))
    steps = np.empty((len(rows) + len(signals), 5))
    steps[: len(rows)], steps[len(rows) :] = rows, (Step.SIGNAL, 0.0, 0.0, -math.inf, math.inf)
    steps[len(rows) :, 1] = signals
    time = profile.reaches(steps[:, 1])
    time[len(rows) :] = _needed(profile, signals, steps[: len(rows)], time[: len(rows)])
    order = np.lexsort((steps[:, 0], steps[:, 1], time.round(3)))
    steps, time = steps[order], time[order]

    place_in_chain = np.argsort(order)
    ahead = claims["signal"] >= front
    claimed = place_in_chain[ahead * (len(rows) + np.searchsorted(signals, claims["signal"]))]
    # A train that stands at a signal is `SETBACK_M` short of it, and has cleared no more than that.
    stands_at = steps[:, 1] - SETBACK_M * (steps[:, 0] == Step.SIGNAL)
    freed = np.searchsorted(np.minimum.accumulate(stands_at[::-1])[::-1], clears) - 1
    freed, by_signal = np.maximum(freed, claimed), np.isnan(claims["from_m"])
    release = np.maximum(profile.reaches(clears) + RELEASE_S - time[freed], 0.0) * ~by_signal
    is_kept = terminates & (clears > end)

    is_brief = (freed == claimed) & ~is_kept
    counts = 1 + (np.bincount(claimed[is_brief], minlength=len(steps)) > 0)
    first = np.cumsum(counts) - counts
    chain = np.repeat(steps, counts, axis=0).T
    chain[0, first[counts > 1] + 1], chain[4, first[counts > 1] + 1] = Step.RUN_ON, math.inf
    chain[2, first[counts > 1]] = 0.0
    time = np.repeat(time, counts)
    return Stairway(
        chain[0].astype(np.int64),
        chain[1],
        np.maximum(np.append(time[1:], time[-1]) - time, 0.0),
        chain[2],
        chain[3],
        chain[4],
        profile.reaches(chain[1]) - time,
        claims["resource"],
        first[claimed],
        np.where(is_kept, len(time), first[freed] + is_brief),
        np.where(is_kept, RELEASE_S, release),
        np.where(by_signal, math.nan, np.where(is_kept, end, clears)),
    )


def _needed(profile: RunningProfile, signals: Floats, calls: Floats, times: Floats) -> Floats:
    """When each signal must be clear. That is not before the train leaves a stop short of it."""
    is_stop = calls[:, 0] <= Step.DEPARTURE
    left = times[is_stop][np.searchsorted(calls[is_stop, 1], signals, "right") - 1]
    return np.maximum(blocking_times(profile, signals, signals)[0], left)
