"""Small railways whose blocking times can be worked out by hand.

The train is 100 m long, has no resistance, runs at 20 m/s, and speeds up and brakes at 0.5 m/s^2.
Either takes 40 s and 400 m. So from stop to stop, d metres take 40 + d / 20 seconds, and at full
speed the front is x metres from its last stop after 20 + x / 20 seconds. It must brake 410 m
before a signal. Sighting takes 6 s and release 3 s. Times count from 08:00 on Monday, 2 March 2026.
"""

import json
from datetime import date

from offline.bundle import compile_railway
from offline.checking import check_timetable
from offline.railway import parse_railway
from tests.rigs import EIGHT

MONDAY = date(2026, 3, 2)
_UNIT = {
    "mass_t": 100,
    "rotating_mass_factor": 1,
    "length_m": 100,
    "max_speed_kmh": 72,
    "max_force_kn": 50,
    "braking_mps2": 0.5,
    "resistance": {},
}


def track(start, end, length, signals=(), stops=(), **keys):
    shape = {"from": start, "to": end, "length_m": length, "speed_limits_kmh": [[0, 72]]}
    return shape | {"signals_m": list(signals), "stops_m": dict(stops)} | keys


def clock(seconds):
    minutes, second = divmod(8 * 3600 + seconds, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def service(name, route, origin, departs, goal, takes, **keys):
    calls = [
        {"at": origin, "depart": clock(departs)},
        {"at": goal, "arrive": clock(departs + takes)},
    ]
    return {"id": name, "stock": "unit", "route": route, "calls": calls} | keys


def railway(tracks, routes, services, **keys):
    head = {"format": 1, "name": "By hand", "timezone": "Europe/Amsterdam"}
    body = {"rolling_stock": {"unit": _UNIT}, "tracks": tracks, "routes": routes}
    return json.dumps(head | body | {"services": list(services)} | keys)


def crossing(*services, **keys):
    """Two lines of 8 km cross half way. Either run is 7,600 m long, and takes 420 s."""
    tracks = {
        "west": track("W", "X", 4000, [300, 3800], {"Wold": 200}),
        "east": track("X", "E", 4000, [1500], {"Eyot": 3800}),
        "north": track("N", "X", 4000, [300, 3800], {"Nook": 200}),
        "south": track("X", "S", 4000, [1500], {"Sike": 3800}),
    }
    routes = {"we": ["west", "east"], "ns": ["north", "south"]}
    return railway(tracks, routes, services, crossings=["X"], **keys)


def eastward(name, departs, takes=420, **keys):
    return service(name, "we", "Wold", departs, "Eyot", takes, **keys)


def southward(name, departs, **keys):
    return service(name, "ns", "Nook", departs, "Sike", 420, **keys)


def loop(*services, **keys):
    """6 km of single track with a signal half way, between loops. A run of 6,600 m takes 370 s."""
    tracks = {
        "alder-out": track("a0", "a1", 600, [550], {"Alder": 300}),
        "alder-in": track("a1", "a0", 600, [550], {"Alder": 300}),
        "line": track("a1", "b0", 6000, [3000], two_way=True, reverse_signals_m=[3000]),
        "birch-in": track("b0", "b1", 600, [550], {"Birch": 300}),
        "birch-out": track("b1", "b0", 600, [550], {"Birch": 300}),
    }
    routes = {"up": ["alder-out", "line", "birch-in"], "down": ["birch-out", "line", "alder-in"]}
    return railway(tracks, routes, services, **keys)


def up(name, departs, **keys):
    return service(name, "up", "Alder", departs, "Birch", 370, **keys)


def down(name, departs, **keys):
    return service(name, "down", "Birch", departs, "Alder", 370, **keys)


def terminus(*services, **keys):
    """A branch of 6 km to one platform. The way in is 6,000 m long and takes 340 s. The way out
    starts where the tail stood, 200 m from the buffers; it is 6,600 m long and takes 370 s."""
    tracks = {
        "out": track("Y", "J", 1000, [950], {"Town": 900}),
        "back": track("J", "Z", 1000, [], {"Town": 800}),
        "branch": track("J", "End", 6000, [], {"Quay": 5900}, two_way=True),
    }
    return railway(tracks, {"in": ["out", "branch"], "out": ["branch", "back"]}, services, **keys)


def inward(name, departs, **keys):
    return service(name, "in", "Town", departs, "Quay", 340, **keys)


def outward(name, departs, **keys):
    return service(name, "out", "Quay", departs, "Town", 370, **keys)


def checked(text, day=MONDAY):
    return check_timetable(compile_railway(parse_railway("by-hand.json", text)), [day])


def blocking_times(text, run):
    """A run's blocking times on the Monday, by the name and kind of the resource."""
    found = checked(text)
    (train,) = (t for t in found.days[0].trains if t.run.id == run and t.run.start >= EIGHT)
    start = train.run.start - EIGHT
    return {
        " ".join(found.resources[resource]): (start + begin, start + end)
        for resource, begin, end in train.times[["resource", "begin", "end"]].tolist()
    }


def conflicts(text, day=MONDAY):
    return [
        (*(train.run.id for train in each.trains), " ".join(each.at), round(each.overlap, 1))
        for each in checked(text, day).days[0].conflicts
    ]
