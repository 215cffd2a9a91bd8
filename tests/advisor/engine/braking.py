"""Routes, limits and braking curves, worked out from a railway file's numbers alone.

Nothing of the product is used, so that a fault in its physics or its blocks cannot hide here too.
A position counts metres along a route. An offset counts metres along a track as the file has it.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import yaml

KMH, GRAVITY = 1 / 3.6, 9.81
ROTATING_MASS = 1.06
"""The default of the railway file."""
STRONGEST = 1.1
"""A train may pull harder than its file says: the examples' `uncertainty` allows up to a tenth."""
GRID_M = 5.0


class Stretch(NamedTuple):
    """Rails, whichever way they are run."""

    track: str
    low: float
    high: float


class Block(NamedTuple):
    name: str
    rails: Stretch
    start: float
    end: float
    has_signal: bool


class Limit(NamedTuple):
    start: float
    end: float
    speed: float


class Leg(NamedTuple):
    start: float
    length: float
    is_reversed: bool


class Route:
    def __init__(self, name, tracks):
        self.name, self.legs, self.length = name, {}, 0.0
        self.blocks, self.limits, self.gradients = [], [], []
        node = next(iter(tracks.values()))["from"]
        for track, spec in tracks.items():
            leg = self.legs[track] = Leg(self.length, spec["length_m"], spec["from"] != node)
            node, self.length = spec["from" if leg.is_reversed else "to"], leg.start + leg.length
            self.blocks += self._blocks(track, spec)
            for rails, kmh in _steps(track, spec, "speed_limits_kmh"):
                self.limits.append(Limit(*self.span(rails), kmh * KMH))
            for rails, permille in _steps(track, spec, "gradients_permille"):
                rise = permille / (-1000 if leg.is_reversed else 1000)
                self.gradients.append((*self.span(rails), rise))
        self.signals = [block for block in self.blocks if block.has_signal]

    def _blocks(self, track, spec):
        leg, onward, back = self.legs[track], spec["signals_m"], spec.get("reverse_signals_m", [])
        blocks = []
        for low, high in pairwise(sorted({0, *onward, *back, leg.length})):
            rails = Stretch(track, low, high)
            name = f"{track}-reverse-{leg.length - high}" if leg.is_reversed else f"{track}-{low}"
            has_signal = high in back if leg.is_reversed else low in onward
            blocks.append(Block(name, rails, *self.span(rails), has_signal))
        return sorted(blocks, key=lambda block: block.start)

    def position(self, track, offset):
        leg = self.legs[track]
        return leg.start + (leg.length - offset if leg.is_reversed else offset)

    def span(self, rails):
        """Where the route enters and leaves them. None if it does not use their track."""
        if rails.track not in self.legs:
            return None
        return sorted(self.position(rails.track, offset) for offset in (rails.low, rails.high))

    def rails(self, start, end):
        for track, leg in self.legs.items():
            low, high = max(start - leg.start, 0), min(end - leg.start, leg.length)
            if low < high and leg.is_reversed:
                yield Stretch(track, leg.length - high, leg.length - low)
            elif low < high:
                yield Stretch(track, low, high)


def _steps(track, spec, key):
    pairs = [*spec.get(key, [[0, 0]]), [spec["length_m"], None]]
    return [(Stretch(track, low, high), value) for (low, value), (high, _) in pairwise(pairs)]


class Motion:
    """One stock on one route. Gradients are averaged over the train's length."""

    def __init__(self, route, stock):
        self.route, self._stock = route, stock
        self.length, self.top_speed = stock["length_m"], stock["max_speed_kmh"] * KMH
        self._inertia = stock["mass_t"] * ROTATING_MASS
        self._grid = grid = np.arange(-2000, route.length + 4000, GRID_M)

        def height(at):
            return sum(rise * (np.clip(at, a, b) - a) for a, b, rise in route.gradients)

        self._climb = (height(grid) - height(grid - self.length)) / self.length
        self._climb *= GRAVITY / ROTATING_MASS
        # A fall weakens the service brake. A rise is not relied on.
        self._braking = stock["braking_mps2"] + np.minimum(self._climb, 0)
        self._work = np.r_[0, np.cumsum(self._braking[:-1]) * GRID_M]

    def _cell(self, position):
        return min(max(int((position - self._grid[0]) / GRID_M), 0), len(self._grid) - 1)

    def _work_to(self, position):
        cell = self._cell(position)
        return self._work[cell] + self._braking[cell] * (position - self._grid[cell])

    def braking(self, position):
        return float(self._braking[self._cell(position)])

    def coasting(self, position, speed):
        """The acceleration without power. Stock that gives no resistance has an intercity's."""
        share, kmh = self._stock["mass_t"] / 391, speed / KMH
        usual = {"a_kn": 5.86 * share, "b_kn_per_kmh": 0.0206 * share, "c_kn_per_kmh2": 0.001}
        r = self._stock.get("resistance", usual)
        force = r["a_kn"] + r["b_kn_per_kmh"] * kmh + r["c_kn_per_kmh2"] * kmh**2
        return -force / self._inertia - float(self._climb[self._cell(position)])

    def traction(self, speed):
        """The acceleration that full power adds."""
        if curve := self._stock.get("tractive_effort_kn"):
            return float(np.interp(speed / KMH, *zip(*curve, strict=True))) / self._inertia
        by_power = self._stock["max_power_kw"] / max(speed, 1e-9)
        return min(self._stock["max_force_kn"], by_power) / self._inertia

    def furthest_run(self, speed, seconds):
        """A bound: the traction of its present speed throughout, down the steepest fall."""
        acceleration = STRONGEST * self.traction(speed) - self._climb.min()
        return speed * seconds + acceleration * seconds**2 / 2

    def curve(self, position, target, target_speed=0.0):
        """The highest speed from which the brake gets down to `target_speed` at `target`."""
        if target == math.inf:
            return math.inf
        work = max(self._work_to(target) - self._work_to(position), 0)
        return math.sqrt(target_speed**2 + 2 * work)

    def limit(self, limits, rear, front):
        under = (limit.speed for limit in limits if limit.start < front and rear < limit.end)
        return min([self.top_speed, *under])

    def ceiling(self, limits, rear, front, end):
        """The limit under the train, and the curves to the limits ahead and to a stand at `end`."""
        ahead = (
            self.curve(front, limit.start, limit.speed)
            for limit in limits
            if limit.start >= front and limit.speed < self.top_speed
        )
        return min([self.limit(limits, rear, front), self.curve(front, end), *ahead])


class Railway:
    def __init__(self, text):
        file = yaml.safe_load(text)
        self.stock, self.tracks = file["rolling_stock"], file["tracks"]
        self.services = {service["id"]: service for service in file["services"]}
        self.routes = {
            name: Route(name, {track: self.tracks[track] for track in tracks})
            for name, tracks in file["routes"].items()
        }
        self.blocks = {b.name: b for route in self.routes.values() for b in route.blocks}
        self.motion = cache(lambda route, stock: Motion(self.routes[route], self.stock[stock]))
