"""Dispatchers' commands: checks each, and keeps what it puts in force."""

import math

from advisor.engine.fleet import Fleet
from advisor.engine.trains import LiveTrain, Target
from advisor.wire import Instructions, LiftRestriction, Message, Restrict, Restriction, SetWindow
from offline.driving import NO_ORDERS, Kind, Window
from offline.kernel import Records
from offline.motion import Band, Journey
from offline.railway import Railway


class RefusedError(Exception):
    """A command that cannot be carried out. The message is the reason."""


class Instructor:
    """Each method returns the trains that must be advised again."""

    def __init__(self, railway: Railway, fleet: Fleet) -> None:
        self._tracks, self._fleet = railway.spec.tracks, fleet
        self._restrictions: dict[str, Restriction] = {}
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

    def restrict(self, sender: str, command: Restrict, now: float) -> list[LiveTrain]:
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
        self._restrictions[command.id] = Restriction(
            id=command.id,
            sender=sender,
            track=command.track,
            from_m=command.from_m,
            to_m=end,
            speed_mps=command.speed_mps,
            until=command.until,
        )
        return self._lay_again(command.track)

    def lift(self, command: LiftRestriction) -> list[LiveTrain]:
        if command.restriction not in self._restrictions:
            raise RefusedError(f"no restriction {command.restriction!r} is in force")
        return self._lay_again(self._restrictions.pop(command.restriction).track)

    def expire(self, now: float) -> list[LiveTrain] | None:
        """None if nothing has run out."""
        over = [r for r in self._restrictions.values() if r.until is not None and r.until <= now]
        tracks = [self._restrictions.pop(restriction.id).track for restriction in over]
        return [train for track in tracks for train in self._lay_again(track)] if over else None

    def state(self, now: float) -> Message:
        return Message("", Instructions(t=now, restrictions=list(self._restrictions.values())))

    def course(self, train: LiveTrain) -> Records:
        """The train's stages, under the restrictions and its own bands."""
        if train.stages is None:
            journey = train.journey
            if train.bands:
                train.stages = journey.course([*self._bands(journey), *train.bands.values()])
            else:
                if journey not in self._courses:
                    bands = self._bands(journey)
                    self._courses[journey] = journey.course(bands) if bands else journey.stages
                train.stages = self._courses[journey]
        return train.stages

    def _bands(self, journey: Journey) -> list[Band]:
        """A restriction holds until the train's tail has left it."""
        offsets = journey.route.offsets
        return [
            Band(
                offsets[r.track] + r.from_m,
                offsets[r.track] + r.to_m + journey.length,
                0.0,
                r.speed_mps,
            )
            for r in self._restrictions.values()
            if r.track in offsets
        ]

    def _lay_again(self, track: str) -> list[LiveTrain]:
        self._courses = {j: s for j, s in self._courses.items() if track not in j.route.offsets}
        trains = [t for t in self._fleet.trains.values() if track in t.journey.route.offsets]
        for train in trains:
            train.stages, train.orders = None, NO_ORDERS
            self.course(train)
        return trains
