"""What goes wrong with a run that has the railway to itself: turnarounds and planned works."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from offline.blocking import RunningProfile, timetabled_profile
from offline.bundle import CompiledRailway
from offline.checking.timed_runs import TimedRun
from offline.railway import Closure, Run, Service, Timetable

_LEAST_S = 0.5
"""A shortfall below this is lost in rounding."""


class Fault(NamedTuple):
    run: Run
    text: str
    """What follows the run's id in a sentence. It is the same for runs with the same fault."""


def run_faults(
    compiled: CompiledRailway, train: TimedRun, closures: Sequence[Closure]
) -> Iterator[Fault]:
    texts = (
        *_turnaround(compiled.railway.timetable, train),
        *_closed_tracks(compiled, train, closures),
        *_slowed(compiled, train),
    )
    return (Fault(train.run, text) for text in texts)


def _turnaround(timetable: Timetable, train: TimedRun) -> Iterator[str]:
    if (onward := train.next) is None:
        return
    service, name = train.run.service, onward.service.id
    if (layover := onward.start - train.run.end) < service.turnaround - _LEAST_S:
        yield (
            f"has {layover:.0f} s at {service.calls[-1].at} until it leaves as {name}, "
            f"and its turnaround takes {service.turnaround:.0f} s"
        )
    if (other := timetable.previous_run(onward)) and other != train.run:
        yield (
            f"brings a second unit to {service.calls[-1].at} for one run of {name}, "
            f"which the unit of an earlier {other.service.id} is due to work"
        )


def _closed_tracks(
    compiled: CompiledRailway, train: TimedRun, closures: Sequence[Closure]
) -> Iterator[str]:
    network, run = compiled.railway.network, train.run
    during = [each for each in closures if each.start < run.end and run.start < each.end]
    for track, start, end in closures:
        if train.is_there(track, 0.0, network.tracks[track].length_m, start, end):
            closed = {track, *(each.track for each in during)}
            ways_round = [
                each
                for each in compiled.alternatives(run.service)
                if track in map(network.rails, each.diversion.instead_of)
                and closed.isdisjoint(map(network.rails, each.diversion.tracks))
            ]
            way = "it has no alternative"
            if best := min(ways_round, key=lambda each: each.extra_s, default=None):
                way = f"it can go over {', '.join(best.diversion.tracks)} ({best.extra_s:+.0f} s)"
            yield f"meets the closure of track {track}; {way}"


def _slowed(compiled: CompiledRailway, train: TimedRun) -> Iterator[str]:
    if not train.restrictions:
        return
    service = train.run.service
    cause = f"the restriction on track {', '.join({each.track: 0 for each in train.restrictions})}"
    usual = _lateness(service, timetabled_profile(service, compiled.paths[service]))
    late = _lateness(service, train.profile)
    worst = int(np.argmax(np.subtract(late, usual)))
    if train.stalls:
        yield f"stalls on the gradient under {cause}"
    elif late[worst] - usual[worst] >= _LEAST_S:
        yield f"is {late[worst]:.0f} s late at {service.calls[worst].at} under {cause}"


def _lateness(service: Service, profile: RunningProfile) -> list[float]:
    arrivals = profile.reaches(np.array([call.position for call in service.calls])).tolist()
    due = (call.arrive + call.tolerance for call in service.calls)
    return [max(time - latest, 0.0) for time, latest in zip(arrivals, due, strict=True)]
