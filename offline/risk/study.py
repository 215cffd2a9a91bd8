"""All that `advisor risk` finds out about one line, and about each track of a railway."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offline.motion import TrainPath
from offline.railway import Service
from offline.risk.curve import Curve, Spread, spread
from offline.risk.lines import CapacityLine, track_line, track_uses
from offline.risk.occupation import Occupation, occupation
from offline.risk.paths import Model, Sampling
from offline.risk.stairway import Rule, Stairway

_POINTS = 21
_MOST_PAIRS_FOR_SPREAD = 4000


@dataclass(frozen=True)
class RiskStudy:
    line: CapacityLine
    rule: Rule
    curve: Curve
    headways: list[float]
    """The headways at which the curve is reported."""
    accepted: float
    stairway: Stairway
    """The commonest train's stairway.

    For a rule without blocks, it is read at the line's signals.
    """
    spread: Spread


def study(
    line: CapacityLine,
    rule: Rule,
    sampling: Sampling,
    accepted: float,
    headways: Sequence[float] = (),
) -> RiskStudy:
    curve, steps = line.curve(sampling), line.commonest.stairway
    cells = (np.searchsorted(steps.edges, line.edges[1:] - 1e-6) - 1).tolist()
    fewer = sampling._replace(runs=min(sampling.runs, _MOST_PAIRS_FOR_SPREAD))
    return RiskStudy(
        line,
        rule,
        curve,
        list(headways) or _spanning(curve),
        accepted,
        Stairway(line.edges, steps.begin[cells], steps.end[cells]),
        spread(line.commonest, cells, accepted, fewer),
    )


def _spanning(curve: Curve) -> list[float]:
    """Evenly spaced headways in whole seconds, from nearly certain hindrance to nearly none."""
    first = max(math.floor(curve.headway(0.99)), 1)
    every = max(math.ceil((curve.headway(0.001) - first) / (_POINTS - 1)), 1)
    return [float(first + every * index) for index in range(_POINTS)]


class TrackCapacity(NamedTuple):
    line: CapacityLine
    occupation: Occupation


def tracks(
    paths: Mapping[Service, TrainPath], rule: Rule, noise: float | Model
) -> dict[str, TrackCapacity]:
    """The line and the occupation of each track with traffic. `noise` is as for `track_line`."""
    found = track_uses(paths, rule)
    blocks = (block for path in paths.values() for block in path.route.blocks)
    opposite = {block.track: block.opposite.track for block in blocks if block.opposite}
    return {
        name: TrackCapacity(
            track_line(name, edges, users, noise),
            occupation(users, found[opposite[name]][1] if opposite.get(name) in found else ()),
        )
        for name, (edges, users) in found.items()
    }
