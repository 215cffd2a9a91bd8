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

A policy only ever compares costs: those of the commands at one node, and those of nearby speeds in
one stage. So for each level and node a table keeps four differences, in one byte each:

    each command's *regret*, by which its Q exceeds the least;
    the *slope*, by which the least Q exceeds that of the next node.

A byte is a small floating-point number, in units of the cost of a change of command. It is exact
at zero and at one unit, between which close decisions lie. Most neighbouring nodes have the same
byte, so each stage's are kept as *runs* of equal ones, in about a quarter of the room.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.kernel import Record, Records, inner, kernel, light
from offline.motion import CRAWL_SPEED, Control, Train, cross, fastest_run, peak_power
from offline.motion.course import STAGE
from offline.units import KMH

FULL, CRUISE, DRIFT, SLOPE = range(4)
COMMANDS = 3

HIGHEST_BYTE = 127
ONE_BITS, DROPPED_BITS = 0x3F800000, 21
"""The bits of 1.0 in single precision, and how many of its mantissa's 23 bits a byte lacks.

With the two that are left, a large difference is kept to within an eighth.
"""
_SIZES = (ONE_BITS + (np.arange(128, dtype=np.int32) << DROPPED_BITS)).view(np.float32) - 1
"""What each byte stands for, apart from its sign."""
LEAST_UNIT_J = 1000.0
"""The unit on a leg that takes next to no work."""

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
    runs: NDArray[np.int8]
    """[run, 2]: the last node of a stage that has a byte, and that byte."""
    first_runs: NDArray[np.int32]
    """[level, stage, command or SLOPE]."""
    levels: Records
    """[level, leg]. A leg with fewer levels than another repeats its highest."""
    stages: Records
    """The course of the sweep. A train's own may differ, under a speed restriction."""
    rows: Records

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(array.nbytes for array in self)


NO_POLICIES = Policies(
    np.zeros((0, 2), np.int8),
    np.zeros((0, 0, COMMANDS + 1), np.int32),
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
        """The numbers of its levels, nodes and commands."""
        return len(self.levels), int((self.rows["spans"] + 1).sum()), COMMANDS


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


def joined(course: Records, legs: Sequence[Leg], tables: Iterable[NDArray[np.int8]]) -> Policies:
    """Put the tables of a course's legs side by side. Each is [level, command or SLOPE, node]."""
    rows = np.concatenate([leg.rows for leg in legs])
    rows["first"] = np.cumsum(rows["spans"] + 1) - rows["spans"] - 1
    rows["leg"] = np.repeat(np.arange(len(legs)), [len(leg.rows) for leg in legs])
    every = np.arange(max(len(leg.levels) for leg in legs))
    levels = np.stack([leg.levels.take(every, mode="clip") for leg in legs], axis=1)
    table = np.concatenate([each.take(every, axis=0, mode="clip") for each in tables], axis=2)
    return Policies(*_runs_of(table, rows), levels, course, rows)


@kernel
def _runs_of(table: NDArray[np.int8], rows: Records) -> tuple[NDArray[np.int8], NDArray[np.int32]]:
    runs, count = np.empty((table.size, 2), np.int8), 0
    first_runs = np.empty((len(table), len(rows), SLOPE + 1), np.int32)
    for level, index, kind in np.ndindex(first_runs.shape):
        own, first = table[level, kind, rows[index].first :], count
        for node in range(rows[index].spans + 1):
            count += node == 0 or own[node] != own[node - 1]
            runs[count - 1, 0], runs[count - 1, 1] = node, own[node]
        first_runs[level, index, kind] = first
    return runs[:count].copy(), first_runs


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


@inner
def outcome_of(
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


@light
def look_up(
    policies: Policies, level: int, index: int, speed: float, previous: int
) -> tuple[int, float]:
    """A policy's command on entering stage `index`, and by how much V exceeds the least Q."""
    node, share = _between_nodes(policies.rows[index], speed)

    def regret(command: int) -> float:
        below = _joules(policies, level, index, command, node)
        return (1 - share) * below + share * _joules(policies, level, index, command, node + 1)

    change = policies.rows[index].change
    return _cheapest(regret(FULL), regret(CRUISE), regret(DRIFT), previous, change)


@light
def _least(policies: Policies, level: int, index: int, speed: float) -> float:
    """The least Q on entering a stage, counted from that at its top speed."""
    node, share = _between_nodes(policies.rows[index], speed)
    least = (1 - share) * _joules(policies, level, index, SLOPE, node)
    for above in range(node + 1, policies.rows[index].spans):
        least += _joules(policies, level, index, SLOPE, above)
    return least


@inner
def _between_nodes(row: Record, speed: float) -> tuple[int, float]:
    """A stage's node below a speed, and the share of the way from there to the next."""
    place = min(speed / row.top, 1.0) * row.spans
    node = min(int(place), row.spans - 1)
    return node, place - node


@light
def _joules(policies: Policies, level: int, index: int, kind: int, node: int) -> float:
    """A command's regret, or the slope, at one node of a stage."""
    run = policies.first_runs[level, index, kind]
    while policies.runs[run, 0] < node:
        run += 1
    byte, unit = int(policies.runs[run, 1]), max(policies.rows[index].change, LEAST_UNIT_J)
    return math.copysign(_SIZES[min(abs(byte), HIGHEST_BYTE)] * unit, byte)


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
    _, _, levels, stages, rows = policies
    own = levels[level, rows[index].leg]

    def cost(command: int) -> float:
        cruise = cruise_of(own, command)
        loss, duration, final = outcome_of(train, stages[index], position, speed, cruise)
        if not stages[index].stops and index + 1 < len(stages):
            loss += _least(policies, level, index + 1, final)
            loss += look_up(policies, level, index + 1, final, command)[1]
        return float(loss + own.price * duration)

    return _cheapest(cost(FULL), cost(CRUISE), cost(DRIFT), previous, rows[index].change)[0]
