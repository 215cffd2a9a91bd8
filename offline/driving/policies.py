"""The driving table: one least-cost policy for each price of time.

For a price p, stage i, entry speed v and command a (full power, cruise or coast),

    Q_p(i, v, a) = E[ loss + p * time + V_p(i + 1, v', a) ]
    V_p(i, v, a) = min over b of  Q_p(i, v, b) + (c if b differs from a else 0)

where c is the cost of a change of command, and V is zero at a stop. The loss is the work less the
gain in kinetic energy: it has the same best policy as the work, and interpolates better. Braking is
no command: it follows from the limits and braking curves. The expectation is over force, power and
resistance, each one standard deviation either side of its mean. One backward sweep gives every Q.

At price p the cheapest speed to hold, u, has u^2 R'(u) = p for the resistance R. So the prices are
those at which u is a multiple of 5 km/h, and go on geometrically above the leg's top speed.

V is zero at a stop, so each *leg*, from one stop to the next, has a table of its own, with its own
speeds and prices. A course's table is those of its legs, side by side.

No deadline enters the sweep. A higher price gives a faster run, so a time window is met by
choosing among the policies, and may change at any moment.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.kernel import Floats, Record, Records, inner, kernel, light
from offline.motion import (
    CRAWL_SPEED,
    TRUE_DEVIATION,
    Control,
    Train,
    cross,
    disturb,
    fastest_run,
    peak_power,
)
from offline.motion.course import STAGE
from offline.units import KMH

FULL, CRUISE, DRIFT = range(3)
_COMMANDS = 3

SPEED_STEP = 5 * KMH
"""Speeds that a driver is asked to hold are multiples of this, or the limit."""
_LOWEST_CRUISE = 25 * KMH
_LOWEST_CRUISE_SHARE = 1 / 3
"""The lowest cruising speed is at least this share of the leg's top speed.

A train with more time than that needs waits at the platform.
"""
_PRICE_RATIO = 1.3
_TOP_PRICE = 8.0
_LEAST_PRICE = 0.004
"""The highest and the lowest price of time, in multiples of the peak power.

The lowest keeps a train with no resistance moving.
"""
_CHANGE_COST = 0.001
"""A change of command costs this share of the leg's flat-out work: 0.4 kWh on 48 km."""
_CRAWL_COST = 2.0
"""Crawling saves next to nothing, and no driver wants it. So its work counts double."""
_GRID_SPANS = 56
"""The speed grid has this many spans up to the top speed: 2.5 km/h each at 140 km/h."""
_STALL_S = 3600.0

ROW = np.dtype([("first", "i8"), ("spans", "i8"), ("top", "f8"), ("change", "f8"), ("leg", "i8")])
"""A stage's nodes start at `first`, and divide the speeds from 0 to `top` into even `spans`."""
LEVEL = np.dtype([("price", "f8"), ("cruise", "f8")])


class Policies(NamedTuple):
    table: NDArray[np.float32]
    """[level, node, command]: Q in joules."""
    levels: Records
    """[level, leg]. A leg with fewer levels than another repeats its highest."""
    stages: Records
    """The course of the sweep. A train's own may differ, under a speed restriction."""
    rows: Records


NO_POLICIES = Policies(
    np.zeros((0, 0, _COMMANDS), np.float32),
    np.zeros((0, 0), LEVEL),
    np.zeros(0, STAGE),
    np.zeros(0, ROW),
)
"""The empty table of a train with no timetable, which runs flat out."""


class Leg(NamedTuple):
    """A course from one stop to the next, with the speeds and the prices of its table.

    Positions count from its start, so it is the same on every route that has it.
    """

    train: Train
    stages: Records
    rows: Records
    levels: Records

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of its table."""
        return len(self.levels), int((self.rows["spans"] + 1).sum()), _COMMANDS


def legs_of(train: Train, course: Records) -> list[Leg]:
    legs = []
    for stages in np.split(course.copy(), np.flatnonzero(course["stops"][:-1]) + 1):
        for fields in (("end", "start"), ("bound", "potential")):
            for field in fields:
                stages[field] -= stages[fields[1]][0]
        rows = speed_grid(stages, stages["limit"].max() / _GRID_SPANS)
        rows["change"] = _CHANGE_COST * fastest_run(train, stages, 0.0, 0.0)["work"][-1]
        legs.append(Leg(train, stages, rows, _levels(train, float(rows["top"].max()))))
    return legs


def joined(course: Records, legs: Sequence[Leg], tables: Iterable[NDArray[np.float32]]) -> Policies:
    """Put the tables of a course's legs side by side."""
    rows = np.concatenate([leg.rows for leg in legs])
    rows["first"] = np.cumsum(rows["spans"] + 1) - rows["spans"] - 1
    rows["leg"] = np.repeat(np.arange(len(legs)), [len(leg.rows) for leg in legs])
    every = np.arange(max(len(leg.levels) for leg in legs))
    levels = np.stack([leg.levels.take(every, mode="clip") for leg in legs], axis=1)
    table = np.concatenate([each.take(every, axis=0, mode="clip") for each in tables], axis=1)
    return Policies(table, levels, course, rows)


def speed_grid(stages: Records, spacing: float) -> Records:
    rows = np.zeros(len(stages), ROW)
    rows["top"] = stages["top"]
    rows["spans"] = np.ceil(rows["top"] / spacing - 1e-6).clip(min=1)
    rows["first"] = np.cumsum(rows["spans"] + 1) - rows["spans"] - 1
    return rows


def _levels(train: Train, top: float) -> Records:
    lowest = round(max(_LOWEST_CRUISE, _LOWEST_CRUISE_SHARE * top) / SPEED_STEP)
    speeds = np.arange(lowest, max(math.ceil(top / SPEED_STEP - 1e-6), lowest) + 1) * SPEED_STEP
    power = peak_power(train)
    least = _LEAST_PRICE * power * (speeds / speeds[-1]) ** 2
    prices = np.maximum(speeds**2 * (train["b"] + 2 * train["c"] * speeds), least)
    levels = list(zip(prices, speeds, strict=True))
    while levels[-1][0] < _TOP_PRICE * power:
        levels.append((levels[-1][0] * _PRICE_RATIO, speeds[-1]))
    return np.array(levels, LEVEL)


def _likely_trains(train: Train) -> Records:
    """Up to four equally likely trains with the means and the covariances of the disturbances."""
    spreads = train["force_spread"], train["power_spread"], train["resistance_spread"]
    either = (-TRUE_DEVIATION, TRUE_DEVIATION)
    draws = list(itertools.product(*(either if spread else (0.0,) for spread in spreads)))
    if all(spreads):  # Half of the eight corners of a cube have the moments of them all.
        draws = [draw for draw in draws if math.prod(draw) < 0]
    trains = np.array([train] * len(draws))
    for other, draw in zip(trains, draws, strict=True):
        disturb(other, train, np.array(draw))
    return trains


def sweep(train: Train, stages: Records) -> Policies:
    """Compute the driving table of a train on its course."""
    legs = legs_of(train, stages)
    return joined(stages, legs, map(sweep_leg, legs))


def sweep_leg(leg: Leg) -> NDArray[np.float32]:
    """[level, node, command]: Q on one leg."""
    table = np.empty(leg.shape, np.float32)
    prices, speeds = leg.levels["price"].copy(), leg.levels["cruise"].copy()
    _sweep(_likely_trains(leg.train), leg.stages, leg.rows, prices, speeds, table)
    return table


class _Ahead(NamedTuple):
    """What it costs to go on from the end of a stage, at every level."""

    values: Floats
    """[node, command, level]: V."""
    top: float
    prices: Floats


@kernel
def _sweep(
    trains: Records,
    stages: Records,
    rows: Records,
    prices: Floats,
    speeds: Floats,
    table: NDArray[np.float32],
) -> None:
    ahead = _Ahead(np.zeros((2, _COMMANDS, len(prices))), 1.0, prices)
    for index in range(len(stages) - 1, -1, -1):
        stage, row = stages[index], rows[index]
        costs = np.zeros((row.spans + 1, _COMMANDS, len(prices)))
        for train in trains:
            _add_costs(costs, train, stage, row.top, speeds, ahead)
        for level in range(len(prices)):
            for node in range(row.spans + 1):
                lowest = math.inf
                for command in range(_COMMANDS):
                    cost = costs[node, command, level] = costs[node, command, level] / len(trains)
                    table[level, row.first + node, command] = cost
                    lowest = min(lowest, cost)
                for command in range(_COMMANDS):  # Q becomes V.
                    costs[node, command, level] = min(
                        costs[node, command, level], lowest + row.change
                    )
        ahead = _Ahead(costs, row.top, prices)


@light
def _add_costs(
    costs: Floats, train: Train, stage: Record, top: float, speeds: Floats, ahead: _Ahead
) -> None:
    """Add one train's Q for every node, command and level. `speeds` are those of the levels."""
    for node, cost in enumerate(costs):
        speed = top * node / (len(costs) - 1)
        full = _outcome(train, stage, stage.start, speed, math.inf)
        drift = _outcome(train, stage, stage.start, speed, CRAWL_SPEED)
        _add_outcome(cost, FULL, 0, len(speeds), full, ahead)
        _add_outcome(cost, DRIFT, 0, len(speeds), drift, ahead)
        # To cruise is to coast at the levels below `low`, and to take full power from `high` on.
        low, high = 0, len(speeds)
        while high > 0 and speeds[high - 1] >= min(max(speed, full[2]), stage.limit):
            high -= 1
        while low < high and speeds[low] <= min(speed, drift[2]):
            low += 1
        _add_outcome(cost, CRUISE, 0, low, drift, ahead)
        _add_outcome(cost, CRUISE, high, len(speeds), full, ahead)
        for level in range(low, high):
            held = _outcome(train, stage, stage.start, speed, speeds[level])
            _add_outcome(cost, CRUISE, level, level + 1, held, ahead)


@light
def _add_outcome(
    costs: Floats,
    command: int,
    first: int,
    end: int,
    outcome: tuple[float, float, float],
    ahead: _Ahead,
) -> None:
    """Add the cost of an outcome, and V after it, at the levels from `first` to `end`.

    V is interpolated by a cubic, clamped to the values of the two nearest nodes. It has a kink at
    the speed that just coasts into a lower limit. Linear interpolation would widen that at every
    stage, and policies would coast too soon.
    """
    (loss, duration, final), last = outcome, len(ahead.values) - 1
    place = min(final / ahead.top, 1.0) * last
    node = min(int(place), last - 1)
    share, values = place - node, ahead.values[:, command, first:end]
    bend = share * (1 - share) / 6 if 0 < node < last - 1 else 0.0
    before, after = max(node - 1, 0), min(node + 2, last)
    own, prices = costs[command, first:end], ahead.prices[first:end]
    for level in range(len(own)):
        below, above = values[node, level], values[node + 1, level]
        rise = above - below
        bend_below = rise - (below - values[before, level])
        bend_above = values[after, level] - above - rise
        value = below + share * rise - bend * ((2 - share) * bend_below + (1 + share) * bend_above)
        value = min(max(value, min(below, above)), max(below, above))
        own[level] += loss + prices[level] * duration + value


@inner
def _outcome(
    train: Train, stage: Record, position: float, speed: float, cruise: float
) -> tuple[float, float, float]:
    """The loss, the time and the final speed over the rest of a stage."""
    crossed = cross(train, stage, position, speed, Control(cruise, math.inf, math.inf))
    loss = (
        crossed.work * (_CRAWL_COST if cruise == CRAWL_SPEED else 1)
        - train.inertia * (crossed.speed**2 - speed**2) / 2
    )
    return loss, min(crossed.duration, _STALL_S), crossed.speed


@inner
def cruise_of(level: Record, command: int) -> float:
    return float(
        math.inf if command == FULL else level.cruise if command == CRUISE else CRAWL_SPEED
    )


@inner
def _cheapest(
    full: float, cruise: float, drift: float, previous: int, change: float
) -> tuple[int, float]:
    best, lowest = (DRIFT, drift) if drift < cruise else (CRUISE, cruise)
    if full < lowest:
        best, lowest = FULL, full
    kept = full if previous == FULL else cruise if previous == CRUISE else drift
    return (previous, kept) if kept <= lowest + change else (best, lowest + change)


@inner
def look_up(
    table: NDArray[np.float32], row: Record, level: int, speed: float, previous: int
) -> tuple[int, float]:
    """A policy's command on entering a stage, and its value V."""
    place = min(speed / row.top, 1.0) * row.spans
    node = min(int(place), row.spans - 1)
    upper, lower, node = place - node, 1 - (place - node), row.first + node
    return _cheapest(
        lower * table[level, node, FULL] + upper * table[level, node + 1, FULL],
        lower * table[level, node, CRUISE] + upper * table[level, node + 1, CRUISE],
        lower * table[level, node, DRIFT] + upper * table[level, node + 1, DRIFT],
        previous,
        row.change,
    )


@inner
def look_ahead(
    train: Train,
    policies: Policies,
    level: int,
    index: int,
    position: float,
    speed: float,
    previous: int,
) -> int:
    """A policy's command inside stage `index`, from the values at its end."""
    table, levels, stages, rows = policies
    own = levels[level, rows[index].leg]

    def cost(command: int) -> float:
        cruise = cruise_of(own, command)
        loss, duration, final = _outcome(train, stages[index], position, speed, cruise)
        if not stages[index].stops and index + 1 < len(stages):
            loss += look_up(table, rows[index + 1], level, final, command)[1]
        return float(loss + own.price * duration)

    return _cheapest(cost(FULL), cost(CRUISE), cost(DRIFT), previous, rows[index].change)[0]
