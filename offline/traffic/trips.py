"""The trains of a simulation, with all that is random about them drawn in advance.

A train's draws follow from the seed and its own name and time. So every dispatch rule and every
kind of driving meets the same trains with the same luck.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from offline.bundle import CompiledRailway
from offline.motion import BOARDING_S, SpeedRestriction, TrainPath, draw_disturbances
from offline.railway import Call, Closure, Diversion, Run


class Driving(IntEnum):
    FASTEST = 0
    TIMETABLE = 1
    """At the even speed that keeps the timetable, and flat out while late."""
    ADVISED = 2
    EXTERNAL = 3
    """Not simulated: it is where it is said to be."""


@dataclass(frozen=True)
class Trip:
    id: str
    service: str
    path: TrainPath
    calls: tuple[Call, ...]
    start: float
    """The time from which its calls count."""
    enters: float
    """When it appears, if there is room for it."""
    position: float
    driving: Driving
    speed: float = math.nan
    """The speed of a train that is on its way already; NaN for one that has yet to enter."""
    traction: tuple[float, ...] = (0.0, 0.0, 0.0)
    """How far its force, power and resistance are off, in units of its stock's `uncertainty`."""
    seed: int = 0
    run: Run | None = None
    """The run of the timetable that it is, which says what its unit works before and after."""
    diversions: tuple[Diversion, ...] = ()
    """Those that its path takes from the run's planned route."""
    restrictions: tuple[SpeedRestriction, ...] = ()
    is_human: bool = False
    """Whether its driver has the railway's reaction time and speed tolerance without advice too."""

    @property
    def is_later_part(self) -> bool:
        """Whether it goes on with a run that has reversed."""
        return self.run is not None and self.run.service.first_call > 0

    @property
    def part_id(self) -> str:
        """Its id, and for a later part also the stop at which that begins."""
        return f"{self.id} from {self.calls[0].at}" if self.is_later_part else self.id

    @classmethod
    def of(cls, run: Run, path: TrainPath, driving: Driving, delay: float = 0.0) -> "Trip":
        """A run that sets out `delay` seconds late, and is otherwise undisturbed."""
        first, *later = run.service.calls
        position = first.position if first.stops else 0.0
        lead = BOARDING_S if first.stops else path.running_time(0.0, first.position)
        calls, enters = (replace(first, min_dwell=BOARDING_S), *later), run.start + delay - lead
        return cls(
            run.id, run.service.id, path, calls, run.start, enters, position, driving, run=run
        )


class ImposedOrder(NamedTuple):
    junction: str
    trains: Sequence[str]


class Connection(NamedTuple):
    """`train` leaves the stop no sooner than `transfer` seconds after `feeder` has arrived."""

    feeder: str
    train: str
    stop: str
    transfer: float


class Held(NamedTuple):
    """A train stays at the stop or the signal at a position until a time."""

    train: str
    position: float
    until: float


class Breakdown(NamedTuple):
    """From a time a train stops as soon as it can, and then stands for so many seconds."""

    train: str
    start: float
    duration: float


@dataclass(frozen=True)
class Constraints:
    """What is imposed on a simulation. Each applies to those of its trains that run."""

    orders: Sequence[ImposedOrder] = ()
    connections: Sequence[Connection] = ()
    holds: Sequence[Held] = ()
    breakdowns: Sequence[Breakdown] = ()
    closures: Sequence[Closure] = ()
    """Those that nobody knows of until they begin. The railway's planned ones apply as well."""
    alone: bool = False
    """Each run has the railway to itself, and no planned closure applies."""


def draw_trips(
    compiled: CompiledRailway,
    start: float,
    end: float,
    seed: int,
    driving: Driving,
    ignoring: float = 0.0,
    external: Sequence[str] = (),
    undisturbed: bool = False,
) -> list[Trip]:
    """The runs that are planned to begin between two times, each with all its parts.

    A share `ignoring` of the drivers takes no advice, and runs flat out. If `undisturbed`, every
    path is used, and no train enters late, dwells longer or differs from its stock.
    """
    trips, timetable = [], compiled.railway.timetable
    for run in (run for run in timetable.runs(start, end) if not run.service.first_call):
        service = run.service
        name = zlib.crc32(f"{run.id} {service.key}".encode())
        random = np.random.default_rng([seed, name, int(run.start)])
        if run.id in external:
            trips.append(
                replace(Trip.of(run, compiled.paths[service], Driving.EXTERNAL), enters=start)
            )
        elif random.random() < service.share or undisturbed:
            scale = 0.0 if undisturbed else 1.0
            delay = scale * random.exponential(service.mean_entry_delay)
            ignores = random.random() < ignoring and driving is Driving.ADVISED
            driver, parts = Driving.FASTEST if ignores else driving, list[Trip]()
            for part in timetable.parts(run):
                trip = Trip.of(part, compiled.paths[part.service], driver, 0.0 if parts else delay)
                longer = scale * random.exponential(service.mean_dwell_delay, len(trip.calls) - 1)
                calls = (
                    replace(call, min_dwell=call.min_dwell + seconds)
                    for call, seconds in zip(trip.calls, [0.0, *longer], strict=True)
                )
                parts.append(replace(trip, calls=tuple(calls)))
            traction = tuple(scale * draw_disturbances(random, 1)[0])
            own_seed = int(random.integers(2**62))
            trips += [replace(trip, traction=traction, seed=own_seed) for trip in parts]
    return trips
