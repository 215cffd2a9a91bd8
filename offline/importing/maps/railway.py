"""The steps from a map to a railway."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from offline.errors import InputError
from offline.formats import Imported
from offline.formats.gtfs_trips import Trips, service_of
from offline.formats.infrastructure import Infrastructure
from offline.importing.corrections import Corrections
from offline.importing.fleet import Fleet
from offline.importing.maps.account import assumptions, findings, waits
from offline.importing.maps.joining import joined, restricted
from offline.importing.maps.limits import with_limits
from offline.importing.maps.offers import Offer, Planning
from offline.importing.maps.places import Places
from offline.importing.maps.routing import Headings, Router
from offline.importing.maps.sides import with_sides
from offline.importing.maps.signals import add_guards, with_signals
from offline.importing.maps.stations import with_one_call, with_platforms, with_stations
from offline.importing.maps.tracks import Tracks
from offline.importing.maps.trips import MapTrips
from offline.importing.maps.workings import Journey, Working, Workings

_EDGE_TOLERANCE_S = 10
"""Advice spends all the time that a train is allowed, and it would then leave the map late."""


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
    land = with_platforms(joined(with_limits(land, top_kmh))[0])
    if trips:
        land = with_stations(land, {each.name: each.place for each in trips.stations.values()})
    land = with_one_call(land)
    longest = max(stock.length_m for stock in fleet.specs.values())
    places = Places(land)
    router = Router(land, places, max(s.max_speed_kmh for s in fleet.specs.values()), longest)
    finder, workings = MapTrips(source.name, places, router), Workings(places, router)
    try:
        if trips or between:
            journeys = workings.of(
                finder.of_timetable(trips) if trips else finder.between(*between or ())
            )
            others = workings.alternatives(journeys)
        else:
            others, journeys = list(router.everywhere()), workings.of(finder.across())
    except InputError as error:  # What the map lacks may be the cause.
        raise InputError("\n".join([*source.warnings, str(error)])) from None
    tracks, route_of = _corridor(land, places, journeys, others, longest)

    def offer(working: Working) -> Offer:
        trip, route = working.trip, route_of[working.option.headings]
        stock = fleet.stock_for(trip.route_names)
        service: dict[str, Any] = service_of(trip, stock, route, working.calls)
        for call in (call for call in service["calls"] if "pass" in call):
            call["tolerance_s"] = _EDGE_TOLERANCE_S
        return Offer(service, working.option.cost, working.keeps_apart)

    offers = [list(map(offer, journey)) for journey in journeys]
    railway: dict[str, Any] = {
        "name": (" - ".join(between) if between else source.name)[:100],
        "timezone": trips.timezone if trips else timezone,
        "rerouting": "automatic",
        "rolling_stock": fleet.fields(),
        **tracks.fields({*route_of.values()}),
        "services": [own[0].service for own in offers],
    }
    taken, named = Planning(railway, offers, corrections).best()
    railway["services"] = [own[number].service for own, number in zip(offers, taken, strict=True)]
    railway |= tracks.fields(named | {service["route"] for service in railway["services"]})
    add_guards(railway)
    return Imported(
        railway,
        assumptions(railway, side, has_timetable=bool(trips)) + waits(journeys, taken),
        [*source.warnings, *(trips.warnings if trips else ()), *finder.warnings],
        [] if trips else ["services"],
        findings(source, railway, trips),
        source.credit,
    )


def _corridor(
    land: Infrastructure,
    places: Places,
    journeys: Sequence[Journey],
    others: Iterable[Headings],
    train_length: float,
) -> tuple[Tracks, dict[Headings, str]]:
    """The tracks that the journeys and the other routes need, and the name of each route."""
    worked = [each.option.headings for journey in journeys for each in journey]
    routes = [*dict.fromkeys([*worked, *others])]
    land, part_of = restricted(land, (heading for route in routes for heading in route))
    new = {route: tuple(h for h, _ in groupby(route, part_of.__getitem__)) for route in routes}
    land = with_signals(land, [*new.values()], (new[route] for route in worked))
    called = {name for journey in journeys for name in journey[0].calls}
    edges = {node: name for node, name in places.edge_at.items() if name in called}
    tracks = Tracks(land, [*new.values()], edges, train_length)
    return tracks, {route: tracks.route_names[new[route]] for route in routes}
