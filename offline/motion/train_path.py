"""One kind of train on one route with one pattern of stops."""

import math
from collections.abc import Iterable, Sequence
from typing import Self

from offline.kernel import Records
from offline.motion.course import SpeedRestriction, ceiling, lay_course, stage_at
from offline.motion.profile import fastest_run, time_at
from offline.motion.train import Train, traction, train_from
from offline.railway import Call, PlannedRestriction, Railway, Route, Service

SETBACK_M = 10.0
"""A train stops this far before a signal."""
STANDING_REACH_M = 300.0
"""A standing train does not draw up to a signal at stop that is nearer than this."""
SIGHTING_S = 6.0
"""A distant signal must show its aspect this long before the train reaches it."""
RELEASE_S = 3.0
"""Seconds from a train's tail leaving a block until the block can be given to another."""
LAYOVER_S = 60.0
"""How long a train keeps the platform at its last stop."""
BOARDING_S = 30.0
"""A train that starts from a platform stands there for this long first."""


class UnrunnableError(Exception):
    """The train stalls, or runs away, somewhere on the route."""


class TrainPath:
    """One kind of train on one route with one pattern of stops, and its fastest run.

    Its course starts with the route, and ends at the last stop if the train `terminates`.
    """

    def __init__(
        self,
        railway: Railway,
        stock: str,
        route: Route,
        stops: tuple[float, ...],
        terminates: bool,
        restrictions: tuple[SpeedRestriction, ...] = (),
    ) -> None:
        self.stock = stock
        self.route = route
        self.stops = stops
        self.terminates = terminates
        self.restrictions = restrictions
        self.end = stops[-1] if terminates else route.length
        self.train = train_from(railway.spec.rolling_stock[stock])
        self.length, self.top_speed = float(self.train["length"]), float(self.train["max_speed"])
        self.stages = self.course()
        entry_speed = 0.0 if 0 in stops else ceiling(self.train, self.stages, 0.0, math.inf)[1]
        self.fastest = checked_run(stock, self.train, route, self.stages, entry_speed)

    @classmethod
    def outside_timetable(cls, railway: Railway, stock: str, route: Route) -> Self:
        """The path of a non-stop train. It ends at the platform if the last track has one."""
        last, track = list(route.tracks.items())[-1]
        platform = route.offsets[last] + max(track.stops_m.values(), default=0)
        terminates = platform > route.length / 2 and bool(track.stops_m)
        return cls(railway, stock, route, (platform,) if terminates else (), terminates)

    @staticmethod
    def pattern(
        service: Service,
    ) -> tuple[str, Route, tuple[float, ...], bool, tuple[SpeedRestriction, ...]]:
        """The constructor's arguments for a service. Services with equal ones can share a path."""
        stops, speeds = TrainPath.stops_and_speeds(service.calls)
        return service.stock, service.route, stops, service.calls[-1].stops, speeds

    @staticmethod
    def stops_and_speeds(
        calls: Sequence[Call],
    ) -> tuple[tuple[float, ...], tuple[SpeedRestriction, ...]]:
        speeds = (SpeedRestriction(c.position, c.position, *c.speeds) for c in calls if c.speeds)
        return tuple(call.position for call in calls if call.stops), tuple(speeds)

    def course(self, restrictions: Sequence[SpeedRestriction] = ()) -> Records:
        """The path's stages, under these speed restrictions as well as its own."""
        return lay_course(
            self.train, self.route, self.stops, self.end, [*self.restrictions, *restrictions]
        )

    def limits_under(self, restrictions: Iterable[PlannedRestriction]) -> list[SpeedRestriction]:
        """A restriction holds in both directions, and until the train's tail has left it."""
        return [
            SpeedRestriction(extent[0], extent[1] + self.length, 0.0, each.speed)
            for each in restrictions
            if (extent := self.route.extent(each.track, each.from_m, each.to_m))
        ]

    def running_time(self, start: float, end: float) -> float:
        """The time that the fastest run takes between two positions, without dwell."""
        return time_at(self.fastest, min(end, self.end)) - time_at(
            self.fastest, min(start, self.end)
        )


def checked_run(name: str, train: Train, route: Route, stages: Records, speed: float) -> Records:
    """The fastest run over some stages of a route. Raises UnrunnableError."""

    def place(position: float) -> str:
        track = route.track_at(position)
        return f"at {position - route.offsets[track]:.0f} m of track {track!r}"

    if len(runaway := stages["start"][stages["braking"] <= 0]):
        raise UnrunnableError(f"{name} cannot brake on the gradient {place(runaway[0])}")
    run = fastest_run(train, stages, stages["start"][0], speed)
    if (reached := float(run["position"][-1])) < stages["end"][-1]:
        drag = stages["drag"][stage_at(stages, reached)] + train["a"]
        raise UnrunnableError(
            f"{name} stalls on the gradient {place(reached)}: it needs "
            f"{drag / 1e3:.0f} kN there and has {traction(train, 0.0) / 1e3:.0f} kN"
        )
    return run
