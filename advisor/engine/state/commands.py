"""Examines dispatchers' commands, and says what each would change. It changes nothing itself."""

from collections.abc import Sequence

from advisor.engine.instructions import NEVER, RefusedError, has_stop_ahead, window_target
from advisor.engine.jobs import WhatIf
from advisor.engine.state.areas import Area
from advisor.engine.state.holds import place_of_hold
from advisor.engine.state.routes import path_over
from advisor.engine.state.saved import Saved
from advisor.engine.state.stages import Stages
from advisor.engine.state.store import StateStore, without_metres, working_fields
from advisor.engine.state.trials import without_and_with
from advisor.engine.tracking import TrackedTrain
from advisor.wire import (
    MOST_REJECTED,
    MOST_WINDOWS,
    AddTrain,
    CancelTrain,
    CloseTrack,
    Command,
    Connection,
    EndFailure,
    FailedTrain,
    FixedOrder,
    FixOrder,
    GivenWindow,
    HeldTrain,
    Hold,
    KeepConnection,
    LiftRestriction,
    LiftWindow,
    OpenTrack,
    RejectProposal,
    ReleaseHold,
    ReleaseOrder,
    ReportFailure,
    Reroute,
    Restrict,
    Restriction,
    SetRoute,
    SetWindow,
    TrackClosure,
)
from offline.bundle import CompiledRailway
from offline.railway import TrackSpec
from offline.units import DAY, HOUR

_LIFE_S = 60.0
"""How long a command without `valid_until` stays valid."""
_MOST_REMEMBERED = 50_000
_MOST_RESTRICTIONS = _MOST_CLOSURES = 2000


class CommandHandler:
    def __init__(
        self, compiled: CompiledRailway, stages: Stages, store: StateStore, area: Area
    ) -> None:
        self._compiled, self._tracks = compiled, compiled.railway.spec.tracks
        self._stages, self._store, self._area = stages, store, area

    def has_done(self, sender: str, command: Command, now: float) -> bool:
        return self._store.commands.get(_key(sender, command), 0.0) > now

    def examine(self, sender: str, command: Command, now: float) -> Saved | WhatIf:
        """The change that a command makes, or the job that tries it out.

        Raises RefusedError, or Rejected for a train that the railway does not have.
        """
        self._area.check(command)
        if (expires := _expiry(command)) < now:
            raise RefusedError(f"the command expired {now - expires:.0f} s ago")
        if command.what_if:
            return self._what_if(sender, command, now)
        if len(self._store.commands) >= _MOST_REMEMBERED:
            self._store.forget_commands(now)
        if len(self._store.commands) >= _MOST_REMEMBERED:
            raise RefusedError(f"there have been {_MOST_REMEMBERED:,} commands of late; try later")
        done = {_key(sender, command): min(expires + HOUR, now + 7 * DAY)}
        return self._change(sender, command, now).model_copy(update={"commands": done})

    def _change(self, sender: str, command: Command, now: float) -> Saved:
        instructions, junctions = self._stages.instructions, self._stages.junctions

        def with_train(name: str, **fields: object) -> Saved:
            state = self._store.state_of(self._train(name))
            return Saved(t=now, trains={name: state.model_copy(update=fields)})

        match command:
            case SetWindow():
                given = command.model_dump(include=set(GivenWindow.model_fields))
                window = GivenWindow(sender=sender, **given)
                window_target(train := self._train(command.train), window)
                others = [w for w in instructions.windows_of(train) if w.at != window.at]
                if len(others) >= MOST_WINDOWS:
                    raise RefusedError(f"{train.id} has {MOST_WINDOWS} windows, which is the most")
                return with_train(train.id, windows=[*others, window])
            case LiftWindow():
                windows = instructions.windows_of(self._train(command.train))
                if (others := [w for w in windows if w.at != command.at]) == windows:
                    raise RefusedError(f"{command.train} has no window at {command.at!r}")
                return with_train(command.train, windows=others)
            case Reroute():
                return self.rerouting(sender, self._train(command.train), command.tracks, now)
            case RejectProposal():
                return with_train(command.train, rejected_routes=self._rejected(command, now))
            case KeepConnection():
                return with_train(
                    command.train, connections=self._connections(sender, command, now)
                )
            case AddTrain():
                return self._added(command, now)
            case CancelTrain():
                if run := self._stages.situations.to_come(command.train, now):
                    return Saved(t=now, cancelled={run.id: run.start})
                if command.train not in self._stages.tracker.trains:
                    raise RefusedError(f"no train {command.train!r} is reporting, or still to come")
                return Saved(t=now, trains={command.train: None})
            case FixOrder():
                trains = [*map(self._train, command.order)]
                junctions.check(junctions.sequencer(command.junction), trains)
                order = FixedOrder(junction=command.junction, sender=sender, order=command.order)
                named = {train.id: self._store.state_of(train) for train in trains}
                return Saved(t=now, trains=dict(named), orders={command.junction: order})
            case ReleaseOrder():
                if junctions.sequencer(command.junction).fixed is None:
                    raise RefusedError(f"no order is fixed at {command.junction}")
                return Saved(t=now, orders={command.junction: None})
            case Hold():
                at, _ = self._place_of(command, now)
                hold = HeldTrain(train=command.train, sender=sender, at=at, until=command.until)
                return with_train(command.train, hold=hold)
            case ReleaseHold():
                if self._train(command.train) not in instructions.holds:
                    raise RefusedError(f"{command.train} is not held")
                return with_train(command.train, hold=None)
            case ReportFailure():
                _check_until(command.until, now)
                failure = FailedTrain(train=command.train, sender=sender, until=command.until)
                return with_train(command.train, failure=failure)
            case EndFailure():
                if self._train(command.train) not in instructions.failures.by_train:
                    raise RefusedError(f"no failure of {command.train} is in force")
                return with_train(command.train, failure=None)
            case Restrict():
                restriction = self._restriction(sender, command, now)
                return Saved(t=now, restrictions={command.id: restriction})
            case LiftRestriction():
                if command.restriction in instructions.restrictions:
                    return Saved(t=now, restrictions={command.restriction: None})
                if planned := instructions.planned.restrictions.get(command.restriction):
                    return Saved(t=now, lifted={planned.id: planned.until or NEVER})
                raise RefusedError(f"no restriction {command.restriction!r} is in force")
            case CloseTrack():
                closure = self._closure(sender, command, now)
                return Saved(t=now, closures={closure.id: closure})
            case OpenTrack():
                return self._opened(command.track, now)
        raise RefusedError(f"commands of kind {command.kind[:50]!r} are not supported")

    def _added(self, command: AddTrain, now: float) -> Saved:
        """What is said of a train that is already running takes effect at once."""
        tracker, change = self._stages.tracker, Saved(t=now, added={command.train: command})
        working = tracker.described(command)
        if (train := tracker.trains.get(command.train)) is None:
            return change
        state = self._store.state_of(train)
        if working.path.route is not train.path.route:
            track, offset = tracker.place_of(train)
            state = without_metres(state).model_copy(update={"track": track, "offset_m": offset})
        if (working.run, working.path.route) != (train.run, train.path.route):
            state = state.model_copy(
                update={
                    "next_call": working.calls[0].at if working.calls else None,
                    "arrived_at": None,
                }
            )
        state = state.model_copy(
            update=working_fields(working.path, working.run)
            | {"inferred": False, "set_route": None}
        )
        return change.model_copy(update={"trains": {train.id: state}})

    def _what_if(self, sender: str, command: Command, now: float) -> WhatIf:
        if isinstance(command, AddTrain):
            raise RefusedError("add_train cannot be tried with what_if")
        stages, change = self._stages, self._change(sender, command, now)
        pair = without_and_with(self._compiled.railway.network, stages, self._area.watched, change)
        return WhatIf(sender, command.id, *pair, stages.junctions.plan.latest)

    def rerouting(
        self, sender: str, train: TrackedTrain, tracks: Sequence[str], now: float
    ) -> Saved:
        """The change that sets a train's route. Raises RefusedError."""
        path = path_over(self._compiled, self._stages, train, tracks, now)
        rails = [*map(self._compiled.railway.network.rails, path.route.tracks)]
        route = SetRoute(train=train.id, sender=sender, tracks=rails)
        fields = working_fields(path, train.run) | {"inferred": False, "set_route": route}
        state = without_metres(self._store.state_of(train)).model_copy(update=fields)
        return Saved(t=now, trains={train.id: state})

    def _rejected(self, command: RejectProposal, now: float) -> list[list[str]]:
        """The routes that are not to be proposed for the train after this command."""
        train, plan = self._train(command.train), self._stages.junctions.plan.at(now)
        proposed = [p.tracks for p in (plan.proposals if plan else ()) if p.train == train.id]
        if not proposed:
            raise RefusedError(f"no route is proposed for {train.id}")
        if tuple(command.tracks) not in proposed:
            raise RefusedError(f"the route proposed for {train.id} is over other tracks")
        earlier = self._stages.instructions.rejected.get(train, [])
        others = [tracks for tracks in earlier if tracks != command.tracks]
        return [*others, command.tracks][-MOST_REJECTED:]

    def _connections(self, sender: str, command: KeepConnection, now: float) -> list[Connection]:
        """All that the train is to keep after this command."""
        train, feeder, at = self._train(command.train), command.feeder, command.at
        kept = self._stages.instructions.connections.get(train, [])
        others = [each for each in kept if (each.feeder, each.at) != (feeder, at)]
        if command.transfer_s is None:
            if others == kept:
                raise RefusedError(f"{train.id} does not wait for {feeder} at {at!r}")
            return others
        if not any(call.stops and call.at == at for call in train.calls[train.call : -1]):
            raise RefusedError(f"{at!r} is no stop that {train.id} has yet to leave")
        other, run = (
            self._stages.tracker.trains.get(feeder),
            self._stages.situations.to_come(feeder, now),
        )
        if other is train or not (other or run):
            raise RefusedError(f"no other train {feeder!r} is reporting, or still to come")
        is_due = run and any(call.stops and call.at == at for call in run.service.calls)
        if not (has_stop_ahead(other, at) if other else is_due):
            raise RefusedError(f"{feeder} has no stop at {at!r} ahead of it")
        if len(others) >= MOST_WINDOWS:
            raise RefusedError(f"{train.id} has {MOST_WINDOWS} connections, which is the most")
        given = command.model_dump(include={"train", "feeder", "at", "transfer_s"})
        return [*others, Connection(sender=sender, **given)]

    def _train(self, name: str) -> TrackedTrain:
        if (train := self._stages.tracker.trains.get(name)) is None:
            raise RefusedError(f"no train {name!r} is reporting")
        return train

    def _track(self, name: str) -> TrackSpec:
        if (track := self._tracks.get(name)) is None:
            raise RefusedError(f"no track {name!r}")
        return track

    def _place_of(self, hold: Hold, now: float) -> tuple[str, float]:
        train = self._train(hold.train)
        _check_until(hold.until, now)
        return place_of_hold(self._stages, train, hold.at, now)

    def _restriction(self, sender: str, command: Restrict, now: float) -> Restriction:
        in_force, track = self._stages.instructions.all_restrictions, self._track(command.track)
        end = track.length_m if command.to_m is None else command.to_m
        if not 0 <= command.from_m < end <= track.length_m:
            raise RefusedError(
                f"from_m and to_m must rise, within the track's {track.length_m:g} m"
            )
        _check_until(command.until, now)
        if command.id in in_force:
            raise RefusedError(f"a restriction {command.id!r} is in force; use another id")
        if len(in_force) >= _MOST_RESTRICTIONS:
            raise RefusedError(f"{_MOST_RESTRICTIONS:,} restrictions are in force; lift one first")
        given = command.model_dump(include={"id", "track", "from_m", "speed_mps", "until"})
        return Restriction(sender=sender, to_m=end, **given)

    def _closure(self, sender: str, command: CloseTrack, now: float) -> TrackClosure:
        in_force, name = self._stages.instructions.closures, _key(sender, command)
        self._track(command.track)
        _check_until(command.until, now)
        if name in in_force:
            raise RefusedError(f"a closure {command.id!r} is in force; use another id")
        if len(in_force) >= _MOST_CLOSURES:
            raise RefusedError(f"{_MOST_CLOSURES:,} closures are in force; open a track first")
        begins = command.from_t if command.from_t and command.from_t > now else None
        given = command.model_dump(include={"track", "until"})
        return TrackClosure(id=name, sender=sender, from_t=begins, **given)

    def _opened(self, track: str, now: float) -> Saved:
        """Ends the closures that hold. If none does, it calls off the next one."""
        instructions = self._stages.instructions
        self._track(track)
        if not (own := [c for c in instructions.all_closures.values() if c.track == track]):
            raise RefusedError(f"track {track!r} is not closed")
        by = max(now, min(each.from_t or now for each in own))
        ended = [each for each in own if (each.from_t or now) <= by]
        return Saved(
            t=now,
            closures={each.id: None for each in ended if each.id in instructions.closures},
            lifted={c.id: c.until or NEVER for c in ended if c.id not in instructions.closures},
        )


def _check_until(until: float | None, now: float) -> None:
    if until is not None and until <= now:
        raise RefusedError("`until` has passed")


def _key(sender: str, command: Command) -> str:
    return f"{sender.replace('%', '%25').replace('/', '%2F')}/{command.id}"


def _expiry(command: Command) -> float:
    return command.t + _LIFE_S if command.valid_until is None else command.valid_until
