"""A 21-point risk curve of 20,000 pairs each, beside vectorised NumPy."""

import time

import numpy as np

from offline.risk import Model, Rule, Sampling, uniform_line
from tests.benchmarks.timing import Row, seconds

LENGTH, CRITICAL, MU, SIGMA, PAIRS = 24_300.0, 2850.0, 28.30, 30.02, 20_000
HEADWAYS = range(120, 201, 4)


def ours():
    line = uniform_line(LENGTH, 1350.0, 150.0, [Model(MU, SIGMA)], Rule.DISTANCE)
    curve = line.curve(Sampling(PAIRS, 1.0))
    return [curve.risk(headway) for headway in HEADWAYS]


def with_numpy(headways, random):
    """All pairs and steps at once. The same paths serve for all of `headways`."""
    ahead, behind = np.cumsum(random.normal(MU, SIGMA, (2, PAIRS, 1000)), axis=2)
    ahead[np.maximum.accumulate(ahead, axis=1) >= LENGTH] = np.inf
    return [(ahead[:, h:] - behind[:, :-h] < CRITICAL).any(axis=1).mean() for h in headways]


def measure():
    random, started = np.random.default_rng(0), time.perf_counter()
    risks = [with_numpy([headway], random)[0] for headway in HEADWAYS]
    apart, own = time.perf_counter() - started, seconds(ours)
    shared = seconds(lambda: with_numpy(HEADWAYS, random), repeats=1)
    figure = "A risk curve, 21 x 20,000 pairs"
    yield Row(figure, own, "under 3 s; 1/10", "NumPy, point by point", apart)
    yield Row(figure, own, "", "NumPy, sharing paths as we do", shared)
    yield Row("Its mean risk", 100 * np.mean(ours()), "", "NumPy's", 100 * np.mean(risks), "%")
