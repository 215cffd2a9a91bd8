"""The backward sweep that gives every Q of a driving table. policies.py states the recursion."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.driving.packing import encoded
from offline.driving.policies import (
    COMMANDS,
    CRUISE,
    DRIFT,
    FULL,
    Leg,
    Policies,
    joined,
    legs_of,
    outcome_of,
)
from offline.kernel import Floats, Record, Records, kernel, light
from offline.motion import CRAWL_SPEED, TRUE_DEVIATION, Train, disturb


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
    return joined(stages, legs, (encoded(leg, sweep_leg(leg)) for leg in legs))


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
    ahead = _Ahead(np.zeros((2, COMMANDS, len(prices))), 1.0, prices)
    for index in range(len(stages) - 1, -1, -1):
        stage, row = stages[index], rows[index]
        costs = np.zeros((row.spans + 1, COMMANDS, len(prices)))
        for train in trains:
            _add_costs(costs, train, stage, row.top, speeds, ahead)
        for level in range(len(prices)):
            for node in range(row.spans + 1):
                lowest = math.inf
                for command in range(COMMANDS):
                    cost = costs[node, command, level] = costs[node, command, level] / len(trains)
                    table[level, row.first + node, command] = cost
                    lowest = min(lowest, cost)
                for command in range(COMMANDS):  # Q becomes V.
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
        full = outcome_of(train, stage, stage.start, speed, math.inf)
        drift = outcome_of(train, stage, stage.start, speed, CRAWL_SPEED)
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
            held = outcome_of(train, stage, stage.start, speed, speeds[level])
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
