"""Puts the ways to work each trip before the planner, on the railway with its corrections.

The planner needs to know where trains may wait, and that depends on the routes that it chooses. So
it starts from the usual routes of a scheme, and then again from its own choice. Of all these, the
first with no conflict is taken, or else that with the least.
"""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from offline.bundle import CompiledRailway, compile_railway
from offline.checking import check_timetable
from offline.errors import InputError
from offline.formats import Imported
from offline.formats.foreign import Fields
from offline.importing.corrections import Corrections
from offline.importing.maps.platforms import Choice, choose_routes, days_to_plan
from offline.importing.timing import keep_times, railway_of
from offline.railway.schema import ServiceSpec

_ROUNDS = 2


class Offer(NamedTuple):
    """A way to work a trip, as an entry of `services`."""

    service: Fields
    cost: float
    keeps_apart: bool


class _Trial(NamedTuple):
    """The railway on which each trip has taken one of its offers."""

    taken: list[int]
    compiled: CompiledRailway
    trips: list[int | None]
    """The trip of each service; None if corrections have added it, or have set its route."""

    def overlap(self) -> float:
        found = check_timetable(self.compiled, days_to_plan(self.compiled.railway))
        return sum(conflict.overlap for day in found.days for conflict in day.conflicts)


class Planning:
    def __init__(
        self, railway: Fields, offers: Sequence[Sequence[Offer]], corrections: Corrections
    ) -> None:
        self._railway, self._offers, self._corrections = railway, offers, corrections
        ids = _numbered(str(own[0].service["id"]) for own in offers)
        self._trips = {key: trip for trip, key in enumerate(ids)}

    def best(self) -> tuple[list[int], set[str]]:
        """The offer that each trip takes, and the routes that the corrections name.

        A railway that cannot be run keeps its usual routes. Its faults are told once it is written.
        """
        tried: list[tuple[float, _Trial]] = []
        for trial in (each for scheme in (False, True) for each in self._trials(scheme)):
            tried.append((trial.overlap(), trial))
            if not tried[-1][0]:
                break
        if not tried:
            return [0] * len(self._offers), set()
        taken, compiled, trips = min(tried, key=lambda each: each[0])[1]
        entries = zip(compiled.railway.spec.services, trips, strict=True)
        return taken, {entry.route for entry, trip in entries if trip is None}

    def _trials(self, keeps_apart: bool) -> Iterator[_Trial]:
        among = [
            [n for n, o in enumerate(own) if o.keeps_apart == keeps_apart] for own in self._offers
        ]
        if not all(among) or (usual := self._trial([own[0] for own in among])) is None:
            return
        trial: _Trial | None = usual
        for _ in range(_ROUNDS):
            if trial and (taken := self._planned(trial, among)) != trial.taken:
                yield from filter(None, [trial := self._trial(taken)])
            else:
                break
        yield usual

    def _trial(self, taken: list[int]) -> _Trial | None:
        services = [own[number].service for own, number in zip(self._offers, taken, strict=True)]
        corrected = self._corrections.applied(
            Imported(self._railway | {"services": services}, [], [])
        )
        if railway := railway_of(keep_times(corrected).railway):
            entries = railway.spec.services
            found = map(self._trips.get, _numbered(entry.id for entry in entries))
            trips = [
                trip if trip is not None and services[trip]["route"] == entry.route else None
                for trip, entry in zip(found, entries, strict=True)
            ]
            with contextlib.suppress(InputError):
                return _Trial(taken, compile_railway(railway), trips)
        return None

    def _planned(self, trial: _Trial, among: Sequence[Sequence[int]]) -> list[int]:
        """What the planner chooses for each trip `among` these of its offers."""
        choices = [
            [Choice(entry.route, 0.0, entry.calls)]
            if trip is None
            else [self._choice(trip, number, trial.taken[trip], entry) for number in among[trip]]
            for trip, entry in zip(trial.trips, trial.compiled.railway.spec.services, strict=True)
        ]
        taken = [*trial.taken]
        for trip, chosen in zip(trial.trips, choose_routes(trial.compiled, choices), strict=True):
            if trip is not None:
                taken[trip] = among[trip][chosen]
        return taken

    def _choice(self, trip: int, number: int, present: int, entry: ServiceSpec) -> Choice:
        """With the `present` offer's calls it has the entry's, which may have been put back."""
        offer, own = self._offers[trip][number], self._offers[trip][present]
        if offer.service["calls"] != own.service["calls"]:
            entry = ServiceSpec.model_validate(offer.service)
        return Choice(str(offer.service["route"]), offer.cost, entry.calls)


def _numbered(ids: Iterable[str]) -> Iterator[tuple[str, int]]:
    """Each id, with how often it has come before."""
    seen = Counter[str]()
    for each in ids:
        yield each, seen[each]
        seen[each] += 1
