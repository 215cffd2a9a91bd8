"""The trains of a simulation, with all that is random about them drawn in advance.

A train's draws follow from the seed and its own name and time. So every dispatch rule and every
kind of driving meets the same trains with the same luck.
"""

import zlib
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from offline.bundle import Survey
from offline.motion import Journey, draw_disturbances
from offline.railway import Call, Run

BOARDING_S = 30.0
"""A train that starts from a platform stands there for this long first."""


class Driving(IntEnum):
    FASTEST = 0
    ADVISED = 1


@dataclass(frozen=True)
class Trip:
    id: str
    journey: Journey
    calls: tuple[Call, ...]
    start: float
    """The time from which its calls count."""
    enters: float
    """When it appears, if there is room for it."""
    position: float
    driving: Driving
    traction: tuple[float, ...] = (0.0, 0.0, 0.0)
    """How far its force, power and resistance are off, in spreads."""
    seed: int = 0

    @classmethod
    def of(cls, run: Run, journey: Journey, driving: Driving, delay: float = 0.0) -> "Trip":
        """A run that sets out `delay` seconds late, and is otherwise undisturbed."""
        first = run.service.calls[0]
        position = first.position if first.stops else 0.0
        lead = BOARDING_S if first.stops else journey.running_time(0.0, first.position)
        enters = run.start + delay - lead
        return cls(run.id, journey, run.service.calls, run.start, enters, position, driving)


def draw_trips(survey: Survey, start: float, end: float, seed: int, driving: Driving) -> list[Trip]:
    """The runs that are planned to begin between two times, in the order of their entry."""
    trips = []
    for run in survey.railway.timetable.runs(start, end):
        random = np.random.default_rng([seed, zlib.crc32(run.id.encode()), int(run.start)])
        if random.random() < run.service.share:
            delay = random.exponential(run.service.mean_entry_delay)
            trip = Trip.of(run, survey.journeys[run.service], driving, delay)
            traction = tuple(draw_disturbances(random, 1)[0])
            trips.append(replace(trip, traction=traction, seed=int(random.integers(2**62))))
    return sorted(trips, key=lambda trip: trip.enters)
