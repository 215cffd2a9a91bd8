"""Examines each advice as it reaches its train, and keeps those that are unsafe."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from offline.kernel import Records, kernel
from offline.traffic.judge.curves import (
    PLACE_TOLERANCE_M,
    braking_curve,
    cells_in_reach,
    lay_cells,
)
from offline.traffic.judge.findings import Hazard, ShownAdvice, UnsafeAdvice
from offline.traffic.judge.ideal_driver import DriverProgress, follow
from offline.traffic.judge.obstructions import first_obstruction
from offline.traffic.state import SimulationState
from offline.traffic.trips import Trip


class Judge:
    """It reads the state of one simulation, and changes none of its results."""

    def __init__(self) -> None:
        self.unsafe: list[UnsafeAdvice] = []
        self._cells = cache(lay_cells)

    def examine(
        self,
        state: SimulationState,
        trips: Sequence[Trip],
        index: int,
        advice: ShownAdvice,
        reason: str,
    ) -> None:
        """Judge an advice that has just reached the train of this index."""
        trip = trips[index]
        cells = self._cells(trip.path, trip.restrictions)
        hazard, place, allowed, holder, after, by_preview = _examine(state, cells, index, *advice)
        if hazard:
            self.unsafe.append(
                UnsafeAdvice(
                    train=trip.id,
                    time=float(state.status["now"][0]),
                    position=float(state.trains["position"][index]),
                    speed=float(state.trains["speed"][index]),
                    advice=advice,
                    reason=reason,
                    by_preview=by_preview,
                    hazard=Hazard(hazard),
                    hazard_position=place,
                    allowed_speed=allowed,
                    other_train=trips[holder].id if holder >= 0 else None,
                    after=after,
                )
            )


@kernel
def _examine(
    state: SimulationState,
    route: Records,
    index: int,
    regime: int,
    speed: float,
    valid_until: float,
    next_regime: int,
    next_speed: float,
    next_at: float,
) -> tuple[int, float, float, int, float, bool]:
    """Returns, as in `UnsafeAdvice`: the hazard, its position, the allowed speed, the other train,
    the seconds until the advice is unsafe, and whether only its preview makes it so.

    The advice comes field by field, since numba takes plain numbers sooner than a named tuple.
    """
    train, dynamics, now = state.trains[index], state.dynamics[index], state.status[0].now
    lasts, changes_in = valid_until - now, max(next_at - now, 0.0)
    if lasts <= 0 or train.position >= route[-1].end:
        return Hazard.NONE.value, 0.0, 0.0, -1, 0.0, False
    cells = cells_in_reach(dynamics, route, train.position, train.speed, lasts)
    obstruction = first_obstruction(state, index, cells[-1].end, np.zeros((1, 2)))
    curve = braking_curve(dynamics, cells, obstruction.position)

    start = DriverProgress(0.0, train.position, train.speed, 0, Hazard.NONE.value)
    end = follow(dynamics, cells, curve, start, regime, speed, lasts)
    by_preview = end.hazard == Hazard.NONE.value and next_regime >= 0 and changes_in < lasts
    if by_preview:
        change = follow(dynamics, cells, curve, start, regime, speed, changes_in)
        end = follow(dynamics, cells, curve, change, next_regime, next_speed, lasts)

    if end.hazard != Hazard.LOWER_LIMIT.value:
        limit = cells[min(end.cell, len(cells) - 1)].limit
        return end.hazard, end.position, limit, -1, end.time, by_preview
    if curve.target[end.cell] < 0:
        hazard, holder = obstruction.hazard, obstruction.holder
        return hazard, obstruction.position, 0.0, holder, end.time, by_preview
    target = cells[curve.target[end.cell]]
    return end.hazard, target.start - PLACE_TOLERANCE_M, target.limit, -1, end.time, by_preview
