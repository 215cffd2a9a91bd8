"""The schedule of a GTFS feed: its stations, and a track for each pair that trains run between."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from offline.delays.schedule import (
    NOWHERE,
    Element,
    ReportedStop,
    Schedule,
    ScheduledTrain,
    Visit,
    least_capacities,
)
from offline.errors import InputError
from offline.formats.capacities import Capacity
from offline.formats.gtfs import GtfsFeed, GtfsTrip
from offline.kernel import Records, records
from offline.units import MINUTE

# The paper's section 3.1.
BLOCKING_S = 2.0 * MINUTE
_LEAST_RUN_SHARE = 0.95
_LEAST_STOP_S = 3 * MINUTE
_PRIORITY = {"101": 3, "102": 2, "103": 1, "104": 1, "105": 1}
"""Priorities by route type: high speed, long distance, then inter-regional, car and sleeper."""


def feed_schedule(
    feed: GtfsFeed,
    step: float = MINUTE,
    blocking: Mapping[str, float] | None = None,
    given: Sequence[Capacity] = (),
) -> Schedule:
    """Build the schedule of a feed. `blocking` has seconds by route type, with "" for the rest.

    A capacity that is not given is the least with which the timetable runs.
    """
    blocking = {"": BLOCKING_S, **(blocking or {})}
    places = _Places({each.stations for each in given if each.two_way})
    parts: list[Records] = []
    trains, count = [], 0
    for number, trip in enumerate(feed.trips):
        steps = max(math.ceil(blocking.get(trip.kind, blocking[""]) / step), 1)
        visits = _visits(number, trip, places, step, steps)
        parts.append(records(Visit, visits))
        count += len(visits)
        last = ReportedStop(count - 2, trip.calls[-1].station, 0.0, visits[-2].planned * step)
        trains.append(
            ScheduledTrain(trip.id, _PRIORITY.get(trip.kind, 0), [last] if trip.today else [])
        )
    table = np.frombuffer(b"".join(parts), parts[0].dtype)
    capacities = least_capacities(table, len(places.numbers))
    for each in given:
        if unknown := [name for name in each.stations if name not in feed.stations]:
            raise InputError(f"{each.where}: the feed has no station {unknown[0]!r}")
        if each.stations in places.numbers:
            capacities[places.numbers[each.stations]] = each.tracks
    elements = []
    for stations, capacity in zip(places.numbers, capacities, strict=True):
        link = " <> " if stations in places.two_way else " > "
        name = link.join(feed.stations[station] for station in stations)
        kind = "station" if len(stations) == 1 else "track"
        elements.append(Element(link.strip().join(stations), kind, name, capacity))
    return Schedule(feed.name, step, elements, trains, table)


class _Places:
    """Numbers a station, or the track between two."""

    def __init__(self, two_way: set[tuple[str, ...]]) -> None:
        self.two_way = two_way
        self.numbers: dict[tuple[str, ...], int] = {}

    def number(self, *stations: str) -> int:
        key = stations[::-1] if stations[::-1] in self.two_way else stations
        return self.numbers.setdefault(key, len(self.numbers))


def _visits(train: int, trip: GtfsTrip, places: _Places, step: float, blocking: int) -> list[Visit]:
    visits, before, left = [], "", 0
    longest_stop = math.ceil(_LEAST_STOP_S / step)
    for station, arrival, departure, *_ in trip.calls:
        arrive, depart = math.floor(arrival / step + 0.5), math.floor(departure / step + 0.5)
        if before and before != station:
            least = math.ceil(_LEAST_RUN_SHARE * (arrive - left) - 1e-9)
            visits.append(Visit(train, places.number(before, station), left, least, blocking))
            if (before, station) in places.two_way or (station, before) in places.two_way:
                # If it waited on the single track, it would lock in the trains at the station.
                visits.append(Visit(train, NOWHERE, arrive, 0, 1))
        least = min(depart - arrive, longest_stop)
        visits.append(Visit(train, places.number(station), arrive, least, blocking))
        before, left = station, depart
    return [*visits, Visit(train, NOWHERE, left, 0, 1)]
