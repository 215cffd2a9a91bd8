"""Random railways: single and double track, loops, termini, reversals and a flat crossing.

Their timetables take no notice of other trains, so that they are full of conflicts.
"""

import json
import random

from offline.railway import clock_text

STOCK = {
    "unit": {"mass_t": 90, "length_m": 60, "max_speed_kmh": 110, "max_force_kn": 100},
    "long": {"mass_t": 400, "length_m": 280, "max_speed_kmh": 90, "max_force_kn": 200},
}


def random_line(seed):
    """Stations S0 to Sn from west to east. Trains enter and leave at S0, and may turn at Sn."""
    draw, tracks = random.Random(seed), {}

    def track(name, start, end, length, signals=(), back=None, stop=None, kmh=100):
        tracks[name] = {"from": start, "to": end, "length_m": length, "signals_m": list(signals)}
        tracks[name]["speed_limits_kmh"] = [[0, kmh]]
        if back is not None:
            tracks[name] |= {"two_way": True, "reverse_signals_m": list(back)}
        if stop:
            tracks[name]["stops_m"] = dict([stop])
        return name

    last, has_crossing = draw.randint(2, 4), draw.random() < 0.5
    east = [track("out", "yard", "e0", 700, [650], stop=("S0", 600))]
    west = [track("in", "e0", "sidings", 700, stop=("S0", 500))]
    other_east, other_west = [*east], [*west]
    for i in range(1, last + 1):
        length = draw.randrange(2000, 5000, 100)
        signals = draw.choice([[], [length // 2], [length // 2, length - 100]])
        back = sorted(length - at for at in signals)
        if i == 1 and has_crossing:
            ways = [
                [
                    track("to-x", "e0", "X", 900, back=[]),
                    track("from-x", "X", "w1", length, signals, back),
                ]
            ] * 2
        elif draw.random() < 0.6:
            ways = [[track(f"single{i}", f"e{i - 1}", f"w{i}", length, signals, back)]] * 2
        else:
            ends, signals = (f"e{i - 1}", f"w{i}"), [length // 2, length - 100]
            ways = [
                [track(f"line{i}{n}", *ends[::way], length, signals, [100])]
                for n, way in (("e", 1), ("w", -1))
            ]
        east += ways[0]
        west += ways[1]
        other_east += ways[1]
        other_west += ways[0]
        if i < last:
            ends, length = (f"w{i}", f"e{i}"), draw.choice([250, 500, 500])
            signals = draw.choice([[length - 20], [0, length - 20]])
            one, other = (
                track(
                    f"loop{i}{n}", *ends[::way], length, signals, [20], (f"S{i}", length - 60), 60
                )
                for n, way in (("e", 1), ("w", -1))
            )
            for name in one, other:
                tracks[name]["reverse_stops_m"] = {f"S{i}": 60}
            east, west = [*east, one], [*west, other]
            other_east, other_west = [*other_east, other], [*other_west, one]
    starter = draw.choice([[], [30]])
    platforms = [
        track(f"p{n}", f"w{last}", f"buffer{n}", 400, [], starter, (f"S{last}", 380), 40)
        for n in range(draw.randint(1, 2))
    ]
    routes = {}
    for p in platforms:
        routes |= {f"to-{p}": [*east, p], f"from-{p}": [p, *west[::-1]]}
    rerouting = draw.choice(["none", "automatic", "automatic"])
    if rerouting != "none":
        routes["wrong-east"] = [*other_east, platforms[-1]]
        routes["wrong-west"] = [platforms[-1], *other_west[::-1]]

    def calls(stations, minute):
        times = (clock_text(8 * 3600 + 60 * (minute + 6 * n)) for n in range(len(stations)))
        return [{"at": f"S{i}", "depart": at} for i, at in zip(stations, times, strict=True)]

    services, out = [], range(last + 1)
    for n in range(draw.randint(3, 5)):
        p, minute = draw.choice(platforms), draw.randint(0, 40)
        own = {"stock": draw.choice(["unit", "unit", "long"]), "mean_entry_delay_s": 120}
        kind = draw.choice(["turns", "turns", "reverses", "ends", "starts"])
        if kind == "reverses":
            routes[f"round-{p}"] = [*east, p, p, *west[::-1]]
            stations = [*out, *out[-2::-1]]
            services.append(
                own | {"id": f"r{n}", "route": f"round-{p}", "calls": calls(stations, minute)}
            )
        if kind in ("turns", "ends"):
            services.append(own | {"id": f"e{n}", "route": f"to-{p}", "calls": calls(out, minute)})
        if kind == "turns":
            services[-1] |= {"next": f"w{n}", "turnaround_s": 180}
            minute += 6 * last + draw.randint(4, 12)
        if kind in ("turns", "starts"):
            services.append(
                own | {"id": f"w{n}", "route": f"from-{p}", "calls": calls(out[::-1], minute)}
            )
    if draw.random() < 0.3:  # One more train is planned through the other side of each loop.
        sides = zip(east, other_east, strict=True)
        routes["mixed"] = [*(other if "loop" in own else own for own, other in sides), "p0"]
        services.append({"id": "m", "stock": "unit", "route": "mixed", "calls": calls(out, 20)})
    if has_crossing:
        routes["across"] = [
            track("north", "N", "X", 2000, [300, 1800], stop=("North", 250)),
            track("south", "X", "S", 2000, [draw.choice([40, 900])], stop=("South", 1900)),
        ]
        times = [{"at": "North", "depart": "08:00"}, {"at": "South", "arrive": "08:05"}]
        across = {"id": "x", "stock": "unit", "route": "across", "every_min": 7, "until": "09:00"}
        services.append(across | {"calls": times})
    railway = {
        "format": 1,
        "name": f"Random {seed}",
        "timezone": "Europe/Amsterdam",
        "rerouting": rerouting,
        "crossings": ["X"] * has_crossing,
        "rolling_stock": {name: own | {"braking_mps2": 0.6} for name, own in STOCK.items()},
        "tracks": tracks,
        "routes": routes,
        "services": services,
    }
    return json.dumps(railway)
