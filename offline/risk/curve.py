"""Risk against headway: the share of trains that are hindered at least once on their way.

Trains ignore each other, so one pair of sample paths serves for all headways. It has a *critical
headway*, below which the leader hinders the follower, and the curve is the distribution of that.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from offline.kernel import Floats, inner, kernel
from offline.risk.paths import Model, Sampling, first_times, in_batches, most_points, walk
from offline.risk.stairway import Stairway

_GRID = 32768
"""The follower's needs are looked up at this many points of its run."""
_Z95 = 1.96


class StochasticTrain(NamedTuple):
    """A kind of train on a line, with its noise. It is on time when it first needs the line."""

    name: str
    stairway: Stairway
    """Its blocking times, counted from when its front enters the line."""
    model: Model

    @property
    def span(self) -> float:
        return float(self.stairway.end[-1] - self.stairway.begin[0])


@dataclass(frozen=True)
class Curve:
    critical: Floats
    """The critical headway of each sampled pair of trains, in rising order."""

    def risk(self, headway: float) -> float:
        return 1 - int(self.critical.searchsorted(headway, "right")) / len(self.critical)

    def band(self, headway: float) -> tuple[float, float]:
        """Wilson's 95% interval for the risk."""
        risk, extra = self.risk(headway), _Z95**2 / len(self.critical)
        half = math.sqrt(extra * risk * (1 - risk) + extra**2 / 4)
        low, high = ((risk + extra / 2 + side) / (1 + extra) for side in (-half, half))
        return min(max(low, 0.0), risk), max(min(high, 1.0), risk)

    def headway(self, risk: float) -> float:
        return float(np.quantile(self.critical, 1 - risk))


def critical_headways(
    leader: StochasticTrain, follower: StochasticTrain, sampling: Sampling
) -> Floats:
    ahead, behind = leader.stairway, follower.stairway
    moments = behind.begin[0] + (np.arange(_GRID) + 0.5) * follower.span / _GRID
    block = np.searchsorted(behind.begin, moments, "right") - 1
    needs = ahead.end[block] - ahead.begin[0]
    models, spans = (leader.model, follower.model), (leader.span, follower.span)
    size = max(most_points(train.model, train.span, sampling.step) for train in (leader, follower))
    found = in_batches(
        sampling, lambda random, runs: _pairs(models, spans, needs, sampling, random, runs, size)
    )
    return np.asarray(np.concatenate(found) + ahead.begin[0] - behind.begin[0])


@kernel
def _pairs(
    models: tuple[Model, Model],
    spans: tuple[float, float],
    needs: Floats,
    sampling: Sampling,
    random: Generator,
    runs: int,
    size: int,
) -> Floats:
    """Sample the critical headways of `runs` pairs.

    `needs` gives the progress that the leader must have made, for each progress of the follower.
    """
    ahead, behind, normals = np.empty(size), np.empty(size), np.empty(size)
    critical, scale = np.empty(runs), len(needs) / spans[1]
    for run in range(runs):
        if sampling.correlation:
            normals[:] = math.nan
        first, _ = walk(models[0], sampling, spans[0], normals, random, ahead)
        second, _ = walk(models[1], sampling, spans[1], normals, random, behind)
        for index in range(second):
            behind[index] = needs[min(max(int(behind[index] * scale), 0), len(needs) - 1)]
        critical[run] = sampling.step * _least_lead(ahead[: first - 1], behind[:second])
    return critical


@inner
def _least_lead(progress: Floats, needed: Floats) -> float:
    """Bisect for the number of steps by which the leader must set out before the follower."""
    low, high, short, spare = -1, len(progress), -1.0, 0.0
    while high - low > 1:
        lead, margin = (low + high) // 2, math.inf
        later = progress[lead:]
        for index in range(min(len(later), len(needed))):
            margin = min(margin, later[index] - needed[index])
        if margin < 0:
            low, short = lead, margin
        else:
            high, spare = lead, margin
    return max(low + short / (short - spare), 0.0)


class Spread(NamedTuple):
    """How the blocking times of two like trains scatter, block by block."""

    begin: Floats
    """The standard deviation of the time at which a train needs the block."""
    end: Floats
    buffers: Floats
    """The time from the leader's freeing a block to the follower's needing it, which gives the same
    risk in each block.
    """
    block_risk: float


def spread(train: StochasticTrain, blocks: list[int], risk: float, sampling: Sampling) -> Spread:
    """Sample the scatter in `blocks` of the stairway, and size buffers for `risk` in total."""
    steps = train.stairway
    marks = np.concatenate([steps.begin[blocks], steps.end[blocks]])
    marks -= steps.begin[0]
    size = most_points(train.model, train.span, sampling.step)

    def work(random: Generator, runs: int) -> Floats:
        sample_path, normals, late = np.empty(size), np.empty(size), np.empty((runs, 2, len(marks)))
        for pair in late:
            normals[:] = math.nan
            for each in pair:
                count, _ = walk(train.model, sampling, train.span, normals, random, sample_path)
                each[:] = first_times(sample_path[:count], marks, sampling.step) - marks
        return late

    late = np.concatenate(in_batches(sampling, work))
    frees, needs = late[:, 0, len(blocks) :], late[:, 1, : len(blocks)]
    overlap = frees - needs
    ranks = overlap.argsort(axis=0, kind="stable").argsort(axis=0) / max(sampling.runs - 1, 1)
    level = float(np.quantile(ranks.max(axis=1), 1 - risk))
    return Spread(needs.std(axis=0), frees.std(axis=0), np.quantile(overlap, level, 0), 1 - level)
