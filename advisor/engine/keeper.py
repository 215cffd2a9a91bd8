"""Between the live state and its saved form, in both directions."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from advisor.engine.blocks import Blocks, LiveBlock, Lost
from advisor.engine.dispatch import Dispatcher
from advisor.engine.fleet import Fleet
from advisor.engine.instructions import Instructor, RefusedError, windows_of
from advisor.engine.junctions import Junctions
from advisor.engine.saved import Fed, Saved
from advisor.engine.trains import SILENCE_S, LiveTrain, Turn
from advisor.wire import Advice, Position, Rejected, TrainState

_SAVE_EVERY_S = 5.0
"""A train that stays in its block is saved this often."""
_UNSAVED_ADVICE = 100_000
"""More than a train is sent between two savings. After a restart its `seq` skips so many."""


class Effect(NamedTuple):
    """What must be advised and decided again, and what did not fit the railway."""

    trains: list[LiveTrain]
    junctions: list[Dispatcher]
    misfits: list[str]


class Keeper:
    def __init__(
        self, fleet: Fleet, blocks: Blocks, instructor: Instructor, junctions: Junctions
    ) -> None:
        self._fleet, self._blocks = fleet, blocks
        self._instructor, self._junctions = instructor, junctions
        self.commands: dict[str, float] = {}
        self.guests: dict[str, str] = {}
        """The trains that another area advises, each with that area."""
        self._touched: dict[str | LiveBlock | None, None] | None = None
        self._marks: dict[str, tuple[float, object]] = {}
        self._orders: set[str] = set()

    def touch(self, what: str | LiveBlock | None) -> None:
        """It may have changed: a train by its id, a block, or with None the instructions."""
        if self._touched is not None:
            self._touched[what] = None

    def forget_commands(self, now: float) -> None:
        self.commands = {key: until for key, until in self.commands.items() if until > now}

    def everything(self, now: float) -> Saved:
        self.forget_commands(now)
        fed = (block for block in self._blocks.by_id.values() if block.detection or block.signal)
        return Saved(
            t=now,
            trains={name: self.state_of(train) for name, train in self._fleet.trains.items()},
            orders={order.junction: order for order in self._junctions.fixed},
            restrictions=dict(self._instructor.restriction_by_id),
            added=self._fleet.added,
            blocks={block.block.id: _fed(block) for block in fed},
            commands=self.commands,
        )

    def changes(self, now: float) -> Saved | None:
        """Since the last call, other than by a command or by a time running out."""
        touched, self._touched = self._touched or {}, {}
        trains = {
            name: self.state_of(train) if train else None
            for name in touched
            if isinstance(name, str) and self._is_due(name, train := self._fleet.trains.get(name))
        }
        blocks = {each.block.id: _fed(each) for each in touched if isinstance(each, LiveBlock)}
        lapsed = (
            self._orders - {o.junction for o in self._junctions.fixed} if None in touched else ()
        )
        if not (trains or blocks or lapsed):
            return None
        self._orders.difference_update(lapsed)
        return Saved(t=now, trains=trains, blocks=blocks, orders=dict.fromkeys(sorted(lapsed)))

    def _is_due(self, name: str, train: LiveTrain | None) -> bool:
        if train is None:
            self._marks.pop(name, None)
            return True
        block, frozen = train.path.route.block_at(train.position), _frozen(train)
        mark = block, frozen, train.silent, train.hold, name in self.guests
        t, last = self._marks.get(name, (-math.inf, None))
        if mark == last and train.t < t + _SAVE_EVERY_S:
            return False
        self._marks[name] = train.t, mark
        return True

    def state_of(self, train: LiveTrain) -> TrainState:
        route, calls = train.path.route, train.calls
        track = route.blocks[route.block_at(train.position)].track
        return TrainState(
            t=train.t,
            route=route.id,
            stock=train.path.stock,
            run=train.run.id if train.run else None,
            track=track,
            offset_m=max(train.position - route.offsets[track], -1e3),
            speed_mps=train.speed if train.knows_speed else None,
            accuracy_m=train.accuracy,
            estimated=train.estimated,
            silent=train.silent,
            next_call=calls[train.call].at if train.call < len(calls) else None,
            arrived_at=None if train.arrived_at is None else max(train.arrived_at, 0.0),
            junctions=_frozen(train),
            seq=train.advice.seq if train.advice else 0,
            delay_s=train.advice.delay_s if train.advice else 0.0,
            windows=windows_of(train),
            hold=self._instructor.holds.get(train),
            from_area=self.guests.get(train.id),
        )

    def after_a_break(self, saved: Saved, now: float) -> Saved:
        """A running train that has had time to leave is forgotten, unless it has instructions."""
        ordered = {name for order in saved.orders.values() if order for name in order.order}
        trains: dict[str, TrainState | None] = {}
        for name, state in saved.trains.items():
            if state is None:
                continue
            trains[name] = state.model_copy(update={"seq": state.seq + _UNSAVED_ADVICE})
            stays = state.silent or state.hold or state.windows or name in ordered
            if now > state.t + SILENCE_S and not stays:
                with contextlib.suppress(Rejected, RefusedError):
                    path = (train := self._new(name, state)).path
                    if state.t + path.running_time(_position(train, state), path.end) < now:
                        del trains[name]
        in_force = {
            n: r for n, r in saved.restrictions.items() if r and (r.until or math.inf) > now
        }
        return saved.model_copy(update={"trains": trains, "restrictions": in_force})

    def put(self, saved: Saved) -> Effect:
        """All of a change but the trains that it ends."""
        effect = Effect([], [], [])

        @contextlib.contextmanager
        def fitting(what: str) -> Iterator[None]:
            try:
                yield
            except (Rejected, RefusedError) as error:
                effect.misfits.append(f"{what}: {error}")

        self.commands |= saved.commands
        for name, added in saved.added.items():
            with fitting(f"added train {name}"):
                self._fleet.add(added)
        for name, fed in saved.blocks.items():
            if block := self._blocks.by_id.get(name):
                if seen := fed.detection:
                    self._blocks.feed(block, Lost(**dict(seen)) if fed.lost else seen)
                if fed.signal:
                    self._blocks.feed(block, fed.signal)
        for name, restriction in saved.restrictions.items():
            with fitting(f"restriction {name}"):
                effect.trains.extend(self._instructor.restrict(name, restriction))
        for name, state in saved.trains.items():
            if state:
                with fitting(f"train {name}"):
                    self._put_train(name, state, effect)
        for name, order in saved.orders.items():
            with fitting(f"the order at {name}"):
                named = map(self._fleet.trains.get, order.order if order else ())
                effect.junctions.extend(self._junctions.fix(name, order, [*filter(None, named)]))
                self._orders.add(name)
        return Effect(_leaders_first(effect.trains), effect.junctions, effect.misfits)

    def _put_train(self, name: str, state: TrainState, effect: Effect) -> None:
        train = self._fleet.trains.get(name) or self._new(name, state)
        position = _position(train, state)
        effect.trains.append(train)
        self.touch(name)
        if state.from_area:
            self.guests[name] = state.from_area
        if state.t > train.t:
            _move(train, state, position)
            self._fleet.heard(train)
            self._blocks.place(train)
            effect.junctions.extend(self._junctions.update(train))
            for turn in train.turns:
                if turn.junction in state.junctions and not turn.frozen:
                    turn.frozen, turn.opens = True, -math.inf
                    order = self._junctions.dispatchers[turn.junction].order
                    order.sort(key=lambda t: (not t.frozen, t.frozen and _to_go(t)))
        if train.advice is None or state.from_area:
            train.advice = _last_advice(train, state)
        self._instructor.set_hold(train, state.hold)
        self._instructor.set_windows(train, state.windows)

    def _new(self, name: str, state: TrainState) -> LiveTrain:
        what = state.model_dump(include={"t", "route", "stock", "track", "offset_m"})
        return self._fleet.revive(name, state.run, Position(**what))


def _position(train: LiveTrain, state: TrainState) -> float:
    route = train.path.route
    if (position := route.position(state.track, state.offset_m)) is None:
        raise RefusedError(f"track {state.track!r} is not on route {route.id!r}")
    return position


def _move(train: LiveTrain, state: TrainState, position: float) -> None:
    """Its calls are taken as given: near a stop, its place does not tell whether it has been."""
    places = [*(call.at for call in train.calls), None]
    train.call = places.index(state.next_call) if state.next_call in places else 0
    train.arrived_at = state.arrived_at if state.next_call in places[:-1] else None
    train.t, train.position = max(train.t, state.t - 1), position
    train.accuracy, train.estimated = state.accuracy_m, state.estimated
    train.move(state.t, position, state.speed_mps or 0.0)
    train.knows_speed, train.silent = state.speed_mps is not None, state.silent


def _last_advice(train: LiveTrain, state: TrainState) -> Advice:
    """As much of it as the next one depends on."""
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


def _leaders_first(trains: Iterable[LiveTrain]) -> list[LiveTrain]:
    """A train is planned around the plan of the one ahead of it."""
    return sorted(dict.fromkeys(trains), key=lambda t: t.path.route.length - t.position)


def _to_go(turn: Turn) -> float:
    return turn.movement.signal - turn.train.position


def _frozen(train: LiveTrain) -> list[str]:
    return [turn.junction for turn in train.turns if turn.frozen]


def _fed(block: LiveBlock) -> Fed:
    return Fed(detection=block.detection, lost=type(block.detection) is Lost, signal=block.signal)
