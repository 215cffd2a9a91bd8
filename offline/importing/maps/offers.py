"""Puts the ways to work each trip before the planner, on the railway with its corrections."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from offline.bundle import compile_railway
from offline.errors import InputError
from offline.formats import Imported
from offline.formats.foreign import Fields
from offline.importing.maps.platforms import Choice, choose_routes
from offline.importing.timing import keep_times, railway_of
from offline.railway import Network, Railway, Timetable
from offline.railway.schema import ServiceSpec


class Offer(NamedTuple):
    """A way to work a trip, as an entry of `services`."""

    service: Fields
    cost: float


def planned(offers: Sequence[Sequence[Offer]], corrected: Imported) -> tuple[list[int], set[str]]:
    """The offer that each trip takes on the corrected railway, and the routes that it names itself.

    A railway that cannot be run keeps its usual routes. Its faults are told once it is written.
    """
    taken = [0] * len(offers)
    if (railway := railway_of(keep_times(corrected).railway)) is None:
        return taken, set()
    trips = {key: n for n, key in enumerate(_numbered(str(own[0].service["id"]) for own in offers))}
    entries, free, choices = railway.spec.services, dict[int, int](), list[list[Choice]]()
    for index, key in enumerate(_numbered(entry.id for entry in entries)):
        entry, own = entries[index], offers[trips[key]] if key in trips else ()
        if own and entry.route == own[0].service["route"]:
            free[index] = trips[key]
            choices.append([_choice(each, own[0], entry) for each in own])
        else:
            choices.append([Choice(entry.route, 0.0, entry.calls)])
    with contextlib.suppress(InputError):
        for chosen in _rounds(railway, choices):
            for index, trip in free.items():
                taken[trip] = chosen[index]
    return taken, {entry.route for index, entry in enumerate(entries) if index not in free}


def _rounds(railway: Railway, choices: Sequence[Sequence[Choice]]) -> Iterator[list[int]]:
    """Where a train may wait depends on the routes of all others. So the choice is made twice."""
    yield (chosen := choose_routes(compile_railway(railway), choices))
    if any(chosen):
        services = [
            entry.model_copy(update={"route": own[number].route, "calls": own[number].calls})
            for entry, own, number in zip(railway.spec.services, choices, chosen, strict=True)
        ]
        spec = railway.spec.model_copy(update={"services": services})
        network = Network(spec)
        railway = Railway(railway.document, spec, network, Timetable(spec, network))
        yield choose_routes(compile_railway(railway), choices)


def _choice(offer: Offer, usual: Offer, entry: ServiceSpec) -> Choice:
    """With the usual calls it has the `entry`'s, which may be corrected or put back."""
    own = ServiceSpec.model_validate(offer.service)
    is_usual = offer.service["calls"] == usual.service["calls"]
    return Choice(own.route, offer.cost, entry.calls if is_usual else own.calls)


def _numbered(ids: Iterable[str]) -> Iterator[tuple[str, int]]:
    """Each id, with how often it has come before."""
    seen = Counter[str]()
    for each in ids:
        yield each, seen[each]
        seen[each] += 1
