"""What is kept of each train once its fixes have been read."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from advisor.review.adherence import JudgedStretch, judged_stretches
from advisor.review.calls import ActualCall, ObservedStop
from advisor.review.energy import RunEnergy, energy_of
from advisor.review.runs import RecordedRun


class UnplannedStop(NamedTuple):
    t: float
    track: str
    offset: float
    seconds: float
    advice: str
    """The reason of the advice to stop. Else it is `go`, or `none` if there was no advice."""


@dataclass
class ReviewedTrain:
    """A train from its origin to its destination, over all its reversals."""

    name: str
    service: str | None
    start: float
    """When it was due to set out or, outside the timetable, was first seen."""
    calls: list[ActualCall] = field(default_factory=list)
    last_delay: float | None = None
    """At its destination, if it was seen to arrive there. Early is negative."""
    unplanned_stops: list[UnplannedStop] = field(default_factory=list)
    stretches: list[JudgedStretch] = field(default_factory=list)
    energy: list[RunEnergy] = field(default_factory=list)

    def add(self, run: RecordedRun) -> None:
        timed = [each for each in run.times.calls if (each.arrived or each.departed) is not None]
        self.calls += timed
        self.unplanned_stops += (_unplanned(run, each) for each in run.times.unplanned_stops)
        self.stretches += judged_stretches(run)
        self.energy.append(energy_of(run))
        part = run.train.run
        is_last_part = part and run.compiled.railway.timetable.parts(part)[-1] == part
        if is_last_part and run.times.calls[-1].arrived is not None:
            self.last_delay = run.times.calls[-1].arrival_delay


class ReviewedTrains:
    def __init__(self) -> None:
        self._trains: dict[tuple[str, float], ReviewedTrain] = {}

    def add(self, run: RecordedRun) -> None:
        part = run.train.run
        service = part.service.id if part else None
        start = part.start - part.service.since if part else run.fixes[0].t
        self._trains.setdefault((run.name, start), ReviewedTrain(run.name, service, start)).add(run)

    def __iter__(self) -> Iterator[ReviewedTrain]:
        return iter(sorted(self._trains.values(), key=lambda train: (train.start, train.name)))


def _unplanned(run: RecordedRun, stand: ObservedStop) -> UnplannedStop:
    route, (first, last) = run.train.path.route, stand.seen
    track, began = route.track_at(stand.position), stand.arrived or first
    index = bisect_left(run.advice, first, key=lambda given: given.t)
    given = run.advice[min(index, len(run.advice) - 1)]
    is_told_to_stop = given.regime == "stop" or (given.regime == "brake" and given.speed == 0)
    advice = given.reason if is_told_to_stop else "none" if given.regime == "none" else "go"
    offset = stand.position - route.offsets[track]
    return UnplannedStop(began, track, offset, (stand.departed or last) - began, advice)
