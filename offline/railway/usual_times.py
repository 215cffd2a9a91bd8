"""Which of a railway's `usual_times` holds for a train's run from one call to the next."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from offline.railway.document import Problem
from offline.railway.schema import RailwaySpec, UsualTimeSpec
from offline.railway.services import Call, Service


class TimingLink(NamedTuple):
    """Two calls that follow each other. Trains that agree in all of this share their times."""

    stock: str
    start: str
    end: str
    timing: str
    """Whether the train stops at each end or passes it, as in `start-pass`."""


def timing_links(stock: str, calls: Sequence[Call]) -> list[TimingLink]:
    return [
        TimingLink(
            stock, a.at, b.at, f"{'start' if a.stops else 'pass'}-{'stop' if b.stops else 'pass'}"
        )
        for a, b in pairwise(calls)
    ]


def link_of(entry: UsualTimeSpec) -> TimingLink:
    return TimingLink(entry.stock, entry.start, entry.end, entry.timing)


def idle_usual_times(spec: RailwaySpec, services: Iterable[Service]) -> Iterator[Problem]:
    """The entries that have no effect. They are no errors, since timetables change."""
    if not spec.usual_times:
        return
    run = {link for service in services for link in timing_links(service.stock, service.calls)}
    last = {link_of(entry): index for index, entry in enumerate(spec.usual_times)}
    for index, link in enumerate(map(link_of, spec.usual_times)):
        if link not in run:
            cause = f"no {link.stock} runs {link.timing} from {link.start} to {link.end}"
            yield Problem(("usual_times", index), f"{cause}; the entry is not used")
        elif last[link] != index:
            yield Problem(("usual_times", index), "a later entry is for the same trains")
