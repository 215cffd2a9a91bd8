"""Railways of any size in three shapes, in which no two tracks and no two timetables are alike."""

import io
import random
from itertools import pairwise

from ruamel.yaml import YAML

STOCK = {
    "intercity": (391, 162, 160, 214, 2157, 0.66),
    "regional": (180, 100, 120, 160, 1600, 0.8),
    "suburban": (130, 70, 140, 170, 1750, 0.9),
    "freight": (1200, 450, 100, 300, 5600, 0.45),
}
_STOCK_KEYS = "mass_t length_m max_speed_kmh max_force_kn max_power_kw braking_mps2".split()  # noqa: SIM905
_START_AND_STOP_S = 150
_SUPPLEMENT = 1.15


class Draft:
    """A railway file in the making."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.tracks, self.routes, self.services = {}, {}, []

    def track(self, name, start, end, shortest, longest, two_way=False):
        """Add a track with its own length, limits and gradients, and a stop at its middle."""
        draw = self.random
        length, block = draw.randrange(shortest, longest), draw.randrange(1200, 2000)
        signals = sorted(range(length - 100, 300, -block))
        self.tracks[name] = {
            "from": start,
            "to": end,
            "length_m": length,
            "speed_limits_kmh": [
                [at, draw.choice([80, 100, 120, 140, 140, 160])]
                for at in range(0, length, draw.randrange(2500, 6000))
            ],
            "gradients_permille": [
                [at, round(draw.uniform(-6, 6), 1)]
                for at in range(0, length, draw.randrange(1500, 4000))
            ],
        } | (
            {"two_way": True}
            if two_way
            else {"signals_m": signals, "stops_m": {f"{name} station": length // 2 + 100}}
        )
        return name

    def service(self, tracks, stock, every_min, stopping):
        """Add a route and its service, which calls at the share `stopping` of the stations."""
        name, time = f"s{len(self.services)}", 60.0 * self.random.randrange(every_min)
        calls = [{"at": f"{tracks[0]} station", "depart": _clock(time)}]
        for before, track in pairwise(tracks):
            time += (self._seconds(before, stock) + self._seconds(track, stock)) * 0.5
            has_station = "stops_m" in self.tracks[track]
            if track == tracks[-1] or (has_station and self.random.random() < stopping):
                time += _START_AND_STOP_S
                calls.append({"at": f"{track} station", "arrive": _clock(time)})
                if track != tracks[-1]:
                    calls[-1]["depart"] = _clock(time := time + 60)
        self.routes[name] = list(tracks)
        self.services.append(
            {"id": name, "stock": stock, "route": name, "every_min": every_min, "calls": calls}
        )

    def _seconds(self, name, stock):
        track = self.tracks[name]
        lowest = min(STOCK[stock][2], *(limit for _, limit in track["speed_limits_kmh"]))
        return _SUPPLEMENT * track["length_m"] / lowest * 3.6

    def text(self):
        stock = {name: dict(zip(_STOCK_KEYS, row, strict=True)) for name, row in STOCK.items()}
        parts = {"tracks": self.tracks, "routes": self.routes, "services": self.services}
        file = io.StringIO()
        YAML(typ="safe").dump(
            {"format": 1, "name": "Generated", "rolling_stock": stock} | parts, file
        )
        return file.getvalue()


def _clock(seconds):
    return f"{int(seconds // 3600):02}:{int(seconds // 60 % 60):02}:{int(seconds % 60):02}"


def lines(tracks, seed=0):
    """Separate lines. On each, two branches join, and each branch has one service or two."""
    draft = Draft(seed)
    for line in range(tracks // 3):
        main = draft.track(f"main{line}", f"J{line}", f"E{line}", 8000, 20_000)
        for side in "NS":
            branch = draft.track(f"{side}{line}", f"{side}{line}", f"J{line}", 6000, 16_000)
            for stock in draft.random.sample(list(STOCK), draft.random.choice([1, 1, 2])):
                draft.service([branch, main], stock, draft.random.choice([20, 30, 60]), 0)
    return draft.text()


def tree(tracks, seed=0):
    """Lines that join two by two towards one terminus, with three tracks for each junction.

    A service starts after every junction and on every outer branch, and passes up to three more.
    """
    draft, onward = Draft(seed), {}
    for line in range(1, tracks * 2 // 3 + 1):
        nodes = f"J{line}", *[f"M{line}"] * (line % 2), f"J{line // 2}"
        onward[line] = [draft.track(f"{a}-{b}", a, b, 3000, 9000) for a, b in pairwise(nodes)]
    for line in range(2, len(onward) + 1):
        steps = range(min(draft.random.choice([2, 3, 4]), line.bit_length()))
        route = [track for step in steps for track in onward[line >> step]]
        stock = draft.random.choice(list(STOCK))
        stopping = {"intercity": 0.3, "freight": 0}.get(stock, 1)
        draft.service(route, stock, draft.random.choice([60, 60, 120]), stopping)
    return draft.text()


def loops(tracks, seed=0):
    """One long single track with passing loops. Each service runs over ten stretches or so."""
    draft, count = Draft(seed), tracks // 3
    for loop in range(count + 1):
        draft.track(f"up{loop}", f"A{loop}", f"B{loop}", 1000, 1400)
        draft.track(f"down{loop}", f"B{loop}", f"A{loop}", 1000, 1400)
        if loop < count:
            draft.track(f"line{loop}", f"B{loop}", f"A{loop + 1}", 4000, 10_000, two_way=True)
    for kinds, stopping in ((["regional", "suburban"], 1), (["intercity", "freight"], 0.2)):
        first = 0
        while first < count:
            last = min(first + draft.random.randrange(6, 15), count)
            stock, every = draft.random.choice(kinds), draft.random.choice([60, 120])
            for way, step in (("up", 1), ("down", -1)):
                route = [t for n in range(first, last + 1) for t in (f"{way}{n}", f"line{n}")]
                draft.service(route[:-1][::step], stock, every, stopping)
            first = last
    return draft.text()


SHAPES = {"lines": lines, "tree": tree, "loops": loops}
