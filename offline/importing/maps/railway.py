"""The steps from a map to a railway."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from offline.bundle import compile_railway
from offline.errors import InputError
from offline.formats import Imported
from offline.formats.foreign import Fields
from offline.formats.gtfs_trips import Trips, service_of
from offline.formats.infrastructure import Infrastructure
from offline.importing.corrections import Corrections
from offline.importing.fleet import Fleet
from offline.importing.maps.account import assumptions, findings, waits
from offline.importing.maps.joining import joined, restricted
from offline.importing.maps.journeys import Journeys, Working
from offline.importing.maps.limits import with_limits
from offline.importing.maps.places import Places, with_one_call, with_stations
from offline.importing.maps.platforms import Choice, choose_routes
from offline.importing.maps.routing import Headings, Router
from offline.importing.maps.sides import with_sides
from offline.importing.maps.signals import with_signals
from offline.importing.maps.tracks import Tracks
from offline.importing.timing import _railway, keep_times
from offline.railway.schema import ServiceSpec

_MOST_SEGMENTS = 600
"""A map with more tracks between its switches than this is not taken whole."""


class _Offer(NamedTuple):
    """A way to work a trip, as an entry of `services`."""

    service: Fields
    cost: float


def map_railway(
    source: Infrastructure,
    trips: Trips | None,
    between: tuple[str, str] | None,
    fleet: Fleet,
    corrections: Corrections,
    top_kmh: float,
    side: str | None,
    timezone: str,
) -> Imported:
    """The railway that the `trips` run on; else that `between` two stations; else all of it."""
    land, side = with_sides(source, side)
    land, bare = joined(with_limits(land, top_kmh))[0], list[str]()
    if trips:
        land, bare = with_stations(land, {s.name: s.place for s in trips.stations.values()})
    land = with_one_call(land)
    longest = max(stock.length_m for stock in fleet.specs.values())
    fastest = max(stock.max_speed_kmh for stock in fleet.specs.values())
    places = Places(land)
    router = Router(land, places, fastest, longest)
    finder = Journeys(source.name, places, router)
    if trips or between:
        journeys = finder.of_timetable(trips) if trips else finder.between(*between or ())
        patterns = {usual.calls: usual.option for usual, *_ in journeys}
        others = [way for pair in sorted(patterns.items()) for way in router.detours(*pair)]
    else:
        others = list(_over_every_move(land, router))
        journeys = finder.across()
    journeys.sort(key=lambda each: each[0].trip.calls[0].depart)
    options = sorted({each.option for journey in journeys for each in journey})
    routes = [*dict.fromkeys([*(option.headings for option in options), *others])]

    land, part_of = restricted(land, (heading for route in routes for heading in route))
    new = {route: tuple(h for h, _ in groupby(route, part_of.__getitem__)) for route in routes}
    origins = dict.fromkeys(h for option in options for h in _origins(new[option.headings]))
    land = with_signals(land, [*new.values()], origins)
    called = {name for journey in journeys for name in journey[0].calls}
    edges = {node: name for node, name in places.edge_at.items() if name in called}
    tracks = Tracks(land, [*new.values()], edges, longest)

    def offer(working: Working) -> _Offer:
        stock = fleet.stock_for(working.trip.route_names)
        route = tracks.route_names[new[working.option.headings]]
        return _Offer(service_of(working.trip, stock, route, working.calls), working.option.cost)

    offers = [list(map(offer, journey)) for journey in journeys]
    railway: dict[str, Any] = {
        "name": (" - ".join(between) if between else source.name)[:100],
        "timezone": trips.timezone if trips else timezone,
        "rerouting": "automatic",
        "rolling_stock": fleet.fields(),
        **tracks.fields(new.values()),
        "services": [own[0].service for own in offers],
    }
    imported = Imported(
        railway,
        assumptions(railway, side, bare, has_timetable=trips is not None),
        [*source.warnings, *(trips.warnings if trips else ()), *finder.warnings],
        [] if trips else ["services"],
        findings(source, railway, trips),
        source.credit,
    )
    taken, used = _planned(offers, corrections.applied(imported))
    railway["services"] = [own[number].service for own, number in zip(offers, taken, strict=True)]
    used.update(service["route"] for service in railway["services"])
    imported.assumed.extend(
        waits([(own[0], own[n]) for own, n in zip(journeys, taken, strict=True)])
    )
    railway |= tracks.fields(_enough([*new.values()], lambda way: tracks.route_names[way] in used))
    return imported


def _over_every_move(land: Infrastructure, router: Router) -> Iterator[Headings]:
    """Routes that together have every segment and every move, in both directions."""
    if len(land.segments) > _MOST_SEGMENTS:
        size = f"{sum(segment.length for segment in land.segments) / 1e3:,.0f} km of track"
        raise InputError(
            f"{land.name}: {size} with so many switches are too much to take whole; "
            "choose a line with --between or --timetable"
        )
    done: set[Headings] = set()
    for move in *sorted(land.moves), *((heading,) for heading in range(2 * len(land.segments))):
        if move not in done and (route := router.through(move)):
            done.update(pairwise(route), zip(route))
            yield route


def _origins(route: Headings) -> list[int]:
    """The headings with which a train sets out, and with which it goes on after reversing."""
    return [route[0], *(after for before, after in pairwise(route) if after == before ^ 1)]


def _planned(offers: Sequence[Sequence[_Offer]], corrected: Imported) -> tuple[list[int], set[str]]:
    """The offer that each trip takes on the corrected railway, and the routes that it names itself.

    A railway that cannot be run keeps its usual routes. Its faults are told once it is written.
    """
    taken = [0] * len(offers)
    if (railway := _railway(keep_times(corrected).railway)) is None:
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
        chosen = choose_routes(compile_railway(railway), choices)
        for index, trip in free.items():
            taken[trip] = chosen[index]
    return taken, {entry.route for index, entry in enumerate(entries) if index not in free}


def _choice(offer: _Offer, usual: _Offer, entry: ServiceSpec) -> Choice:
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


def _enough(routes: list[Headings], is_needed: Any) -> list[Headings]:
    """The routes that are needed, and then each that opens another move or first track."""
    kept, moves = list[Headings](), set[Headings]()
    for route in sorted(routes, key=lambda each: not is_needed(each)):
        if is_needed(route) or not moves >= {route[:1], *pairwise(route)}:
            moves.update([route[:1]], pairwise(route))
            kept.append(route)
    return kept
