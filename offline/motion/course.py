"""A route as one train feels it: stages of constant limit, drag and braking rate.

The train has a length. A limit holds until its tail has left it, and gradients and curves act on
its whole length.

Braking curves come from one function of position, the potential B(x): the integral of the
braking rate from the start. Braking keeps E(v) + B(x), the train's *reach*, constant, where E is
v^2/2 unless the rate depends on the speed (see braking.py). So a train can slow to u at y exactly
if its reach is at most E(u) + B(y), and the lowest such bound among all that lies ahead is the
braking curve, however many short sections it spans.

A train brakes at its stage's rate times f(v). Downhill, that rate is the highest that asks too
much of the brake at no speed up to the limit. So it is exact at the speed at which the brake is
weakest, and on the safe side at the others.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats, Record, Records, inner, kernel
from offline.motion.braking import braking_energy, lowest_shares, speed_from_energy
from offline.motion.train import Train, resistance, traction
from offline.railway import Route, TrackSpec
from offline.units import KMH, PERMILLE

GRAVITY = 9.81
MAX_STAGE_M = 250.0
_MIN_STAGES_PER_LEG = 40
_MIN_SLOPE_M = 40.0
"""Changes of gradient closer together than this share a stage, and their work is averaged."""
_STARTING_M = 40, 85, 140, 220, 330
"""Stages are shorter after a stop, where the speed changes most in a metre."""
_SAME_PLACE_M = 1e-3
_RUN_UP_SHARE = 0.95
"""The share of its traction that a train counts on to reach a least speed."""

STAGE = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("limit", "f8"),
        ("floor", "f8"),  # the least speed at its end, to meet a minimum speed further on
        ("drag", "f8"),  # force of gradient and curve against the motion
        ("braking", "f8"),  # deceleration where f(v) is 1
        ("potential", "f8"),  # B(start)
        ("bound", "f8"),  # the highest reach that the limits and stops ahead allow
        ("top", "f8"),  # the highest speed at its start that they and its own limit allow
        ("stops", "i8"),  # whether the stage ends at a stop
    ]
)


class SpeedRestriction(NamedTuple):
    """While its front is from `start` to `end`, a train runs at most at `high`.

    It passes `end` at no less than `low`.
    """

    start: float
    end: float
    low: float
    high: float


def lay_course(
    train: Train,
    route: Route,
    stops: Sequence[float],
    end: float,
    restrictions: Sequence[SpeedRestriction] = (),
) -> Records:
    """Cut a route into stages, from its start to `end`."""
    length = float(train["length"])
    limit_starts, limits = _along(route, lambda track: track.speed_limits_kmh)
    slope_starts, slopes = gradients(route)
    curve_starts, radii = _along(route, lambda track: track.curve_radii_m)
    change = np.diff(limits)
    hard = [*limit_starts[1:][change < 0], *(limit_starts[1:][change > 0] + length)]
    hard += [at for restriction in restrictions for at in (restriction.start, restriction.end)]
    turns = slope_starts[1:][np.diff(slopes) != 0]
    starting = [stop + beyond for stop in (0.0, *stops) for beyond in _STARTING_M]
    cuts = _cuts([0.0, *stops, end], hard, [*turns, *(turns + length), *starting])

    stages = np.zeros(len(cuts) - 1, dtype=STAGE)
    stages["start"], stages["end"] = cuts[:-1], cuts[1:]
    first = np.searchsorted(limit_starts, cuts[:-1] - length + _SAME_PLACE_M / 2, "right") - 1
    last = np.searchsorted(limit_starts, cuts[1:] - _SAME_PLACE_M / 2, "right")
    spans = np.column_stack([np.maximum(first, 0), last]).ravel()  # Each stage's range of limits.
    lowest = np.minimum.reduceat(np.append(limits, math.inf), spans)[::2]
    stages["limit"] = np.minimum(lowest * KMH, train["max_speed"])
    weakest = lowest_shares(train, stages["limit"])
    weight = train["mass"] * GRAVITY
    slope = weight * _felt(slope_starts, slopes * PERMILLE, cuts, length)
    stages["drag"] = slope + weight * _felt(curve_starts, _curve_drag(radii), cuts, length)
    stages["stops"] = np.isin(cuts[1:], stops)

    exits = np.where(stages["stops"], 0, math.inf)
    for restriction in restrictions:
        inside = (cuts[1:] > restriction.start + _SAME_PLACE_M) & (
            cuts[:-1] < restriction.end - _SAME_PLACE_M
        )
        stages["limit"][inside] = np.minimum(stages["limit"][inside], restriction.high)
        if 0 < restriction.end <= end:
            final = int(np.searchsorted(cuts[1:], restriction.end - _SAME_PLACE_M))
            exits[final] = min(exits[final], restriction.high)
            _run_up(train, stages[: final + 1], restriction.low)
    exits[:-1] = np.minimum(exits[:-1], stages["limit"][1:])

    if train["brake_force"]:
        _brake_by_force(train, stages, exits, any(block.signalled for block in route.blocks))
    else:
        stages["braking"] = train["braking"] + np.minimum(slope, 0) / train["inertia"] / weakest
    stages["potential"][1:] = np.cumsum(stages["braking"] * np.diff(cuts))[:-1]
    _set_bounds(train, stages, exits)
    return stages


@kernel
def _set_bounds(train: Train, stages: Records, exits: Floats) -> None:
    """Lay the braking curves to the highest speeds at which the stages may be left."""
    bound = math.inf
    for index in range(len(stages) - 1, -1, -1):
        stage = stages[index]
        bound = min(bound, braking_energy(train, exits[index]) + potential_in(stage, stage.end))
        stage.bound = bound
        stage.top = min(stage.limit, speed_from_energy(train, bound - stage.potential))


@kernel
def _run_up(train: Train, stages: Records, speed: float) -> None:
    """Raise the floors so that the train can leave the last of these stages at `speed`."""
    for stage in stages[::-1]:
        if speed == 0 or stage.stops:
            return
        speed = min(speed, stage.limit)
        stage.floor = max(stage.floor, speed)
        against = resistance(train, speed) + stage.drag
        rate = min((traction(train, speed) - against) / train.inertia, train.max_acceleration)
        gain = (rate - (1 - _RUN_UP_SHARE) * abs(rate)) * (stage.end - stage.start)
        speed = math.sqrt(max(speed * speed - 2 * gain, 0.0))


@kernel
def _brake_by_force(train: Train, stages: Records, exits: Floats, signalled: bool) -> None:
    """Set each stage's rate from the brake force, the drag, and the resistance that is sure.

    Before a signal a train may have to stop anywhere, so only its resistance at rest is sure.
    Without signals it brakes along the known curves, at speeds that are known too.
    """
    speed = math.inf
    for index in range(len(stages) - 1, -1, -1):
        stage = stages[index]
        speed, length = min(speed, exits[index], stage.limit), stage.end - stage.start
        energy, halfway = braking_energy(train, speed), 0.0
        for _ in range(2):
            force = (
                train.brake_force + stage.drag + resistance(train, 0.0 if signalled else halfway)
            )
            stage.braking = min(train.braking, force / train.inertia)
            halfway = min(
                speed_from_energy(train, energy + stage.braking * length / 2), stage.limit
            )
        speed = speed_from_energy(train, energy + stage.braking * length)


def _along(
    route: Route, steps: Callable[[TrackSpec], list[tuple[float, float]]]
) -> tuple[Floats, Floats]:
    """A stepwise property of the tracks, as starts and values along the route. Zero if unstated."""
    values: dict[float, float] = {}
    for name, track in route.tracks.items():
        for offset, value in [(0.0, 0.0), *steps(track)]:
            if offset < track.length_m:
                values[route.offsets[name] + offset] = value
    return np.array(list(values)), np.array(list(values.values()))


def gradients(route: Route) -> tuple[Floats, Floats]:
    """The position at which each gradient starts, and its value in per mille."""
    return _along(route, lambda track: track.gradients_permille)


def _curve_drag(radii: Floats) -> Floats:
    """Roeckl's formula for standard gauge, as a share of the train's weight."""
    size = np.where(radii == 0, math.inf, np.abs(radii))
    wide = size >= 300
    return np.asarray(np.where(wide, 0.65, 0.5) / (size - np.where(wide, 55, 30)))


def _felt(starts: Floats, values: Floats, cuts: Floats, length: float) -> Floats:
    """A stepwise property, averaged over the train's length and then over each stage."""
    length = max(length, 0.1)
    once = np.concatenate([[0], np.cumsum(values[:-1] * np.diff(starts))])
    twice = np.concatenate([[0], np.cumsum((once[:-1] + once[1:]) / 2 * np.diff(starts))])

    def second_integral(at: Floats) -> Floats:
        index = np.maximum(np.searchsorted(starts, at, "right") - 1, 0)
        into = at - starts[index]
        return np.asarray(twice[index] + once[index] * into + values[index] * into**2 / 2)

    height = (second_integral(cuts) - second_integral(cuts - length)) / length
    return np.clip(np.diff(height) / np.diff(cuts), values.min(), values.max())


def _cuts(ends: list[float], limits: list[float], slopes: list[float]) -> Floats:
    """Stage boundaries: leg ends, changes of limit and of gradient, then equal pieces."""
    cuts = np.unique(ends)
    legs = cuts
    for candidates, gap in ((limits, _SAME_PLACE_M), (slopes, _MIN_SLOPE_M)):
        kept = [-math.inf]
        for at in sorted(at for at in candidates if 0 < at < cuts[-1]):
            after = np.searchsorted(cuts, at)
            if min(at - kept[-1], at - cuts[after - 1], cuts[after] - at) >= gap:
                kept.append(at)
        cuts = np.union1d(cuts, kept[1:])
    pieces = []
    for start, end in pairwise(cuts):
        leg = np.searchsorted(legs, start, "right")
        longest = np.clip((legs[leg] - legs[leg - 1]) / _MIN_STAGES_PER_LEG, 10, MAX_STAGE_M)
        pieces.append(np.linspace(start, end, math.ceil((end - start) / longest), endpoint=False))
    return np.concatenate([*pieces, cuts[-1:]])


@kernel
def stage_at(stages: Records, position: float) -> int:
    """The index of the stage that a train at `position` enters or is in, clamped to the course."""
    low, high = 0, len(stages) - 1
    while low < high:
        middle = (low + high) // 2
        if stages[middle].end <= position:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def potential_in(stage: Record, position: float) -> float:
    return float(stage.potential + stage.braking * (position - stage.start))


@kernel
def potential(stages: Records, position: float) -> float:
    """B(position): the reach of a train that would just stop there."""
    return potential_in(stages[stage_at(stages, position)], position)


@kernel
def ceiling(
    train: Train, stages: Records, position: float, end_of_authority: float
) -> tuple[float, float]:
    """The limit at a position, and the highest speed there that can stop at `end_of_authority`."""
    stage = stages[stage_at(stages, position)]
    room = min(stage.bound, potential(stages, end_of_authority)) - potential_in(stage, position)
    return stage.limit, min(stage.limit, speed_from_energy(train, room))
