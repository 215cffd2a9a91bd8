"""Dispatchers' commands: checks each, and keeps what it puts in force."""

import math
from collections.abc import Iterable

from advisor.engine.fleet import Fleet
from advisor.engine.precedence import NOTICE_S
from advisor.engine.trains import LiveTrain, Target
from advisor.wire import (
    FixedOrder,
    HeldTrain,
    Hold,
    Instructions,
    LiftRestriction,
    Message,
    Restrict,
    Restriction,
    SetWindow,
)
from offline.driving import NO_ORDERS, Kind, Window
from offline.kernel import Records
from offline.motion import SETBACK_M, Band, Journey, potential
from offline.railway import Railway

_OVERRUN_M = 100.0
"""A train this far beyond the place of its hold has not kept to it."""


class RefusedError(Exception):
    """A command that cannot be carried out. The message is the reason."""


class Instructor:
    """Each method returns the trains that must be advised again."""

    def __init__(self, railway: Railway, fleet: Fleet) -> None:
        self._tracks, self._fleet = railway.spec.tracks, fleet
        self._restrictions: dict[str, Restriction] = {}
        self._holds: dict[LiveTrain, HeldTrain] = {}
        self._courses: dict[Journey, Records] = {}

    def train(self, name: str) -> LiveTrain:
        if name not in self._fleet.trains:
            raise RefusedError(f"no train {name!r} is reporting")
        return self._fleet.trains[name]

    def set_window(self, command: SetWindow) -> list[LiveTrain]:
        """At a stop the window is for the arrival, and the train does not leave before it opens."""
        train, at = self.train(command.train), command.at
        route = train.journey.route
        position = route.places.get(at) if isinstance(at, str) else float(at)
        if position is None or position > train.journey.end:
            raise RefusedError(f"{at!r} is not on the way of {train.id}")
        call = next((call for call in train.calls[train.call :] if call.position == position), None)
        if position <= train.position and call is None:
            raise RefusedError(f"{train.id} has passed {at!r}")
        speeds = command.min_speed_mps or 0.0, command.max_speed_mps or math.inf
        has_speeds = speeds != (0, math.inf)
        earliest = -math.inf if command.earliest is None else command.earliest
        window = Window(
            position, Kind.PASS, earliest, math.inf if command.latest is None else command.latest
        )
        if call and call.stops:
            if has_speeds:
                raise RefusedError(f"{train.id} stops at {at!r}, so it has no speed there")
            depart = max(train.start + call.depart, earliest)
            window = window._replace(kind=Kind.STOP, dwell=call.min_dwell, depart=depart)
        name = at if isinstance(at, str) else f"{at:g} m"
        train.given[position] = Target(window, name, "early")
        train.warned.pop(name, None)
        if train.bands.pop(position, None) or has_speeds:
            train.stages = None
        if has_speeds:
            train.bands[position] = Band(position, position, *speeds)
        train.orders = NO_ORDERS
        return [train]

    def hold(self, sender: str, command: Hold, now: float) -> list[LiveTrain]:
        train = self.train(command.train)
        at, position = self.holding_place(train, command, now)
        until = math.inf if command.until is None else command.until
        train.hold, train.orders = Target(Window(position, Kind.HALT, until), at, "held"), NO_ORDERS
        self._holds[train] = HeldTrain(train=train.id, sender=sender, at=at, until=command.until)
        return [train]

    def holding_place(self, train: LiveTrain, command: Hold, now: float) -> tuple[str, float]:
        """The name and the position. By default it is where the train waits for nothing else."""
        if command.until is not None and command.until <= now:
            raise RefusedError("`until` has passed")
        route, state = train.journey.route, train.state()
        places = {call.at: call.position for call in train.calls[train.call :] if call.stops} | {
            junction.merge.id: passage.signal - SETBACK_M
            for passage in train.passages
            for junction, _ in passage.crossings
        }
        signals = zip(route.blocks, route.starts, strict=True)
        places |= {block.id: start - SETBACK_M for block, start in signals if block.signalled}
        stages, soon = self.course(train), state.position + NOTICE_S * state.speed
        reach = state.speed**2 / 2 + potential(stages, soon)
        given = [turn.crossing for turn in train.turns if turn.frozen]
        within = {
            name: position
            for name, position in places.items()
            if command.at in (None, name)
            and position < train.journey.end
            and potential(stages, position + SETBACK_M * (state.speed == 0)) >= reach
            and not any(
                c.signal - SETBACK_M <= position < c.release for c in given if not command.at
            )
        }
        if not within:
            cause = (
                f"cannot stop at {command.at!r}" if command.at else "has no place left to stop at"
            )
            known = command.at is None or command.at in places
            raise RefusedError(
                f"{train.id} {cause}"
                if known
                else f"{command.at!r} is no stop, junction or signal ahead of {train.id}"
            )
        return min(within.items(), key=lambda place: place[1])

    def release(self, train: LiveTrain) -> list[LiveTrain]:
        if self._holds.pop(train, None) is None:
            raise RefusedError(f"{train.id} is not held")
        train.hold, train.orders = None, NO_ORDERS
        return [train]

    @property
    def restrictions(self) -> list[Restriction]:
        return list(self._restrictions.values())

    def restrict(self, sender: str, command: Restrict, now: float) -> list[LiveTrain]:
        self._restrictions[command.id] = self.restriction(sender, command, now)
        return self._lay_again(command.track)

    def restriction(self, sender: str, command: Restrict, now: float) -> Restriction:
        if (track := self._tracks.get(command.track)) is None:
            raise RefusedError(f"no track {command.track!r}")
        end = track.length_m if command.to_m is None else command.to_m
        if not 0 <= command.from_m < end <= track.length_m:
            raise RefusedError(
                f"from_m and to_m must rise, within the track's {track.length_m:g} m"
            )
        if command.until is not None and command.until <= now:
            raise RefusedError("`until` has passed")
        if command.id in self._restrictions:
            raise RefusedError(f"a restriction {command.id!r} is in force; use another id")
        return Restriction(
            id=command.id,
            sender=sender,
            track=command.track,
            from_m=command.from_m,
            to_m=end,
            speed_mps=command.speed_mps,
            until=command.until,
        )

    def lift(self, command: LiftRestriction) -> list[LiveTrain]:
        if command.restriction not in self._restrictions:
            raise RefusedError(f"no restriction {command.restriction!r} is in force")
        return self._lay_again(self._restrictions.pop(command.restriction).track)

    def expire(self, now: float) -> list[LiveTrain] | None:
        """None if nothing has run out."""
        over = [r for r in self._restrictions.values() if r.until is not None and r.until <= now]
        tracks = [self._restrictions.pop(restriction.id).track for restriction in over]
        trains = [train for track in tracks for train in self._lay_again(track)]
        for train in list(self._holds):
            assert train.hold
            window, gone = train.hold.window, self._fleet.trains.get(train.id) is not train
            if gone or window.earliest <= now or train.position > window.position + _OVERRUN_M:
                trains += self.release(train)
        present = [train for train in trains if self._fleet.trains.get(train.id) is train]
        return present if over or trains else None

    def state(self, now: float, orders: list[FixedOrder]) -> Message:
        holds, restrictions = list(self._holds.values()), list(self._restrictions.values())
        return Message(
            "", Instructions(t=now, orders=orders, holds=holds, restrictions=restrictions)
        )

    def course(self, train: LiveTrain) -> Records:
        """The train's stages, under the restrictions and its own bands."""
        if train.stages is None:
            journey = train.journey
            if train.bands:
                train.stages = journey.course(
                    [*restricted(journey, self._restrictions.values()), *train.bands.values()]
                )
            else:
                if journey not in self._courses:
                    bands = restricted(journey, self._restrictions.values())
                    self._courses[journey] = journey.course(bands) if bands else journey.stages
                train.stages = self._courses[journey]
        return train.stages

    def _lay_again(self, track: str) -> list[LiveTrain]:
        def uses(journey: Journey) -> bool:
            return journey.route.position(track, 0.0) is not None

        self._courses = {j: stages for j, stages in self._courses.items() if not uses(j)}
        trains = [train for train in self._fleet.trains.values() if uses(train.journey)]
        for train in trains:
            train.stages, train.orders = None, NO_ORDERS
            self.course(train)
        return trains


def restricted(journey: Journey, restrictions: Iterable[Restriction]) -> list[Band]:
    """A restriction holds in both directions, and until the train's tail has left it."""
    bands = []
    for each in restrictions:
        ends = [journey.route.position(each.track, at) for at in (each.from_m, each.to_m)]
        if ends[0] is not None and ends[1] is not None:
            start, end = sorted((ends[0], ends[1]))
            bands.append(Band(start, end + journey.length, 0.0, each.speed_mps))
    return bands
