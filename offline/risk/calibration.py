"""The models' parameters from observed running times, with jackknife errors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats
from offline.risk.lines import SPREAD_RUN_S
from offline.risk.paths import Model, Sampling, passings

LEAST_RUNS = 5
_LOG_BOUNDS = np.log([[1e-8, 1e-3], [1.0, 10.0]])
"""Of the style and of sigma."""


class Estimate(NamedTuple):
    value: float
    error: float


def jackknife(times: Floats, statistic: Callable[[Floats, Floats], Floats]) -> Estimate:
    """A function of the mean and the variance, and its standard error."""
    count, off = len(times), times - times.mean()
    means = times.mean() - off / (count - 1)
    variances = np.maximum(off @ off - off**2 * count / (count - 1), 0) / (count - 2)
    value = statistic(np.array(times.mean()), np.array(times.var(ddof=1)))
    return Estimate(float(value), math.sqrt((count - 1) * statistic(means, variances).var()))


def brownian(times: Floats, length: float | None) -> dict[str, Estimate]:
    """From the moments of the time to reach `length`: L / mu, and L sigma^2 / mu^3."""
    found = {
        "mean_s": jackknife(times, lambda mean, _: mean),
        "sd_s": jackknife(times, lambda _, variance: np.sqrt(variance)),
        "spread_s": jackknife(
            times, lambda mean, variance: np.sqrt(variance * SPREAD_RUN_S / mean)
        ),
    }
    if length:
        found["mu"] = jackknife(times, lambda mean, _: length / mean)
        found["sigma"] = jackknife(times, lambda mean, var: length * np.sqrt(var / mean**3))
    return found


def controlled(
    times: Floats, length: float, planned: float, sampling: Sampling
) -> dict[str, Estimate]:
    """The style and sigma whose delays come nearest to those seen, in mean and deviation.

    The jackknife is carried through the fit's linearisation.
    """
    from scipy.optimize import least_squares

    def moments(logs: Floats) -> Floats:
        style, sigma = np.exp(logs).tolist()
        model = Model(length / planned, sigma, style)
        delays = passings(model, np.array([planned]), sampling).delays
        return np.array([delays.mean(), delays.std(ddof=1)])

    def slopes(logs: Floats) -> Floats:
        steps = np.diag([0.2, 0.05])
        return np.array([(moments(logs + d) - moments(logs - d)) / (2 * d.sum()) for d in steps]).T

    seen = np.array([times.mean() - planned, times.std(ddof=1)])
    start = np.log([1e-6, 0.5])
    fit = least_squares(
        lambda x: moments(x) - seen, start, slopes, _LOG_BOUNDS, xtol=1e-3, max_nfev=25
    )
    found = {"mu": Estimate(length / planned, 0.0)}
    for name, value, row in zip(
        ("style", "sigma"), np.exp(fit.x), np.linalg.pinv(fit.jac), strict=True
    ):

        def log_change(mean: Floats, variance: Floats, row: Floats = row) -> Floats:
            return np.asarray(row[0] * mean + row[1] * np.sqrt(variance))

        found[name] = Estimate(float(value), float(value) * jackknife(times, log_change).error)
    mean, deviation = (seen + fit.fun).tolist()
    found["model_mean_s"] = Estimate(planned + mean, deviation / math.sqrt(sampling.runs))
    found["model_sd_s"] = Estimate(deviation, deviation / math.sqrt(2 * sampling.runs))
    return found


def coverage(fitted: Floats, later: Floats) -> float:
    """The share of later times within the 80% interval of the Brownian model fitted to the first."""
    from scipy.stats import invgauss

    mean, variance = fitted.mean(), max(fitted.var(ddof=1), 1e-9)
    low, high = invgauss.ppf([0.1, 0.9], variance / mean**2, scale=mean**3 / variance)
    return float(np.mean((low <= later) & (later <= high)))
