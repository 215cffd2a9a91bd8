"""The models' parameters from observed running times, with jackknife errors."""

import math
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from offline.errors import InputError
from offline.formats.observations import Observation
from offline.kernel import Floats
from offline.risk.lines import SPREAD_RUN_S
from offline.risk.paths import Model, Sampling, passings

_LEAST_RUNS = 5
_FIT_RUNS, _FIT_STEP_S = 500, 0.1
_LOG_BOUNDS = np.log([[1e-8, 1e-3], [1.0, 10.0]])
"""The bounds on the logarithms of the style and of sigma."""


class ParameterEstimate(NamedTuple):
    """A fitted value and its standard error."""

    value: float
    error: float


class ObservedLeg(NamedTuple):
    name: str
    times: Floats
    """The running times that the model is fitted to."""
    later: Floats
    """The running times after the split date, which the fit is tested on."""
    length: float | None


class HoldoutTest(NamedTuple):
    """The later running times, and the share of them in the fitted model's 80% interval."""

    runs: int
    mean_s: float
    sd_s: float
    coverage: float


class LegFit(NamedTuple):
    estimates: dict[str, ParameterEstimate]
    test: HoldoutTest | None


def legs_of(
    file: str, observations: Sequence[Observation], split: date | None, length: float | None
) -> tuple[list[ObservedLeg], list[str]]:
    """The legs with enough runs before `split`, and what is wrong with the others."""
    if split and any(each.day is None for each in observations):
        raise InputError(f"{file}: there is no column date to split by")
    groups: dict[str, list[Observation]] = {}
    for each in observations:
        groups.setdefault(each.leg, []).append(each)
    legs, skipped = [], []
    for name, own in groups.items():
        times = np.array([each.seconds for each in own])
        later = np.array([bool(split and each.day and each.day >= split) for each in own])
        if (count := int(sum(~later))) < _LEAST_RUNS:
            skipped.append(
                f"{file}: too few observations of {name}: {count}, and {_LEAST_RUNS} are needed"
            )
        else:
            legs.append(ObservedLeg(name, times[~later], times[later], length or own[0].length))
    if not legs:
        raise InputError("\n".join(skipped[:20]) or f"{file}: too few observations: none")
    if length and len(legs) > 1:
        raise InputError(f"{file}: it has {len(legs)} legs, and one length is given; choose a leg")
    return legs, skipped


def fit_leg(leg: ObservedLeg, planned: float | None = None, seed: int = 0) -> LegFit:
    """Fit a leg's model: the controlled one given a `planned` time and a length, else Brownian."""
    estimates, later = brownian(leg.times, leg.length), leg.later
    if planned and leg.length:
        estimates |= controlled(
            leg.times, leg.length, planned, Sampling(_FIT_RUNS, _FIT_STEP_S, seed)
        )
    if len(later) < 2:
        return LegFit(estimates, None)
    moments = float(later.mean()), float(later.std(ddof=1))
    return LegFit(estimates, HoldoutTest(len(later), *moments, coverage(leg.times, later)))


def pooled_spread(legs: Sequence[ObservedLeg]) -> float:
    """The `spread_s` of all legs together. Each run counts alike, whatever its leg's length."""
    variances = [leg.times.var(ddof=1) / leg.times.mean() for leg in legs]
    weights = [len(leg.times) - 1 for leg in legs]
    return math.sqrt(SPREAD_RUN_S * np.average(variances, weights=weights))


def jackknife(times: Floats, statistic: Callable[[Floats, Floats], Floats]) -> ParameterEstimate:
    """A function of the mean and the variance, and its standard error."""
    count, off = len(times), times - times.mean()
    means = times.mean() - off / (count - 1)
    variances = np.maximum(off @ off - off**2 * count / (count - 1), 0) / (count - 2)
    value = statistic(np.array(times.mean()), np.array(times.var(ddof=1)))
    return ParameterEstimate(
        float(value), math.sqrt((count - 1) * statistic(means, variances).var())
    )


def brownian(times: Floats, length: float | None) -> dict[str, ParameterEstimate]:
    """Fit the Brownian model. The time to run L has mean L / mu, variance L sigma^2 / mu^3."""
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
) -> dict[str, ParameterEstimate]:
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
    found = {"mu": ParameterEstimate(length / planned, 0.0)}
    for name, value, row in zip(
        ("style", "sigma"), np.exp(fit.x), np.linalg.pinv(fit.jac), strict=True
    ):

        def log_change(mean: Floats, variance: Floats, row: Floats = row) -> Floats:
            return np.asarray(row[0] * mean + row[1] * np.sqrt(variance))

        found[name] = ParameterEstimate(
            float(value), float(value) * jackknife(times, log_change).error
        )
    mean, deviation = (seen + fit.fun).tolist()
    found["model_mean_s"] = ParameterEstimate(planned + mean, deviation / math.sqrt(sampling.runs))
    found["model_sd_s"] = ParameterEstimate(deviation, deviation / math.sqrt(2 * sampling.runs))
    return found


def coverage(fitted: Floats, later: Floats) -> float:
    """The share of later times within the 80% interval of the fitted Brownian model."""
    from scipy.stats import invgauss

    mean, variance = fitted.mean(), max(fitted.var(ddof=1), 1e-9)
    low, high = invgauss.ppf([0.1, 0.9], variance / mean**2, scale=mean**3 / variance)
    return float(np.mean((low <= later) & (later <= high)))
