"""One train as tracking knows it: what it is, where it is, and how far through its calls."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property

from advisor.engine.tracking.fix import Astray, Fix
from advisor.engine.tracking.silence import SILENCE_S, Cadence
from advisor.engine.tracking.working import Working
from advisor.wire import Matched, RunsAs, TrainState
from offline.kernel import Records
from offline.motion import SETBACK_M, time_at
from offline.railway import Block, Call

STANDING_SPEED = 0.3
"""m/s. A slower train counts as standing."""
_PLATFORM_M = 50.0
"""A train that stands this near to its stop has made it."""
_OVERRUN_SPEED = 8.0
"""m/s. A train that is faster than this beyond its stop is leaving that stop out."""
_SUDDEN_MPS = 3.0
"""A greater change of speed between two reports is sudden."""
_PARTING_M = 1000.0
"""Beyond a switch, fixes may fit the track that a train did not take for this far."""
_RESTART_M = 200.0
"""A train that reports itself this much further back is planned afresh."""
_OVERSTAY_S = 5.0
"""A train that should have left its last stop this long ago may stay there for any time."""


class Motion(Enum):
    """How a train's latest report relates to the one before."""

    STEADY = auto()
    SUDDEN = auto()
    """Its speed has jumped or belies its run, or it had been silent."""
    RESTARTED = auto()
    """Nothing that was known of its progress still holds."""


class TrackedTrain:
    """Only its own methods change it, and only tracking calls those."""

    def __init__(self, name: str, working: Working, cadence: Cadence | None = None) -> None:
        self.id, self.cadence = name, cadence or Cadence()
        self.working = working
        self.path, self.run, self.calls, self.priority, self.is_inferred = working[:5]
        self.origin, self.next_run, self.next_part, self.layover = working[5:]
        self.t = self.position = -math.inf
        self.reported = -math.inf
        """Where its latest fix put it. `position` may be short of that, before a signal at stop."""
        self.rearmost = self.foremost = -math.inf
        """The interval in which its front was at `t`."""
        self.speed, self.knows_speed, self.accuracy = 0.0, False, 0.0
        self.slowest = self.fastest = 0.0
        """The interval in which its speed was at `t`."""
        self.motion = Motion.RESTARTED
        self.estimated = False
        """Whether its place is reckoned from detections."""
        self.matched: Matched | None = None
        """The place that its latest report came to, if that gave coordinates."""
        self.age = 0.0
        """Seconds between that fix and its arrival here."""
        self.unplaced = False
        """Whether it has since sent a report that could not be placed."""
        self.astray: Astray | None = None
        """While this is set, its place on the route is only the last one that it had."""
        self.strayed_after = -math.inf
        """The time of its last fix on its route before it last left that."""
        self.unknown: str | None = None
        """What its reports say of it that the railway does not have."""
        self.silent = self.finished = False
        self.call = 0
        """The index of the first call that it has not left behind."""
        self.arrived_at: float | None = None
        """When it came to stand at that call."""
        self.took_over = False
        """Whether it has followed on from a train that was seen to bring its unit."""
        self.overstays = False
        """Whether it is still at its last stop after it should have left."""
        self.ended_at = math.inf
        """Since when it has been `finished`."""
        self._began = math.inf
        """Its rearmost place since it was last in doubt which way it runs."""

    @property
    def start(self) -> float:
        """The time from which its calls count."""
        return self.run.start if self.run else 0.0

    @property
    def tail(self) -> float:
        return self.position - self.path.length

    @property
    def block(self) -> Block:
        """The block that its front is in."""
        route = self.path.route
        return self.astray.front if self.astray else route.blocks[route.block_at(self.position)]

    @property
    def blocks(self) -> Sequence[Block]:
        """The blocks that any part of it may be in."""
        if self.astray or self.t == -math.inf:
            return self.astray.blocks if self.astray else ()
        route, tail = self.path.route, min(self.rearmost - self.path.length + 1e-6, self.position)
        return route.blocks[route.block_at(tail) : route.block_at(self.position) + 1]

    @property
    def came_over(self) -> set[str]:
        """The tracks of its route that it was last on, in the direction that it ran."""
        if self.position == -math.inf:
            return set()
        route = self.path.route
        last = slice(route.block_at(self.position - _PARTING_M), route.block_at(self.position) + 1)
        return {block.track for block in route.blocks[last]}

    @property
    def concern(self) -> tuple[str, str] | None:
        """Why it can have no advice though it reports, as the code and the text of an alert."""
        if astray := self.astray:
            how = "runs against its route" if astray.code == "wrong_way" else "is off its route"
            return (
                astray.code,
                f"{self.id} {how}, on track {astray.place.track}; it holds its blocks",
            )
        return ("unknown_train", f"{self.id}: {self.unknown}") if self.unknown else None

    @cached_property
    def runs_as(self) -> RunsAs | None:
        """What it is; None if it is just the run of the timetable that its id names."""
        run, path = self.run, self.path
        if run and (run.id, run.service.route, run.service.stock) == (
            self.id,
            path.route,
            path.stock,
        ):
            return None
        tracks = [*path.route.tracks] if run and path.route is not run.service.route else None
        return RunsAs(
            route=path.route.id, stock=path.stock, run=run.id if run else None, tracks=tracks
        )

    @property
    def is_diverted(self) -> bool:
        return self.run is not None and self.path.route is not self.run.service.route

    @property
    def has_advanced(self) -> bool:
        """Whether it is known to run along its route, and not against it."""
        return self.position > self._began + _PLATFORM_M

    @property
    def is_at_origin(self) -> bool:
        """Whether it stands at its first stop, or is there and has given no speed."""
        front = self.calls[0].position if self.run and self.calls[0].stops else self.origin
        return self.speed == 0 and abs(self.position - front) <= _PLATFORM_M and not self.astray

    @property
    def turns_round(self) -> bool:
        """Whether its unit stays at its last stop until it leaves as another run or part."""
        return bool(self.next_run or self.next_part)

    @property
    def due_out(self) -> float:
        """When its unit is to leave, if it is turning round; else minus infinity."""
        if self.finished and self.turns_round:
            return self.layover.ends(self.ended_at)
        if self.took_over and self.call == 0 and self.arrived_at is not None:
            return max(self.arrived_at + self.calls[0].min_dwell, self.start)
        return -math.inf

    @property
    def overstays_at(self) -> float:
        is_to_come = self.finished and self.path.terminates and not self.overstays
        return self.layover.ends(self.ended_at) + _OVERSTAY_S if is_to_come else math.inf

    @property
    def could_end_at(self) -> float:
        """The earliest time at which it can be at its last stop; minus infinity if it may be now.

        A train that stands counts as there if any of it is where it would stand at that stop.
        """
        path, seen = self.path, self.strayed_after if self.astray else self.t
        short = path.end - (self.foremost if self.speed else self.foremost + path.length)
        if short <= _PLATFORM_M:
            return -math.inf
        return seen + path.running_time(max(self.foremost, 0.0), path.end)

    def has_arrived_by(self, t: float, trajectory: Records) -> bool:
        """Whether it is at its last stop, or was about to be when it last reported.

        If only detectors see it, they can show no more than that it has entered its last block.
        """
        if self.astray and self.astray.code == "off_route":
            return False
        soonest, block_at = self.could_end_at, self.path.route.block_at
        is_in = self.estimated and block_at(self.rearmost) == block_at(self.path.end)
        return soonest == -math.inf or (soonest <= t and (is_in or self.is_ending(trajectory)))

    def spans_at_origin(self, position: float) -> bool:
        """Whether a place is one that a unit which has changed direction stands on, or nearly."""
        return -self.path.length - _PLATFORM_M <= position - self.origin <= _PLATFORM_M

    def front_at(self, position: float) -> float:
        """Where a reported place puts its front. After a change of ends it may be the old one's."""
        return max(position, self.origin) if self.spans_at_origin(position) else position

    def move(self, fix: Fix, now: float, end_of_authority: float) -> None:
        """A train that may be short of the signal at its end of authority counts as short of it."""
        t, position, speed = fix.t, fix.position, fix.speed
        new = fix.is_leap or self.position == -math.inf or position < self.position - _RESTART_M
        if new:
            self.call, self.arrived_at = 0, None
        if self.next_part and -math.inf < self.could_end_at <= t:
            self._began = position  # It has had the time to reverse, and may be on its way back.
        stays = self.took_over and self.is_at_origin and position <= self.position + fix.ahead
        self.knows_speed, self._began = speed is not None or stays, min(self._began, position)
        speed = speed or 0.0
        is_sudden = self.silent or fix.outruns or abs(speed - self.speed) > _SUDDEN_MPS
        self.motion = Motion.RESTARTED if new else Motion.SUDDEN if is_sudden else Motion.STEADY
        passed = self.rearmost if self.rearmost <= position and not new else -math.inf
        self.rearmost, self.foremost = max(position - fix.behind, passed), position + fix.ahead
        self.reported, signal = position, end_of_authority + SETBACK_M
        position = signal if self.rearmost <= signal < position and not fix.estimated else position
        # A train that brakes evenly to a stand runs at half its last speed on average.
        braked_for = 2 * max(position - self.position, 0.0) / self.speed if self.speed else math.inf
        stood_at = -math.inf if new else min(self.t + braked_for, t)
        self.t, self.position, self.accuracy = t, position, fix.accuracy
        self.speed = speed if speed >= STANDING_SPEED else 0.0
        self.slowest = 0.0 if fix.estimated else max(self.speed - fix.faster, 0.0)
        self.fastest = self.speed + fix.faster
        self.estimated, self.matched, self.astray = fix.estimated, fix.matched, None
        self.age, self.silent, self.unplaced = min(max(now - t, 0.0), SILENCE_S), False, False
        while self.call < len(self.calls) and self._has_left(self.calls[self.call], stood_at):
            self.call, self.arrived_at = self.call + 1, None
        self.finished = position >= self.path.end
        if self.path.terminates:
            self.finished = self.call + (self.arrived_at is not None) >= len(self.calls)
        if self.finished:
            arrived_at = self.arrived_at or -math.inf
            self.ended_at = min(self.ended_at, arrived_at if arrived_at > 0 else t)
        else:
            self.ended_at, self.overstays = math.inf, False

    def restore(self, state: TrainState, position: float) -> None:
        """Take the saved calls as given: near a stop, a place does not tell if it has been made."""
        places = [*(call.at for call in self.calls), None]
        self.call = places.index(state.next_call) if state.next_call in places else 0
        self.arrived_at = state.arrived_at if state.next_call in places[:-1] else None
        self.position, self.took_over, self._began = position, state.took_over, -math.inf
        fix = Fix.stated(state.t, position, state.speed_mps or 0.0, state.accuracy_m)
        if state.estimated:  # Detectors have shown it to be in this block, and no more.
            start = self.path.route.starts[self.path.route.block_at(position)]
            fix = fix._replace(
                behind=max(position - start - 1e-3, 0.0), ahead=fix.accuracy, estimated=True
            )
        self.move(fix, state.t, math.inf)
        self.knows_speed, self.silent = state.speed_mps is not None, state.silent

    def fall_silent(self) -> None:
        self.silent = True

    def arrive_unseen(self, t: float) -> None:
        """Take a train that fell silent just short of its last stop to have arrived there."""
        self.call, self.arrived_at = len(self.calls) - 1, None
        fix = Fix.stated(max(t, self.t), self.path.end, 0.0, self.accuracy)
        self.move(fix._replace(estimated=True), t, math.inf)

    def overstay(self) -> None:
        self.overstays = True

    def follow_on_from(self, unit: "TrackedTrain") -> None:
        """Note that it is worked by the unit of a train which has arrived."""
        self.took_over, self._began = True, -math.inf
        if self.is_at_origin:
            self.knows_speed = True
            if self.run and self.call == 0:
                self.arrived_at = self.t if unit.arrived_at is None else unit.arrived_at

    def reverse(self, unit: "TrackedTrain") -> None:
        """Start where the same train has ended the part of its route before this one."""
        front = self.origin + max(min(unit.path.end - unit.position, _PLATFORM_M), 0.0)
        at = {"position_m": self.path.route.begins_at + front}
        matched = unit.matched and unit.matched.model_copy(update=at)
        fix = Fix.stated(unit.t, front, 0.0, 0.0 if unit.estimated else unit.accuracy)
        self.move(fix._replace(estimated=unit.estimated, matched=matched), unit.t, math.inf)
        self.follow_on_from(unit)

    def miss_a_report(self, falls_silent: bool) -> None:
        self.unplaced, self.silent = True, self.silent or falls_silent

    def doubt(self, unknown: str | None) -> None:
        self.unknown = unknown

    def go_astray(self, astray: Astray) -> None:
        self.strayed_after = self.strayed_after if self.astray else self.t
        self.t, self.astray, self.motion = astray.t, astray, Motion.RESTARTED
        self.slowest = self.speed = self.fastest = self.age = 0.0
        self.estimated = self.silent = self.unplaced = self.finished = False
        self.matched = self.arrived_at = None

    def turn_off_from(self, other: "TrackedTrain") -> None:
        """Note that it has come from the route of the same train's last working."""
        self.strayed_after = other.strayed_after if other.astray else other.t
        self.took_over, self._began = other.took_over and other.run == self.run, -math.inf

    def take_over(self, other: "TrackedTrain") -> None:
        """Start from the place of the same train's last working, on the same route."""
        speed = other.speed if other.knows_speed else None
        self.move(Fix.stated(other.t, other.position, speed, other.accuracy), other.t, math.inf)
        if other.arrived_at is not None and self.arrived_at is not None:
            self.arrived_at = other.arrived_at
        self.took_over, self._began = other.took_over and other.run == self.run, -math.inf

    def _has_left(self, call: Call, stood_at: float) -> bool:
        """`stood_at` is when it came to a stand, if it has; minus infinity for a new train."""
        beyond = self.position - call.position
        if not call.stops or beyond > _PLATFORM_M:
            return beyond >= 0
        if self.speed == 0 and beyond >= -_PLATFORM_M:
            if self.arrived_at is None and self.knows_speed:
                self.arrived_at = stood_at
            return False
        if self.arrived_at is not None:
            # A unit that moves before its time, and not beyond its new front, is still drawing in.
            draws_in = self.position <= self.origin and self.t < self.start
            return self.speed > 0 and not draws_in
        return beyond >= 0 and (stood_at == -math.inf or self.speed > _OVERRUN_SPEED)

    def is_silent_by(self, t: float) -> bool:
        return self.silent or (t > self.t + self.cadence.limit and not self.estimated)

    def has_cleared(self, position: float) -> bool:
        """Whether its front is surely past a position.

        A train never clears the end of its way: it stays there until it is taken off.
        """
        stays = self.path.terminates and position >= self.path.end
        return position <= self.rearmost and not stays

    def is_ending(self, trajectory: Records) -> bool:
        """Whether its run is over, or will be before the train could count as silent."""
        if self.finished or trajectory is None:
            return self.finished
        last = trajectory[-1]
        return bool(
            last["position"] >= self.path.end and last["time"] < self.t + self.cadence.limit
        )

    def passes(self, position: float, trajectory: Records) -> float:
        """When its front is at a position if it follows a trajectory; infinite if never.

        It passes its last stop, and all beyond, when its unit has made way for others.
        """
        if self.has_cleared(position):
            return self.t
        if self.finished:
            if self.path.terminates:
                return math.inf if self.overstays else self.layover.clears(self.ended_at)
            return self.t + (position - self.position) / self.speed if self.speed else math.inf
        if trajectory is None:
            return math.inf
        if self.path.terminates and position >= self.path.end:
            return self.layover.clears(time_at(trajectory, self.path.end))
        return time_at(trajectory, position)
