"""The driving table: one least-cost policy for each price of time.

For a price p, stage i, entry speed v and command a (full power, cruise or coast),

    Q_p(i, v, a) = E[ loss + p * time + V_p(i + 1, v', a) ]
    V_p(i, v, a) = min over b of  Q_p(i, v, b) + (c if b differs from a else 0)

where c is the cost of a change of command, and V is zero at a stop. The loss is the work less the
gain in kinetic energy: it has the same best policy as the work, and interpolates better. Braking is
no command: it follows from the limits and braking curves. The expectation is over force, power and
resistance, each one standard deviation either side of its mean. One backward sweep gives every Q.

At price p the cheapest speed to hold, u, has u^2 R'(u) = p for the resistance R. So the prices are
those at which u is a multiple of 5 km/h, and go on geometrically above the line's top speed.

No deadline enters the sweep. A higher price gives a faster run, so a time window is met by
choosing among the policies, and may change at any moment.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.kernel import Floats, Record, Records, inner, kernel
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
"""The lowest cruising speed is at least this share of the line's top speed.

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

ROW = np.dtype([("first", "i8"), ("spans", "i8"), ("top", "f8"), ("change", "f8")])
"""A stage's nodes start at `first`, and divide the speeds from 0 to `top` into even `spans`."""
LEVEL = np.dtype([("price", "f8"), ("cruise", "f8")])


class Policies(NamedTuple):
    table: NDArray[np.float32]
    """[level, node, command]: Q in joules."""
    levels: Records
    stages: Records
    """The course of the sweep. A train's own may differ, under a speed restriction."""
    rows: Records


NO_POLICIES = Policies(
    np.zeros((0, 0, _COMMANDS), np.float32),
    np.zeros(0, LEVEL),
    np.zeros(0, STAGE),
    np.zeros(0, ROW),
)
"""The empty table of a train with no timetable, which runs flat out."""


def policies_from(train: Train, stages: Records, table: NDArray[np.float32]) -> Policies:
    """Join a stored table with the grid of stages, speeds and prices that it was computed on."""
    rows = speed_grid(stages, stages["limit"].max() / _GRID_SPANS)
    run = fastest_run(train, stages, stages["start"][0], 0.0)
    ends = np.union1d(stages["end"][stages["stops"] > 0], stages["end"][-1:])
    work = np.diff(np.interp(ends, run["position"], run["work"]), prepend=0)
    rows["change"] = _CHANGE_COST * work[np.searchsorted(ends, stages["end"])]
    return Policies(table, _levels(train, float(rows["top"].max())), stages, rows)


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


def likely_trains(train: Train) -> Records:
    """Up to eight equally likely trains with the mean and the variance of the disturbances."""
    spreads = train["force_spread"], train["power_spread"], train["resistance_spread"]
    either = (-TRUE_DEVIATION, TRUE_DEVIATION)
    draws = list(itertools.product(*(either if spread else (0.0,) for spread in spreads)))
    trains = np.array([train] * len(draws))
    for other, draw in zip(trains, draws, strict=True):
        disturb(other, train, np.array(draw))
    return trains


def sweep(train: Train, stages: Records) -> Policies:
    """Compute the driving table of a train on its course."""
    grid = policies_from(train, stages, NO_POLICIES.table)
    shape = len(grid.levels), (grid.rows["spans"] + 1).sum(), _COMMANDS
    policies = grid._replace(table=np.empty(shape, np.float32))
    _sweep(likely_trains(train), policies)
    return policies


@kernel
def _sweep(trains: Records, policies: Policies) -> None:
    table, levels, stages, rows = policies
    ahead, ahead_top = np.zeros((2, len(levels), _COMMANDS)), 1.0  # V of the following stage
    costs = np.empty((len(levels), _COMMANDS))
    for index in range(len(stages) - 1, -1, -1):
        stage, row = stages[index], rows[index]
        if stage.stops:
            ahead[:] = 0.0
        values = np.empty((row.spans + 1, len(levels), _COMMANDS))
        for node in range(row.spans + 1):
            costs[:] = 0.0
            for train in trains:
                _add_costs(
                    costs, train, stage, row.top * node / row.spans, levels, ahead, ahead_top
                )
            for level in range(len(levels)):
                lowest = math.inf
                for command in range(_COMMANDS):
                    costs[level, command] /= len(trains)
                    table[level, row.first + node, command] = costs[level, command]
                    lowest = min(lowest, costs[level, command])
                for command in range(_COMMANDS):
                    values[node, level, command] = min(costs[level, command], lowest + row.change)
        ahead, ahead_top = values, row.top


@inner
def _add_costs(
    costs: Floats,
    train: Train,
    stage: Record,
    speed: float,
    levels: Records,
    ahead: Floats,
    ahead_top: float,
) -> None:
    """Add one train's Q for every level and command."""
    full = _outcome(train, stage, stage.start, speed, math.inf)
    drift = _outcome(train, stage, stage.start, speed, CRAWL_SPEED)
    for level in range(len(levels)):
        cruise = levels[level].cruise
        if cruise >= min(max(speed, full[2]), stage.limit):
            held = full
        elif cruise <= min(speed, drift[2]):
            held = drift
        else:
            held = _outcome(train, stage, stage.start, speed, cruise)
        for command, (loss, duration, final) in enumerate((full, held, drift)):
            value = _between(ahead, min(final / ahead_top, 1.0) * (len(ahead) - 1), level, command)
            costs[level, command] += loss + levels[level].price * duration + value


@inner
def _between(values: Floats, place: float, level: int, command: int) -> float:
    """Interpolate V by a cubic, clamped to the values of the two nearest nodes.

    V has a kink at the speed that just coasts into a lower limit. Linear interpolation would widen
    it at every stage, and policies would coast too soon.
    """
    node = min(int(place), len(values) - 2)
    share, below, above = (
        place - node,
        values[node, level, command],
        values[node + 1, level, command],
    )
    rise = above - below
    value = below + share * rise
    if 0 < node < len(values) - 2:
        bend_below = rise - (below - values[node - 1, level, command])
        bend_above = values[node + 2, level, command] - above - rise
        value -= share * (1 - share) / 6 * ((2 - share) * bend_below + (1 + share) * bend_above)
    return float(min(max(value, min(below, above)), max(below, above)))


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

    def cost(command: int) -> float:
        cruise = cruise_of(levels[level], command)
        loss, duration, final = _outcome(train, stages[index], position, speed, cruise)
        if not stages[index].stops and index + 1 < len(stages):
            loss += look_up(table, rows[index + 1], level, final, command)[1]
        return float(loss + levels[level].price * duration)

    return _cheapest(cost(FULL), cost(CRUISE), cost(DRIFT), previous, rows[index].change)[0]
