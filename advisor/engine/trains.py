"""A train as the engine knows it: what it is, where it is, and how far through its calls."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from advisor.wire import Advice, Matched, Reason
from offline.driving import NO_CONTROLS, Cue, Memory, Policies, State, Window, new_memory
from offline.junctions import JunctionMovement, Reservation
from offline.kernel import Records
from offline.motion import LAYOVER_S, SETBACK_M, SpeedRestriction, TrainPath, reach_time, time_at
from offline.railway import Call, Run

STANDING_SPEED = 0.3
CUSHION_S = 10.0
"""A train is asked to clear a section this much sooner than the next one needs it."""
REVIEW_S = 4.0
"""How often a train that runs as expected has its place among the others looked at again."""
SILENCE_S = 30.0
"""A train that has not reported for this long has its advice withdrawn."""
_PLATFORM_M = 50.0
"""A train that stands this near to its stop has made it."""
_OVERRUN_SPEED = 8.0
"""A train that is faster than this beyond its stop is leaving it out."""
_SUDDEN = 3.0
"""m/s between two reports."""
_RESTART_M = 200.0
"""A train that reports itself this much further back is planned afresh."""


class Ahead(NamedTuple):
    """The train that keeps a signal at stop."""

    train: "LiveTrain"
    clears: float
    """Where its front is as the signal can clear."""
    buffer: float


class Target(NamedTuple):
    """A window, with what the driver is told of it."""

    window: Window
    at: str
    reason: Reason
    ahead: Ahead | None = None


class Renewable(NamedTuple):
    """What it takes to repeat a plan's advice."""

    until: float
    cue: Cue
    halt: float
    stage: tuple[object, ...]


@dataclass(eq=False)
class Turn:
    """A train's place in the order of one junction."""

    train: "LiveTrain"
    junction: str
    reservation: Reservation
    movement: JunctionMovement
    kind: int
    buffer: float
    frozen: bool = False
    follows: "LiveTrain | None" = None
    """The train before it on the shared track, if that runs the same way."""
    waits_for: Ahead | None = None
    room_at: float = -math.inf
    """On single track: when there will be room for it at the other end."""
    opens: float = math.inf
    """When its signal is expected to clear; minus infinity if nothing keeps it at stop."""
    makes_way: bool = False
    """It must run into its loop, for a train behind it to pass."""


@dataclass(eq=False)
class LiveTrain:
    id: str
    path: TrainPath
    policies: Policies
    run: Run | None
    priority: float
    buffer: float
    """Between one train's clearing a section and the next one's needing it."""
    t: float = -math.inf
    position: float = -math.inf
    speed: float = 0.0
    knows_speed: bool = False
    accuracy: float = 0.0
    estimated: bool = False
    """Its place is reckoned from detections."""
    matched: Matched | None = None
    """What its latest report came to, if that gave coordinates."""
    age: float = 0.0
    """Of that report, as it came."""
    unplaced: bool = False
    """It has sent coordinates since then that could not be used."""
    silent: bool = False
    finished: bool = False
    call: int = 0
    """The index of the first call that it has not left behind."""
    arrived_at: float | None = None
    """When it came to stand at that call."""
    turns: list[Turn] = field(default_factory=list)
    reservations: Sequence[Reservation] = ()
    awaits: Reservation | None = None
    """The first of them that it has not been given."""
    hold: Target | None = None
    given: dict[float, Target] = field(default_factory=dict)
    """A dispatcher's windows, by position."""
    bands: dict[float, SpeedRestriction] = field(default_factory=dict)
    stages: Records = None
    """Its course under the restrictions in force; None until it is needed."""
    control_sequence: Records = field(default_factory=lambda: NO_CONTROLS)
    trajectory: Records = None
    """Its plan; None while it has no advice."""
    halt: float = math.inf
    """The first place at which it would have to stop if nothing changed."""
    obstacles: list[Target] | None = None
    """The windows that other trains and signals last set it."""
    foreseen_at: float = -math.inf
    pressed_at: float = -math.inf
    soonest: Records = None
    """Its plan if it ran flat out and had its next junction to itself."""
    held: float = 0.0
    """How much later than that run its passing times let it come."""
    pressed: dict["LiveTrain", list[Target]] = field(default_factory=dict)
    """The deadlines that the trains behind it have set."""
    presses: list["LiveTrain"] = field(default_factory=list)
    slack: float = 0.0
    """How much later still it could be, and make its last call on time."""
    advice: Advice | None = None
    renewable: Renewable | None = None
    """None once something has happened that its plan did not know of."""
    warned: dict[str, float] = field(default_factory=dict)
    """The windows reported as out of reach, and by how much."""

    @cached_property
    def memory(self) -> Memory:
        return new_memory(self.path.train)

    @cached_property
    def calls(self) -> tuple[Call, ...]:
        if self.run:
            return self.run.service.calls
        places = {at: name for name, at in self.path.route.stops.items()}
        return tuple(
            Call(places[at], at, True, math.inf, -math.inf, 0, 0, None) for at in self.path.stops
        )

    @property
    def start(self) -> float:
        return self.run.start if self.run else 0.0

    @property
    def tail(self) -> float:
        return self.position - self.path.length

    @property
    def is_ending(self) -> bool:
        """Whether its path is over, or will be before it could count as silent."""
        if self.finished or self.trajectory is None:
            return self.finished
        last = self.trajectory[-1]
        return bool(last["position"] >= self.path.end and last["time"] < self.t + SILENCE_S)

    def move(self, t: float, position: float, speed: float | None) -> None:
        new = position < self.position - _RESTART_M or self.t == -math.inf
        if new:
            self.call, self.arrived_at, self.control_sequence = 0, None, NO_CONTROLS
        self.knows_speed = speed is not None or (not new and t - self.t <= 2 * SILENCE_S)
        if speed is None:
            speed = max(position - self.position, 0) / (t - self.t) if self.knows_speed else 0.0
            speed = min(speed, self.path.top_speed)
        if (
            new
            or self.silent
            or abs(speed - self.speed) > _SUDDEN
            or t > self.foreseen_at + REVIEW_S
        ):
            self.soonest, self.foreseen_at = None, -math.inf
        self.t, self.position, self.silent = t, position, False
        self.matched, self.age, self.unplaced = None, 0.0, False
        self.speed = speed if speed >= STANDING_SPEED else 0.0
        while self.call < len(self.calls) and self._has_left(self.calls[self.call], new):
            self.call, self.arrived_at = self.call + 1, None
        self.finished = position >= self.path.end
        if self.path.terminates:
            self.finished = self.call + (self.arrived_at is not None) >= len(self.calls)

    def _has_left(self, call: Call, new: bool) -> bool:
        beyond = self.position - call.position
        if not call.stops or beyond > _PLATFORM_M:
            return beyond >= 0
        if self.speed == 0 and beyond >= -_PLATFORM_M:
            if self.arrived_at is None and self.knows_speed:
                self.arrived_at = -math.inf if new else self.t
            return False
        if self.arrived_at is not None:
            return self.speed > 0
        return beyond >= 0 and (new or self.speed > _OVERRUN_SPEED)

    def state(self) -> State:
        """Near a stop, a train counts as short of it, at it, or past it."""
        position, ready = max(self.position, 0.0), -math.inf
        if self.call and self.calls[self.call - 1].stops:
            position = max(position, self.calls[self.call - 1].position)
        if self.call < len(self.calls) and (call := self.calls[self.call]).stops:
            if self.arrived_at is None:
                position = min(position, call.position - 0.01)
            else:
                position = max(position, call.position)
                ready = max(self.arrived_at + call.min_dwell, self.departure(call))
        run = self._run_since(position) if self.age and self.speed else 0.0
        return State(position + run, self.t + (run and run / self.speed), self.speed, ready, False)

    def _run_since(self, position: float) -> float:
        """During the report's age, but never up to where it might have had to stop."""
        route, calls = self.path.route, self.calls[self.call : self.call + 1]
        signal = route.ends[route.block_at(position)] - SETBACK_M
        room = min(signal, self.halt, *(call.position for call in calls)) - position - 1
        return max(min(self.speed * self.age, room), 0.0)

    def departure(self, call: Call) -> float:
        given = self.given.get(call.position)
        return max(self.start + call.depart, given.window.depart if given else -math.inf)

    def first_undecided(self) -> Reservation | None:
        given = [turn.reservation for turn in self.turns if turn.frozen]
        ahead = (p for p in self.reservations if self.position <= p.signal and p not in given)
        return next(ahead, None)

    def is_held_before(self, position: float) -> bool:
        return self.hold is not None and self.hold.window.position <= position

    def has_cleared(self, position: float) -> bool:
        """A train never clears the end of its way: it stays there until it is taken off."""
        stays = self.path.terminates and position >= self.path.end
        return position <= self.position and not stays

    def needs(self, signal: float) -> float:
        """The earliest time at which it would have to find a signal clear."""
        if self.soonest is None:
            return math.inf
        return reach_time(self.soonest, self.stages, signal - SETBACK_M) + self.held

    def passes(self, position: float, trajectory: Records = None) -> float:
        """When its front reaches a position, by its plan or by `trajectory`; else infinite."""
        trajectory = self.trajectory if trajectory is None else trajectory
        if position <= self.position:
            return self.t
        if self.finished:
            if self.path.terminates:
                return max(self.arrived_at or self.t, self.t - LAYOVER_S) + LAYOVER_S
            return self.t + (position - self.position) / self.speed if self.speed else math.inf
        if trajectory is None:
            return math.inf
        if self.path.terminates and position >= self.path.end:
            return time_at(trajectory, self.path.end) + LAYOVER_S
        return time_at(trajectory, position)
