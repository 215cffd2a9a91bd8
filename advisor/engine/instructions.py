"""The windows, holds and restrictions in force, and what each means for a train."""

import math
from collections.abc import Iterable, Sequence

from advisor.engine.fleet import Fleet
from advisor.engine.precedence import NOTICE_S
from advisor.engine.trains import LiveTrain, Target
from advisor.wire import (
    FixedOrder,
    GivenWindow,
    HeldTrain,
    Hold,
    Instructions,
    Message,
    Restrict,
    Restriction,
)
from offline.driving import NO_CONTROLS, Kind, Window
from offline.kernel import Records
from offline.motion import SETBACK_M, SpeedRestriction, TrainPath, potential
from offline.railway import Railway

_OVERRUN_M = 100.0
"""A train this far beyond the place of its hold has not kept to it."""
_MOST_RESTRICTIONS = 2000


class RefusedError(Exception):
    """A command that cannot be carried out. The message is the reason."""


class Instructor:
    def __init__(self, railway: Railway, fleet: Fleet) -> None:
        self._tracks, self._fleet = railway.spec.tracks, fleet
        self.restriction_by_id: dict[str, Restriction] = {}
        self.holds: dict[LiveTrain, HeldTrain] = {}
        self._courses: dict[TrainPath, Records] = {}

    def train(self, name: str) -> LiveTrain:
        if name not in self._fleet.trains:
            raise RefusedError(f"no train {name!r} is reporting")
        return self._fleet.trains[name]

    def target(
        self, train: LiveTrain, given: GivenWindow
    ) -> tuple[Target, SpeedRestriction | None]:
        """At a stop the window is for the arrival, and the train does not leave before it opens."""
        at, position = given.at, _place(train, given)
        call = next((call for call in train.calls[train.call :] if call.position == position), None)
        if not _is_ahead(train, position):
            raise RefusedError(f"{train.id} has passed {at!r}")
        speeds = given.min_speed_mps or 0.0, given.max_speed_mps or math.inf
        band = None if speeds == (0, math.inf) else SpeedRestriction(position, position, *speeds)
        earliest = -math.inf if given.earliest is None else given.earliest
        window = Window(
            position, Kind.PASS, earliest, math.inf if given.latest is None else given.latest
        )
        if call and call.stops:
            if band:
                raise RefusedError(f"{train.id} stops at {at!r}, so it has no speed there")
            depart = max(train.start + call.depart, earliest)
            window = window._replace(kind=Kind.STOP, dwell=call.min_dwell, depart=depart)
        return Target(window, at if isinstance(at, str) else f"{at:g} m", "early"), band

    def set_windows(self, train: LiveTrain, windows: Sequence[GivenWindow]) -> None:
        for given in windows:
            if not _is_ahead(train, position := _place(train, given)):
                continue
            target, band = self.target(train, given)
            if train.given.get(position) != target or train.bands.get(position) != band:
                train.given[position], train.control_sequence = target, NO_CONTROLS
                train.warned.pop(target.at, None)
                if train.bands.pop(position, None) or band:
                    train.stages = None
                train.bands |= {position: band} if band else {}

    def set_hold(self, train: LiveTrain, held: HeldTrain | None) -> None:
        if held == self.holds.get(train):
            return
        if held is None:
            del self.holds[train]
            train.hold, train.control_sequence = None, NO_CONTROLS
            return
        if (position := _holding_places(train, 0).get(held.at)) is None:
            raise RefusedError(f"{held.at!r}, where it is held, is not on its way")
        window = Window(position, Kind.HALT, math.inf if held.until is None else held.until)
        self.holds[train], train.hold, train.control_sequence = (
            held,
            Target(window, held.at, "held"),
            NO_CONTROLS,
        )

    def holding_place(self, train: LiveTrain, command: Hold, now: float) -> tuple[str, float]:
        """The name and the position. By default it is where the train waits for nothing else."""
        if command.until is not None and command.until <= now:
            raise RefusedError("`until` has passed")
        state, places = train.state(), _holding_places(train, train.call)
        stages, soon = self.course(train), state.position + NOTICE_S * state.speed
        reach = state.speed**2 / 2 + potential(stages, soon)
        given = [turn.movement for turn in train.turns if turn.frozen]
        within = {
            name: position
            for name, position in places.items()
            if command.at in (None, name)
            and position < train.path.end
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

    @property
    def restrictions(self) -> list[Restriction]:
        return list(self.restriction_by_id.values())

    def restrict(self, name: str, restriction: Restriction | None) -> list[LiveTrain]:
        """None lifts it. Returns the trains that must be advised again."""
        if restriction and restriction.track not in self._tracks:
            raise RefusedError(f"no track {restriction.track!r}")
        changed = filter(None, (self.restriction_by_id.pop(name, None), restriction))
        self.restriction_by_id |= {name: restriction} if restriction else {}
        return [train for each in changed for train in self._lay_again(each.track)]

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
        if command.id in self.restriction_by_id:
            raise RefusedError(f"a restriction {command.id!r} is in force; use another id")
        if len(self.restriction_by_id) >= _MOST_RESTRICTIONS:
            raise RefusedError(f"{_MOST_RESTRICTIONS:,} restrictions are in force; lift one first")
        return Restriction(
            id=command.id,
            sender=sender,
            track=command.track,
            from_m=command.from_m,
            to_m=end,
            speed_mps=command.speed_mps,
            until=command.until,
        )

    def expire(self, now: float) -> list[LiveTrain] | None:
        """The trains that must be advised again; None if nothing has run out."""
        over = [
            r for r in self.restriction_by_id.values() if r.until is not None and r.until <= now
        ]
        tracks = [self.restriction_by_id.pop(restriction.id).track for restriction in over]
        trains = [train for track in tracks for train in self._lay_again(track)]
        for train in list(self.holds):
            assert train.hold
            window, gone = train.hold.window, self._fleet.trains.get(train.id) is not train
            if gone or window.earliest <= now or train.position > window.position + _OVERRUN_M:
                self.set_hold(train, None)
                trains.append(train)
        present = [train for train in trains if self._fleet.trains.get(train.id) is train]
        return present if over or trains else None

    def state(self, now: float, orders: list[FixedOrder]) -> Message:
        holds, restrictions = list(self.holds.values()), list(self.restriction_by_id.values())
        return Message(
            "", Instructions(t=now, orders=orders, holds=holds, restrictions=restrictions)
        )

    def course(self, train: LiveTrain) -> Records:
        """The train's stages, under the restrictions and its own bands."""
        if train.stages is None:
            path = train.path
            if train.bands:
                train.stages = path.course(
                    [*restricted(path, self.restriction_by_id.values()), *train.bands.values()]
                )
            else:
                if path not in self._courses:
                    bands = restricted(path, self.restriction_by_id.values())
                    self._courses[path] = path.course(bands) if bands else path.stages
                train.stages = self._courses[path]
        return train.stages

    def _lay_again(self, track: str) -> list[LiveTrain]:
        def uses(path: TrainPath) -> bool:
            return path.route.position(track, 0.0) is not None

        self._courses = {j: stages for j, stages in self._courses.items() if not uses(j)}
        trains = [train for train in self._fleet.trains.values() if uses(train.path)]
        for train in trains:
            train.stages, train.control_sequence = None, NO_CONTROLS
            self.course(train)
        return trains


def windows_of(train: LiveTrain) -> list[GivenWindow]:
    """Those still to come, as they were given."""

    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    return [
        GivenWindow(
            at=at if train.path.route.places.get(at) == position else position,
            earliest=finite(window.earliest),
            latest=finite(window.latest),
            min_speed_mps=band.low if (band := train.bands.get(position)) else None,
            max_speed_mps=finite(band.high) if band else None,
        )
        for position, (window, at, *_) in train.given.items()
        if _is_ahead(train, position)
    ]


def _place(train: LiveTrain, given: GivenWindow) -> float:
    position = train.path.route.places.get(given.at) if isinstance(given.at, str) else given.at
    if position is None or position > train.path.end:
        raise RefusedError(f"{given.at!r} is not on the way of {train.id}")
    return float(position)


def _is_ahead(train: LiveTrain, position: float) -> bool:
    calls = train.calls[train.call :]
    return position > train.position or any(call.position == position for call in calls)


def _holding_places(train: LiveTrain, first_call: int) -> dict[str, float]:
    route = train.path.route
    stops = {call.at: call.position for call in train.calls[first_call:] if call.stops}
    junctions = {
        junction.merge.id: reservation.signal - SETBACK_M
        for reservation in train.reservations
        for junction, _ in reservation.movements
    }
    signals = zip(route.blocks, route.starts, strict=True)
    return stops | junctions | {b.id: start - SETBACK_M for b, start in signals if b.signalled}


def restricted(path: TrainPath, restrictions: Iterable[Restriction]) -> list[SpeedRestriction]:
    """A restriction holds in both directions, and until the train's tail has left it."""
    bands = []
    for each in restrictions:
        ends = [path.route.position(each.track, at) for at in (each.from_m, each.to_m)]
        if ends[0] is not None and ends[1] is not None:
            start, end = sorted((ends[0], ends[1]))
            bands.append(SpeedRestriction(start, end + path.length, 0.0, each.speed_mps))
    return bands
