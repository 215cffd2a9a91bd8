"""Estimates the means and deviations of many groups at once, where most have few observations.

Group i has n observations z about its own mean m, with the deviation s. The m of all groups lie
about M, with the deviation tau. Then

    m = M + w (mean(z) - M),  with w = tau^2 / (tau^2 + s^2 / n),

and the group's next z has the variance s^2 (1 + w / n). M, tau and the typical s come from all
groups together, and a group's own s is drawn towards the typical one. So a group that was seen
seldom is much like the others. Outliers are first cut back to `OUTLIER` deviations from the median.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple, TypeVar

import numpy as np

from offline.kernel import Floats

LEAST_OBSERVATIONS = 5
"""Of all groups together. Fewer say nothing of a spread."""
OUTLIER = 3.0
_TYPICAL_COUNTS_AS = 4
"""A group's variance is pooled with the typical one, as if that came from this many more."""
_QUARTILE = NormalDist().inv_cdf(0.75)
_Key = TypeVar("_Key")


class Shrunk(NamedTuple):
    """Of a group's next observation."""

    mean: float
    sd: float


def shrunk(observed: Mapping[_Key, Sequence[float]]) -> dict[_Key, Shrunk]:
    """A group may have no observations. The result is empty if all together have too few."""
    seen = {key: np.array(z) for key, z in observed.items() if len(z)}
    if sum(map(len, seen.values())) < LEAST_OBSERVATIONS:
        return {}
    medians = np.array([np.median(z) for z in seen.values()])
    centre = float(np.median(medians))
    steps = np.concatenate([np.diff(z) for z in seen.values()]) / math.sqrt(2)
    if len(steps) < _TYPICAL_COUNTS_AS:  # Nothing yet tells a group's share from chance.
        steps = np.concatenate([*seen.values()]) - centre
    rough = _robust_sd(steps)
    apart = max(_robust_sd(medians - centre), rough)
    cut = [_cut_back(z, centre, rough if len(z) > 1 else apart) for z in seen.values()]
    n, means, squares = np.array([(len(z), z.mean(), len(z) * z.var()) for z in cut]).T
    typical = (squares.sum() + _TYPICAL_COUNTS_AS * rough**2) / (sum(n - 1) + _TYPICAL_COUNTS_AS)
    variances = (squares + _TYPICAL_COUNTS_AS * typical) / (n - 1 + _TYPICAL_COUNTS_AS)
    between = max(np.mean((means - centre) ** 2 - variances / n), 0.0)
    w = between / np.maximum(between + variances / n, 1e-12)
    rows = np.column_stack([centre + w * (means - centre), np.sqrt(variances * (1 + w / n))])
    found = dict(zip(seen, map(Shrunk._make, rows.tolist()), strict=True))
    return dict.fromkeys(observed, Shrunk(centre, math.sqrt(typical + between))) | found


def _cut_back(z: Floats, centre: float, sd: float) -> Floats:
    """All groups' centre decides between two middle values, and judges a lone value."""
    middle = centre if len(z) == 1 else np.median(z if len(z) % 2 else np.append(z, centre))
    reach = OUTLIER * max(sd, _robust_sd(z - middle) if len(z) >= LEAST_OBSERVATIONS else 0.0)
    return np.asarray(np.clip(z, middle - reach, middle + reach))


def _robust_sd(deviations: Floats) -> float:
    return float(np.median(abs(deviations))) / _QUARTILE
