"""The two stochastic models of a train, and sample paths of them.

A path is the train's *progress*: the time at which its plan has it where it is. With V the
planned speed, a train that is z metres ahead of its plan at time t has the progress t + z / V.

    Brownian      dz = sigma dW
    controlled    dz = w dt
                  dw = (u - alpha - beta w - gamma w^2) dt + sigma (1 + g w / V) dW
                  u = alpha - kv w - kz z, within what traction and brakes can do

The gains minimise the mean of z^2 + u^2 / delta in the linearised model: kz = sqrt(delta) and
kv = sqrt(beta^2 + 2 kz) - beta. With g = 0, as in Stok's thesis, a Milstein step is an Euler step.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numba
import numpy as np
from numpy.random import Generator

from offline.cluster import workers
from offline.errors import InputError
from offline.kernel import Floats, inner, kernel

# Per unit of mass, in SI. The thesis's section 7.1.3.
_ROLLING, _GAMMA = 0.02, 3.6288e-5
_MOST_BRAKING, _MOST_TRACTION = -0.7, 0.25
_BATCH = 250
"""Runs that share a random stream. Threads take whole batches, so their number does not matter."""
_MAX_STEPS = 5_000_000
_Result = TypeVar("_Result")


class Model(NamedTuple):
    """The noise and the control of one train, in the symbols of this module's header."""

    speed: float
    sigma: float
    """The noise, in m/s^0.5 for a Brownian train and in m/s^1.5 for a controlled one."""
    style: float = 0.0
    """delta: what keeping to the plan is worth against energy. Zero for a Brownian train."""
    speed_noise: float = 0.0
    """g: the share of the noise that is proportional to the speed."""


class Sampling(NamedTuple):
    runs: int
    step: float
    seed: int = 0
    milstein: bool = False
    correlation: float = 0.0
    """The correlation between the noise of two trains, after the same time on the line."""


class FeedbackLaw(NamedTuple):
    """The control is linear while -kv w - kz z lies from `least` to `most`."""

    kv: float
    kz: float
    beta: float
    least: float
    most: float


@inner
def control(model: Model) -> FeedbackLaw:
    alpha, beta = _ROLLING + _GAMMA * model.speed**2, 2 * _GAMMA * model.speed
    kz = math.sqrt(model.style)
    kv = math.sqrt(beta**2 + 2 * kz) - beta
    return FeedbackLaw(kv, kz, beta, _MOST_BRAKING - alpha, _MOST_TRACTION - alpha)


@inner
def increment(
    drift: float, noise: float, slope: float, step: float, dw: float, milstein: bool
) -> float:
    """One step of dx = drift dt + noise dW, where `slope` is d noise / dx."""
    correction = noise * slope * (dw * dw - step) / 2 if milstein else 0.0
    return drift * step + noise * dw + correction


@kernel
def walk(
    model: Model,
    sampling: Sampling,
    span: float,
    normals: Floats,
    random: Generator,
    sample_path: Floats,
) -> tuple[int, int]:
    """Fill `sample_path` step by step, until the progress is `span` or there is no more room.

    The noise is correlated with the `normals` that are not NaN, and takes their place. Returns the
    number of points, and of the steps in which the control was linear.
    """
    law, step, rho = control(model), sampling.step, sampling.correlation
    own, root, pace = math.sqrt(1 - rho**2), math.sqrt(step), 1 / model.speed
    slope = model.sigma * model.speed_noise * pace
    z = w = sample_path[0] = 0.0
    count, linear = 1, 0
    while count < len(sample_path) and sample_path[count - 1] < span:
        normal = random.standard_normal()
        if rho:
            if not math.isnan(normals[count]):
                normal = rho * normals[count] + own * normal
            normals[count] = normal
        if model.style:
            wanted = -law.kv * w - law.kz * z
            force = min(max(wanted, law.least), law.most)
            linear += force == wanted
            drift, noise = force - law.beta * w - _GAMMA * w * w, model.sigma + slope * w
            z += w * step
            w += increment(drift, noise, slope, step, root * normal, sampling.milstein)
            w = max(w, -model.speed)  # Drag would drive a train that rolls back ever faster.
        else:
            z += model.sigma * root * normal
        sample_path[count] = count * step + z * pace
        count += 1
    return count, linear


def most_points(model: Model, span: float, step: float) -> int:
    """A number of points that is enough for all but the most extreme sample paths."""
    spread = model.sigma / model.speed
    steps = (3 * span + 600 + 10 * spread * math.sqrt(span) + 10 * spread**2) / step
    if steps > _MAX_STEPS:
        raise InputError(
            f"a run could take {steps:,.0f} steps, and {_MAX_STEPS:,} is the most; "
            "take a longer step, a shorter line or less noise"
        )
    return int(steps) + 2


def in_batches(sampling: Sampling, work: Callable[[Generator, int], _Result]) -> list[_Result]:
    """Call `work` with a random stream and a number of runs for each batch, on numba's threads."""

    def batch(first: int) -> _Result:
        random = np.random.default_rng([sampling.seed, first])
        return work(random, min(_BATCH, sampling.runs - first))

    with workers(lambda: ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)) as executor:
        return list(executor.map(batch, range(0, sampling.runs, _BATCH)))


class Passings(NamedTuple):
    delays: Floats
    """[run, mark]: by how much the train is late as it first makes that progress."""
    linear_share: float
    """The share of the time in which the control is within its bounds."""


def passings(model: Model, marks: Floats, sampling: Sampling) -> Passings:
    """Sample the delays of single trains at `marks`, which are amounts of progress."""
    span = float(marks.max())
    size, alone = most_points(model, span, sampling.step), sampling._replace(correlation=0.0)

    def work(random: Generator, runs: int) -> Passings:
        sample_path, delays, share = np.empty(size), np.empty((runs, len(marks))), 0.0
        for run in range(runs):
            count, linear = walk(model, alone, span, sample_path, random, sample_path)
            delays[run] = first_times(sample_path[:count], marks, sampling.step) - marks
            share += linear / max(count - 1, 1) / sampling.runs
        return Passings(delays, share)

    delays, shares = zip(*in_batches(sampling, work), strict=True)
    return Passings(np.concatenate(delays), sum(shares))


def passing_delays(marks: Floats, noise: Floats, random: Generator) -> Floats:
    """[run, mark]: how late a Brownian train first makes each of some rising amounts of progress.

    `noise` is each run's sigma / V. The time that it takes to gain d is inverse Gaussian, with the
    mean d and the variance noise^2 d.
    """
    gains = np.diff(marks, prepend=0).clip(min=1e-9)
    times = random.wald(gains, (gains / noise.clip(min=1e-9)) ** 2)
    return np.asarray(np.cumsum(times - gains, axis=1))


def first_times(sample_path: Floats, marks: Floats, step: float) -> Floats:
    """When a path first reaches each mark; its last moment for a mark that it never does."""
    after = np.searchsorted(np.maximum.accumulate(sample_path), marks).clip(1, len(sample_path) - 1)
    gained = np.maximum(sample_path[after] - sample_path[after - 1], 1e-9)
    return np.asarray((after - ((sample_path[after] - marks) / gained).clip(0, 1)) * step)
