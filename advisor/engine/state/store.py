"""Turns the live state into its saved form, and puts a saved state or change into effect."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from advisor.engine.dispatching import JunctionSequencer
from advisor.engine.instructions import RefusedError
from advisor.engine.occupancy import LiveBlock
from advisor.engine.state.holds import holding_places, place_of_hold
from advisor.engine.state.saved import Saved
from advisor.engine.state.stages import Stages
from advisor.engine.state.trackside import TracksideStore
from advisor.engine.tracking import SILENCE_S, TrackedTrain
from advisor.wire import Advice, Instructions, Message, Rejected, TrainState, TrainWindow
from offline.motion import TrainPath
from offline.railway import Network, Run

_SAVE_EVERY_S = 5.0
"""A train that stays in its block is saved this often."""
_UNSAVED_ADVICE = 100_000
"""More advice than a train is sent between two savings. After a restart its `seq` skips so many."""


class Consequences(NamedTuple):
    """What must be advised and decided again after a change, and what did not fit the railway."""

    trains: list[TrackedTrain]
    junctions: list[JunctionSequencer]
    misfits: list[str]


class StateStore:
    def __init__(self, network: Network, stages: Stages) -> None:
        self._trackside = TracksideStore(network, stages.occupancy)
        self._stages, self._trains = stages, stages.tracker.trains
        self.commands: dict[str, float] = {}
        """Those carried out, each with the time until which it is remembered."""
        self.guests: dict[str, str] = {}
        """The trains that another area advises, each with that area."""
        self.crossings = 0
        """How often a train has become a guest, or ceased to be one."""
        self._touched: dict[str | LiveBlock, None] | None = None
        """What may have changed since it was saved; None if nobody asks for changes."""
        self._marks: dict[str, tuple[float, object]] = {}
        """When each train was last saved, and what of it would make it due again at once."""
        self._orders: set[str] = set()
        """The junctions whose fixed orders have been saved."""

    def touch(self, what: str | LiveBlock) -> None:
        """Note that a train, given by its id, or a block may have changed."""
        if self._touched is not None:
            self._touched[what] = None

    def set_adviser(self, train: str, area: str | None) -> None:
        """Note which other area advises a train; None if this one does."""
        if (self.guests.pop(train, None) is None) != (area is None):
            self.crossings += 1
        self.guests |= {train: area} if area else {}

    def forget_commands(self, now: float) -> None:
        self.commands = {key: until for key, until in self.commands.items() if until > now}

    def instructions(self, now: float) -> Message:
        """All instructions in force, as they are published."""
        active = self._stages.instructions
        windows = [
            TrainWindow(train=train.id, **dict(window))
            for train, own in active.windows.items()
            for window in own
        ]
        body = Instructions(
            t=now,
            orders=self._stages.junctions.fixed,
            holds=list(active.holds.values()),
            restrictions=list(active.all_restrictions.values()),
            closures=list(active.all_closures.values()) or None,
            routes=list(active.routes.values()) or None,
            connections=[c for own in active.connections.values() for c in own] or None,
            failures=list(active.failures.by_train.values()) or None,
            windows=windows or None,
            lifted=active.planned.lifted or None,
        )
        return Message("", body)

    def everything(self, now: float) -> Saved:
        self.forget_commands(now)
        stages = self._stages
        fed = (each for each in stages.occupancy.by_id.values() if each.detection or each.signal)
        return Saved(
            t=now,
            trains={name: self.state_of(train) for name, train in self._trains.items()},
            orders={order.junction: order for order in stages.junctions.fixed},
            restrictions=dict(stages.instructions.restrictions),
            closures=dict(stages.instructions.closures),
            lifted=stages.instructions.planned.lifted,
            added=stages.tracker.workings.added,
            cancelled=stages.situations.cancelled,
            blocks={block.block.id: self._trackside.saved(block) for block in fed},
            commands=self.commands,
        )

    def changes(self, now: float) -> Saved | None:
        """What has changed since the last call, other than by a command or a time running out."""
        touched, self._touched = self._touched or {}, {}
        trains = {
            name: self.state_of(train) if train else None
            for name in touched
            if isinstance(name, str) and self._is_due(name, train := self._trains.get(name))
        }
        blocks = {
            each.block.id: self._trackside.saved(each)
            for each in touched
            if isinstance(each, LiveBlock)
        }
        lapsed = {n for n in self._orders if not self._stages.junctions.sequencers[n].fixed}
        if not (trains or blocks or lapsed):
            return None
        self._orders -= lapsed
        return Saved(t=now, trains=trains, blocks=blocks, orders=dict.fromkeys(sorted(lapsed)))

    def _is_due(self, name: str, train: TrackedTrain | None) -> bool:
        if train is None:
            self._marks.pop(name, None)
            return True
        given, hold = self._stages.junctions.given_to(train), self._stages.instructions[train].hold
        mark = (
            train.block,
            train.path,
            bool(train.astray),
            given,
            train.silent,
            train.due_out,
            hold,
            train in self._stages.instructions.failures.by_train,
            name in self.guests,
        )
        t, last = self._marks.get(name, (-math.inf, None))
        if mark == last and train.t < t + _SAVE_EVERY_S:
            return False
        self._marks[name] = train.t, mark
        return True

    def state_of(self, train: TrackedTrain) -> TrainState:
        instructions, advice = self._stages.instructions, self._stages.adviser.last(train)
        route, calls, track = train.path.route, train.calls, train.block.track
        if train.astray:
            track, offset = train.astray.place
        else:
            offset = max(train.position - route.offsets[track], -1e3)
        return TrainState(
            t=train.t,
            **working_fields(train.path, train.run),
            track=track,
            offset_m=offset,
            position_m=None if train.astray else max(train.position, -1e3),
            astray=train.astray is not None,
            passed_at_stop=self._stages.occupancy.is_trespassing(train),
            inferred=train.is_inferred,
            took_over=train.took_over,
            period_s=round(train.cadence.period, 1),
            speed_mps=train.speed if train.knows_speed else None,
            accuracy_m=train.accuracy,
            estimated=train.estimated,
            silent=train.silent,
            next_call=calls[train.call].at if train.call < len(calls) else None,
            arrived_at=None if train.arrived_at is None else max(train.arrived_at, 0.0),
            junctions=self._stages.junctions.given_to(train),
            seq=advice.seq if advice else 0,
            delay_s=advice.delay_s if advice else 0.0,
            windows=instructions.windows_of(train),
            hold=instructions.holds.get(train),
            failure=instructions.failures.by_train.get(train),
            set_route=instructions.routes.get(train),
            rejected_routes=instructions.rejected.get(train),
            connections=instructions.connections.get(train, []),
            from_area=self.guests.get(train.id),
        )

    def after_a_break(self, saved: Saved, now: float) -> Saved:
        """A running train that has had time to leave is forgotten, unless it has instructions.

        A unit that is turning round stays too.
        """
        ordered = {name for order in saved.orders.values() if order for name in order.order}
        trains: dict[str, TrainState | None] = {}
        for name, state in saved.trains.items():
            if state is None:
                continue
            trains[name] = state.model_copy(update={"seq": state.seq + _UNSAVED_ADVICE})
            is_instructed = state.hold or state.failure or state.windows or name in ordered
            stays = state.silent or state.astray or is_instructed
            if now > state.t + SILENCE_S and not stays:
                with contextlib.suppress(Rejected):
                    train = self._stages.tracker.revive(name, state)
                    path = train.path
                    position = path.route.position(state.track, state.offset_m)
                    if (
                        position is not None
                        and not _is_turning(train, state)
                        and state.t + path.running_time(position, path.end) < now
                    ):
                        del trains[name]
        in_force = {
            part: {n: each for n, each in given.items() if each and (each.until or math.inf) > now}
            for part, given in (("restrictions", saved.restrictions), ("closures", saved.closures))
        }
        return saved.model_copy(update={"t": now, "trains": trains, **in_force})

    def put(self, saved: Saved) -> Consequences:
        """Put all of a change into effect, but for the trains that it ends."""
        stages, found = self._stages, Consequences([], [], [])

        @contextlib.contextmanager
        def fitting(what: str) -> Iterator[None]:
            try:
                yield
            except (Rejected, RefusedError) as error:
                found.misfits.append(f"{what}: {error}")

        self.commands |= saved.commands
        for name, added in saved.added.items():
            with fitting(f"added train {name}"):
                stages.tracker.add(added)
        stages.situations.cancel(saved.cancelled)
        found.misfits.extend(self._trackside.put(saved.blocks))
        for name, restriction in saved.restrictions.items():
            with fitting(f"restriction {name}"):
                found.trains.extend(stages.instructions.restrict(name, restriction))
        for name, closure in saved.closures.items():
            with fitting(f"closure {name}"):
                found.trains.extend(stages.instructions.close(name, closure))
        stages.instructions.planned.lift(saved.lifted)
        found.trains.extend(stages.instructions.follow_plan(saved.t))
        for name, state in saved.trains.items():
            if state:
                with fitting(f"train {name}"):
                    self._put_train(name, state, found)
        for train in self._trackside.trains_short_of_it():
            stages.occupancy.disown(train)
        for name, order in saved.orders.items():
            with fitting(f"the order at {name}"):
                named = map(self._trains.get, order.order if order else ())
                found.junctions.extend(stages.junctions.fix(name, order, [*filter(None, named)]))
                self._orders = self._orders | {name} if order else self._orders - {name}
        return found._replace(trains=_leaders_first(found.trains))

    def _put_train(self, name: str, state: TrainState, found: Consequences) -> None:
        stages = self._stages
        train = self._trains.get(name) or stages.tracker.revive(name, state)
        if state.t > train.t:
            stages.tracker.restore(train, state)
            stages.occupancy.place(train)
            stages.adviser.moved(train)
            if state.passed_at_stop:
                stages.occupancy.disown(train)
            found.junctions.extend(stages.junctions.update(train))
            stages.junctions.grant(train, state.junctions)
        found.trains.append(train)
        self.touch(name)
        if state.from_area:
            self.set_adviser(name, state.from_area)
        if stages.adviser.last(train) is None or state.from_area:
            stages.adviser.go_on_from(train, _last_advice(train, state))
        instruct(stages, train, state)
        if train.unknown:
            raise RefusedError(f"{train.unknown}; it holds its blocks, and gets no advice")

    def is_replaced(self, train: TrackedTrain, state: TrainState) -> bool:
        """Whether a state gives a train another run, route or stock."""
        own = working_fields(train.path, train.run)
        return any(getattr(state, key) != own[key] for key in ("route", "stock", "run"))

    def carry_over(self, train: TrackedTrain, state: TrainState) -> list[str]:
        """Give a train what its last working had. Returns what does not fit the new one."""
        self._stages.adviser.go_on_from(train, _last_advice(train, state))
        self._stages.junctions.grant(train, state.junctions)
        if state.passed_at_stop:
            self._stages.occupancy.disown(train)
        try:
            is_same = state.route == train.path.route.id
            instruct(self._stages, train, state if is_same else without_metres(state))
        except RefusedError as error:
            return [f"train {train.id}: {error}"]
        return []


def instruct(stages: Stages, train: TrackedTrain, state: TrainState) -> None:
    """Give a train the instructions of a state, as far as they are on its way.

    Raises RefusedError if one of them is not.
    """
    instructions, held, faults = stages.instructions, state.hold, []
    is_set = state.route == train.path.route.id
    instructions.set_route(train, state.set_route if is_set else None)
    instructions.reject(train, state.rejected_routes)
    instructions.connect(train, state.connections)
    instructions.failures.put(train, state.failure)
    if held is None:
        instructions.release(train)
    elif (place := holding_places(stages, train, 0).get(held.at)) is not None:
        instructions.hold(train, held, place)
    else:
        faults.append(f"{held.at!r}, where it is held, is not on its way")
        with contextlib.suppress(RefusedError):
            at, place = place_of_hold(stages, train, None, train.t)
            instructions.hold(train, held.model_copy(update={"at": at}), place)
            faults.append(f"it is held at {at!r} instead")
    if faults := faults + instructions.set_windows(train, state.windows):
        raise RefusedError("; ".join(faults))


def without_metres(state: TrainState) -> TrainState:
    """A state for another route, on which the metres of the old one mean nothing."""
    named = [window for window in state.windows if isinstance(window.at, str)]
    return state.model_copy(update={"windows": named, "position_m": None})


def working_fields(path: TrainPath, run: Run | None) -> dict[str, Any]:
    """The fields of a `TrainState` that say what the train is."""
    is_diverted = run is not None and path.route is not run.service.route
    return {
        "route": path.route.id,
        "tracks": list(path.route.tracks) if is_diverted else None,
        "begins_at_m": path.route.begins_at,
        "stock": path.stock,
        "run": run.id if run else None,
        "diverted": is_diverted,
        "other_stock": run is not None and path.stock != run.service.stock,
    }


def _is_turning(train: TrackedTrain, state: TrainState) -> bool:
    if state.arrived_at is None or not train.calls:
        return False
    has_ended = train.turns_round and state.next_call == train.calls[-1].at
    return has_ended or (state.took_over and state.next_call == train.calls[0].at)


def _last_advice(train: TrackedTrain, state: TrainState) -> Advice:
    """As much of a train's last advice as the next one depends on."""
    return Advice(
        t=state.t,
        issued_at=state.t,
        seq=state.seq,
        valid_until=state.t,
        regime="none",
        speed_mps=0.0,
        limit_mps=0.0,
        reason="finished" if train.finished else "stale",
        delay_s=state.delay_s,
    )


def _leaders_first(trains: Iterable[TrackedTrain]) -> list[TrackedTrain]:
    """A train is planned around the trajectory of the one ahead of it."""
    return sorted(dict.fromkeys(trains), key=lambda t: t.path.route.length - t.position)
