"""How each train is driven, as far as its trail of reports shows that.

A driver follows the advice, runs flat out, or takes the usual time. The first two each foretell the
time of the stretch from one point of the trail to the next. It is kept with the chance `_KEPT` if
that is how the train is driven, and `_KEPT_BY_CHANCE` if not. Bayes' rule gives the chance of each
way of driving. Before its own stretches, a train is taken to be like the others that are running.

Against the usual time, a train's lateness L is a Brownian motion: L(t) - L(s) has the variance
sigma^2 (t - s). Sigma is estimated from the mean of |L(t) - L(s)| / sqrt(t - s) over all pairs of
points, which one long wait moves less than it would a mean of squares.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from offline.area.situation import TrainSnapshot
from offline.area.usual import UsualRun
from offline.kernel import Floats
from offline.railway import Railway
from offline.risk import SPREAD_RUN_S
from offline.units import KMH

_KEPT, _KEPT_BY_CHANCE = 0.95, 0.7
"""About as in the simulator. Advice starts from a train's own speed, so it is often kept unread."""
_ROUNDING_S = 1.0
_PRESUMED = np.array([0.9, 0.05, 0.05])
"""The chance of each `Manner` before any train has shown its own. It counts as one stretch."""
_LEAST_CHANCE = 0.02
"""However all others drive, the next driver may be different."""
_PRESUMED_STRETCHES = 4
"""The sigma of the other trains, and for them the railway's, counts as this many stretches."""


class Manner(IntEnum):
    ADVISED = 0
    FLAT_OUT = 1
    USUAL = 2


class Conduct(NamedTuple):
    chances: Floats
    """Of each `Manner`."""
    sigma: float
    """Of a train that takes the usual time, in seconds per root second."""


class _Evidence(NamedTuple):
    likelihoods: Floats
    """Of the trail under each `Manner`."""
    stretches: int
    sigma: float


def conducts(
    railway: Railway, trains: Sequence[TrainSnapshot], runs: Sequence[UsualRun]
) -> list[Conduct]:
    tolerance = railway.spec.driving.speed_tolerance_kmh * KMH
    shown = [_evidence(train, run, tolerance) for train, run in zip(trains, runs, strict=True)]
    presumed = Conduct(_PRESUMED, railway.spec.risk.spread_s / math.sqrt(SPREAD_RUN_S))
    known = [each for each in shown if each]
    count = sum(each.stretches for each in known)
    chances = _PRESUMED + sum(each.stretches * _updated(presumed, each).chances for each in known)
    sigma = _PRESUMED_STRETCHES * presumed.sigma + sum(e.stretches * e.sigma for e in known)
    fleet = Conduct(chances / (1 + count), sigma / (_PRESUMED_STRETCHES + count))
    return [_updated(fleet, each) if each else fleet for each in shown]


def _updated(before: Conduct, evidence: _Evidence) -> Conduct:
    chances, count = np.maximum(before.chances, _LEAST_CHANCE), evidence.stretches
    chances *= evidence.likelihoods
    sigma = _PRESUMED_STRETCHES * before.sigma + count * evidence.sigma
    return Conduct(chances / chances.sum(), sigma / (_PRESUMED_STRETCHES + count))


def _evidence(train: TrainSnapshot, run: UsualRun, tolerance: float) -> _Evidence | None:
    """None for a train that has yet to run a stretch."""
    t, position, advised = np.frombuffer(train.trail).reshape(-1, 3).T
    if len(t) < 2:
        return None
    took, metres = np.diff(t), np.maximum(np.diff(position), 1.0)
    usual = run.usual_at(position)
    expected = t[:-1] + np.diff(usual)
    has_no_stop = np.ones(len(took), bool)
    for index, call in enumerate(train.calls):
        if call.stops and position[0] < call.position <= position[-1]:
            at = int(np.searchsorted(position, call.position)) - 1
            onward = usual[at + 1] - np.interp(call.position, run.positions, run.usual)
            expected[at] += run.least_dwell[index] + run.further_dwell[index]
            expected[at] = max(expected[at], train.start + call.depart + onward)
            has_no_stop[at] = False

    errors = np.array([t[1:] - advised[1:], took - np.diff(run.flat_out_at(position))])
    is_kept = abs(errors) <= _ROUNDING_S + took * tolerance * took / metres
    ratios = np.where(is_kept, _KEPT / _KEPT_BY_CHANCE, (1 - _KEPT) / (1 - _KEPT_BY_CHANCE))
    likelihoods = ratios.prod(axis=1, where=has_no_stop & np.isfinite(errors))

    lateness = np.cumsum(np.append(0.0, t[1:] - expected))
    lags = t[:, None] - t
    strays = abs(lateness[:, None] - lateness)[lags > 0] / np.sqrt(lags[lags > 0])
    return _Evidence(np.append(likelihoods, 1.0), len(took), math.sqrt(math.pi / 2) * strays.mean())
