"""Which trip of a simulation brings the unit of which."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from offline.motion import BOARDING_S, LAYOVER_S
from offline.railway import Timetable
from offline.traffic.trips import Driving, Trip

_OVERTIME_S = 1800.0
"""No unit holds a platform for longer than this after the last simulated run is due to end."""


class Turnaround(NamedTuple):
    """The fields of the same names of a `SimulatedTrain`."""

    layover: float = LAYOVER_S
    unit_from: int = -1
    unit_to: int = -1
    stays_until: float = -math.inf


def find_turnarounds(timetable: Timetable, trips: Sequence[Trip]) -> list[Turnaround]:
    """One for each trip.

    A run whose unit's arrival is not simulated appears at its platform like any other. A unit whose
    next run is not simulated leaves when that is due out, and one whose next run has a unit already
    is stabled.
    """
    found = [Turnaround() for _ in trips]
    simulated = {
        trip.run: index
        for index, trip in enumerate(trips)
        if trip.run and trip.driving is not Driving.EXTERNAL
    }
    last = max((run.end for run in simulated), default=0.0) + _OVERTIME_S
    for run in sorted(simulated, key=lambda run: run.end):
        if (onward := timetable.next_run(run)) is None:
            continue
        index, least = simulated[run], run.service.turnaround
        if onward.service.first_call:  # A reversal is a stop, and may take longer as any other.
            least = trips[index].calls[-1].min_dwell
        if (successor := simulated.get(onward)) is None:
            if timetable.previous_run(onward) == run:
                found[index] = found[index]._replace(
                    layover=least, stays_until=min(onward.start, last)
                )
        elif found[successor].unit_from < 0:
            # The next train's boarding is the last part of the turnaround.
            layover = max(least - BOARDING_S, 0.0)
            found[index] = found[index]._replace(layover=layover, unit_to=successor)
            found[successor] = found[successor]._replace(unit_from=index)
    return found
