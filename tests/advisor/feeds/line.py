"""An invented line due north, and its trains as feeds would report them."""

import json
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

from advisor.wire import Message, Packet
from offline.railway import parse_railway
from tests.rigs import INTERCITY, bundle_of

LON, DEGREE_M = 25.0, 111_413
"""A degree of latitude at 60 degrees north."""


def north(metres):
    return 60 + metres / DEGREE_M


def at(clock, day="2026-03-02", fold=0):
    local = datetime.fromisoformat(f"{day}T{clock}")
    return local.replace(tzinfo=ZoneInfo("Europe/Helsinki"), fold=fold).timestamp()


def _track(start, end, ends, lon):
    return {
        "from": start,
        "to": end,
        "length_m": 10_000,
        "speed_limits_kmh": [[0, 140]],
        "signals_m": [500, 2500, 4500, 6500, 8500],
        "stops_m": {start: 200, end: 9800},
        "geometry": [[lon, north(metres)] for metres in ends],
    }


def _service(name, route, depart, arrive, **more):
    ends = "AB" if route == "up" else "BA"
    calls = [{"at": ends[0], "depart": depart}, {"at": ends[1], "arrive": arrive}]
    return {"id": name, "stock": "unit", "route": route, "calls": calls} | more


TEXT = json.dumps(
    {
        "format": 1,
        "name": "Due north",
        "timezone": "Europe/Helsinki",
        "rolling_stock": {"unit": INTERCITY},
        "tracks": {
            "up": _track("A", "B", (0, 10_000), LON),
            "down": _track("B", "A", (10_000, 0), LON + 1e-4),
        },
        "routes": {"up": ["up"], "down": ["down"]},
        "services": [
            _service("27", "up", "08:00", "08:08"),
            _service("28", "down", "08:15", "08:23"),
            _service("0042", "down", "08:00", "08:08"),
            _service("265", "up", "23:56", "00:04"),
            _service("266", "down", "25:10", "25:18"),
            _service("30", "up", "02:56", "03:04"),
            _service("31", "up", "03:56", "04:04"),
            _service("32", "down", "05:00", "05:08"),
            _service("R", "up", "12:00", "12:08", every_min=20, until="14:00"),
            _service("S", "up", "15:04", "15:12"),
            _service("S", "up", "15:14", "15:22"),
        ],
    }
)
RAILWAY = parse_railway("north.json", TEXT)
bundle = cache(lambda: bundle_of(TEXT))


def iso(t):
    return datetime.fromtimestamp(t, ZoneInfo("UTC")).isoformat(timespec="milliseconds")[:-6] + "Z"


def location(number, t, metres, day="2026-03-02", **changes):
    fields = {
        "trainNumber": number,
        "departureDate": day,
        "timestamp": iso(t),
        "location": {"type": "Point", "coordinates": [LON, north(metres)]},
        "speed": 72,
        "accuracy": 11,
    }
    return Packet(f"train-locations/{day}/{number}", json.dumps(fields | changes).encode())


def tracking(number, t, kind, section, day="2026-03-02", **changes):
    fields = {"id": 1, "version": 2, "trainNumber": number, "departureDate": day}
    fields |= {"timestamp": iso(t), "type": kind, "station": "AAA", "trackSection": section}
    topic = f"train-tracking/{day}/{number}/{kind}/AAA/{section}////"
    return Packet(topic, json.dumps(fields | changes).encode())


def vehicle(trip, t, metres, unit="u1", speed=20.0, day=None, start=None):
    def given(**fields):
        return {key: value for key, value in fields.items() if value is not None}

    fields = given(
        trip=given(tripId=trip, startDate=day, startTime=start),
        vehicle=given(id=unit),
        position=metres and given(latitude=north(metres), longitude=LON, speed=speed),
        timestamp=t and str(round(t)),
    )
    return {"id": f"{trip} {unit}", "vehicle": fields}


def snapshot(*entities, **header):
    return {"header": {"gtfsRealtimeVersion": "2.0", **header}, "entity": list(entities)}


def outcome(feed, *packets):
    """Each message, and the code of each part that is passed over."""
    read = (each for packet in packets for each in feed.read(packet))
    return [each if isinstance(each, Message) else each.code for each in read]
