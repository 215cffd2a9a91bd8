"""Small railways whose times can be worked out by hand.

The unit has no resistance, and gains and loses speed at exactly 1 m/s2.
"""

from pathlib import Path

import yaml

CASES = Path(__file__).parents[2] / "cases"
UNIT = {
    "mass_t": 100,
    "length_m": 50,
    "max_speed_kmh": 108,
    "max_force_kn": 100,
    "rotating_mass_factor": 1,
    "braking_mps2": 1,
    "resistance": {"a_kn": 0},
}


def case(name):
    return yaml.safe_load((CASES / f"{name}.yaml").read_text())


def flat_crossing(declared=True):
    return case("flat-crossing") | {"crossings": ["X"] * declared}


def track(start, end, length, kmh=108, **keys):
    return {"from": start, "to": end, "length_m": length, "speed_limits_kmh": [[0, kmh]]} | keys


def service(name, route, *calls, **keys):
    """Each call is a stop and its arrival, or the departure of the first, and perhaps more keys."""
    listed = [{"at": at, "arrive": time, **dict(*more)} for at, time, *more in calls]
    listed[0]["depart"] = listed[0].pop("arrive")
    own = {"id": name, "stock": "unit", "route": route, "mean_entry_delay_s": 0}
    return own | {"calls": listed} | keys


def railway(tracks, routes, services):
    return {
        "format": 1,
        "name": "Station",
        "timezone": "Europe/Amsterdam",
        "rerouting": "automatic",
        "rolling_stock": {"unit": dict(UNIT)},
        "tracks": tracks,
        "routes": routes,
        "services": services,
    }


def double_track():
    """A down line past two crossovers to the up line, and then through a station with a loop."""
    platform = {"signals_m": [290], "stops_m": {"Mid": 280}}
    tracks = {
        "down-1": track("A", "D1", 3000, signals_m=[300, 2800], stops_m={"Ash": 250}),
        "down-2": track("D1", "D2", 4200, signals_m=[2000, 4000]),
        "down-3": track("D2", "M1", 3000, signals_m=[1000, 2800]),
        "main": track("M1", "M2", 300, **platform),
        "loop": track("M1", "M2", 300, 36, **platform),
        "down-4": track("M2", "B", 2000, signals_m=[1000], stops_m={"End": 1900}),
        "up-1": track("C", "U2", 3000, signals_m=[300, 2800], stops_m={"Cove": 250}),
        "up-2": track("U2", "U1", 4000, two_way=True, signals_m=[2000], reverse_signals_m=[2000]),
        "up-3": track("U1", "Z", 3000, signals_m=[1000], stops_m={"Ash": 2900}),
        "x-west": track("D1", "U1", 100, 36),
        "x-east": track("U2", "D2", 100, 36),
    }
    routes = {
        "down": ["down-1", "down-2", "down-3", "main", "down-4"],
        "up": ["up-1", "up-2", "up-3"],
        "wrong": ["down-1", "x-west", "up-2", "x-east", "down-3", "loop", "down-4"],
    }
    down = ("Ash", "08:00"), ("Mid", "08:07"), ("End", "08:10")
    services = [
        service("d", "down", *down, every_min=10, until="08:20"),
        service("u", "up", ("Cove", "08:00"), ("Ash", "08:06"), every_min=10, until="08:20"),
    ]
    return railway(tracks, routes, services)


def terminus(reversing=False):
    """Two platforms at the end of a double track. Trains are planned to use the first."""
    platform = {"two_way": True, "reverse_signals_m": [30], "stops_m": {"Quay": 280}}
    tracks = {
        "down": track("A", "J", 4000, signals_m=[300, 3800], stops_m={"Ash": 250}),
        "up": track("J", "A", 4000, signals_m=[2000], stops_m={"Ash": 3900}),
        "one": track("J", "End 1", 300, **platform),
        "two": track("J", "End 2", 300, **platform),
    }
    if reversing:
        turn = {"depart": "08:08", "min_dwell_s": 240}
        calls = ("Ash", "08:00"), ("Quay", "08:03", turn), ("Ash", "08:11")
        return railway(
            tracks, {"round": ["down", "one", "one", "up"]}, [service("r", "round", *calls)]
        )
    routes = {"in": ["down", "one"], "out": ["one", "up"], "other": ["down", "two", "two", "up"]}
    services = [
        service("in", "in", ("Ash", "08:00"), ("Quay", "08:03"), next="out", turnaround_s=240),
        service("out", "out", ("Quay", "08:08"), ("Ash", "08:11")),
    ]
    return railway(tracks, routes, services)
