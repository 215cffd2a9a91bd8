"""What an engine speaks for: the whole railway, or one control area of it.

An area's engine knows the whole railway, but publishes only its own tracks, and advises the trains
that report to it. With each advice it hands the train's state to the areas that watch that place.
There the train is a *guest*: it is planned like any other, so that its first report finds all
prepared, but it is sent no advice.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from advisor.engine.instructions import OnTrack, RefusedError
from advisor.engine.state.borders import Borders
from advisor.engine.state.saved import Saved
from advisor.engine.state.stages import Stages
from advisor.engine.state.store import StateStore
from advisor.engine.tracking import TrackedTrain
from advisor.wire import (
    AddTrain,
    Advice,
    Alert,
    BlockState,
    Body,
    CancelTrain,
    Command,
    Decision,
    Detection,
    FixedOrder,
    Forecast,
    Handover,
    Instructions,
    Message,
    SignalAspect,
    TrackSpeed,
)
from offline.bundle import CompiledRailway
from offline.errors import InputError
from offline.railway.document import suggestion

WHOLE = "main"
"""Unless a railway has an area of this name, it stands for all of them together."""


class Area(Protocol):
    takes: Sequence[type[Body]]
    """The kinds of message that other areas send into this one."""
    overhears: Mapping[str, Sequence[type[Body]]]
    """The kinds of message that it reads in each neighbouring area."""

    watched: frozenset[str] | None
    """The blocks in which it knows of trains; None for all."""

    def ignores(self, block: str) -> bool:
        """Whether a block is too far outside to matter here."""

    def has_lost_sight_of(self, silent: TrackedTrain) -> bool:
        """Whether a silent train is far enough outside to be forgotten."""

    def check(self, command: Command) -> None:
        """Raises RefusedError if the command is another area's business."""

    def adopted(self, message: Message, now: float) -> Saved | None:
        """What a neighbour's hand-over, decision or instructions change here."""

    def reported(self, train: str) -> None:
        """Note that a train's own report has been taken here, so that it is no guest."""

    def forget(self, train: TrackedTrain) -> None:
        """Note that a train has been taken off."""

    def own(self, messages: list[Message], now: float, afresh: bool = False) -> list[Message]:
        """Those that are this area's to send, with the hand-overs that go with them.

        With `afresh`, nothing is left out for having been sent before.
        """


def area_for(name: str, compiled: CompiledRailway, stages: Stages, store: StateStore) -> Area:
    railway = compiled.railway
    if name in railway.spec.areas:
        return _ControlArea(name, Borders(compiled, name), stages, store)
    if railway.spec.areas and name != WHOLE:
        hint = suggestion(name, railway.spec.areas)
        raise InputError(f"{railway.document.name}: no area {name!r}{hint}")
    return _WholeRailway()


class _WholeRailway(Area):
    def __init__(self) -> None:
        self.takes, self.overhears, self.watched = (), {}, None

    def ignores(self, block: str) -> bool:
        return False

    def has_lost_sight_of(self, silent: TrackedTrain) -> bool:
        return False

    def check(self, command: Command) -> None:
        return

    def adopted(self, message: Message, now: float) -> Saved | None:
        return None

    def reported(self, train: str) -> None:
        return

    def forget(self, train: TrackedTrain) -> None:
        return

    def own(self, messages: list[Message], now: float, afresh: bool = False) -> list[Message]:
        return messages


class _ControlArea(Area):
    def __init__(self, name: str, borders: Borders, stages: Stages, store: StateStore) -> None:
        self._name, self._borders, self._stages, self._store = name, borders, stages, store
        self._trains, self._guests = stages.tracker.trains, store.guests
        self._handed: dict[str, list[Handover]] = {}
        """What was last handed over of each train."""
        self._removed: list[TrackedTrain] = []
        self._published: Instructions | None = None
        self._crossings = 0
        """The store's count, as of the last event."""
        news = Detection, SignalAspect, Decision, Instructions, Forecast
        self.watched = frozenset(b.id for b, areas in borders.watchers.items() if name in areas)
        self.takes, self.overhears = (Handover,), dict.fromkeys(borders.neighbours, news)

    def ignores(self, block: str) -> bool:
        live = self._stages.occupancy.by_id.get(block)
        return live is not None and self._name not in self._borders.watchers[live.block]

    def has_lost_sight_of(self, silent: TrackedTrain) -> bool:
        return silent.block not in self._borders.near

    def check(self, command: Command) -> None:
        borders, fields = self._borders, dict(command)
        places = {
            "junction": borders.of_junction.get(fields.get("junction", "")),
            "track": borders.of_track.get(fields.get("track", "")),
        }
        train = self._trains.get(fields.get("train", ""))
        if train and not isinstance(command, AddTrain | CancelTrain):
            places["train"] = self._guests.get(train.id) or borders.of_track[train.block.track]
        in_force = self._stages.instructions.all_restrictions
        if restriction := in_force.get(fields.get("restriction", "")):
            places["restriction"] = borders.of_track[restriction.track]
        for noun, area in places.items():
            if area not in (None, self._name):
                raise RefusedError(f"{noun} {fields[noun]} belongs to area {area}; send it there")

    def adopted(self, message: Message, now: float) -> Saved | None:
        subject, body = message
        if isinstance(body, Handover):
            return self._adopted_train(subject, body, now)
        if isinstance(body, Forecast):
            self._stages.situations.overhear(subject, body)
        if isinstance(body, Decision):
            return self._adopted_order(subject, body, now)
        return self._adopted_works(subject, body, now) if isinstance(body, Instructions) else None

    def reported(self, train: str) -> None:
        self._store.set_adviser(train, None)

    def forget(self, train: TrackedTrain) -> None:
        self._removed.append(train)

    def own(self, messages: list[Message], now: float, afresh: bool = False) -> list[Message]:
        self._published = None if afresh else self._published
        gone = [train for train in self._removed if train.id not in self._trains]
        out = [own for message in messages for own in self._as_own(message)]
        out += [  # A neighbour hears of a unit's next run before it hears that the last has ended.
            Message(train.id, last.model_copy(update={"gone": True, "t": train.t}))
            for train in gone
            for last in self._handed.pop(train.id, ())
        ]
        for train in gone:
            self._store.set_adviser(train.id, None)
        self._removed.clear()
        if self._crossings != self._store.crossings:  # A train takes its instructions with it.
            self._crossings = self._store.crossings
            if not any(type(body) is Instructions for _, body in messages):
                out[:0] = self._as_own(self._store.instructions(now))
        return out

    def _adopted_train(self, name: str, state: Handover, now: float) -> Saved | None:
        if train := self._trains.get(name):
            is_guest = name in self._guests
            if train.estimated and state.estimated:  # Both areas reckon it, each on its own beat.
                is_news = is_guest
            else:
                is_news = state.t > train.t or (is_guest and state.t == train.t)
            if not is_news:
                return None
            self._store.set_adviser(name, state.from_area)
        self._handed.pop(name, None)
        return Saved(t=now, trains={name: None if state.gone else state})

    def _adopted_order(self, junction: str, decision: Decision, now: float) -> Saved | None:
        """A neighbour's order holds here as if a dispatcher had fixed it."""
        if (sequencer := self._stages.junctions.sequencers.get(junction)) is None:
            return None
        area, fixed = self._borders.of_junction[junction], sequencer.fixed
        if area == self._name or decision.order == (fixed.order if fixed else []):
            return None
        order = FixedOrder(junction=junction, sender=area, order=decision.order)
        return Saved(t=now, orders={junction: order if decision.order else None})

    def _adopted_works(self, area: str, news: Instructions, now: float) -> Saved | None:
        """A neighbour's restrictions and closures hold here too, so that trains brake in time."""

        def changes(here: Mapping[str, OnTrack], there: list[OnTrack]) -> dict[str, OnTrack | None]:
            of_track = self._borders.of_track
            known = {name: each for name, each in here.items() if of_track[each.track] == area}
            renamed = (
                each.model_copy(update={"id": f"{each.id} (area {area})"})
                for each in there
                if of_track.get(each.track) == area
            )
            theirs = {each.id: each for each in renamed}
            return {n: theirs.get(n) for n in known | theirs if known.get(n) != theirs.get(n)}

        active = self._stages.instructions
        change = Saved(
            t=now,
            restrictions=changes(active.restrictions, news.restrictions),
            closures=changes(active.closures, news.closures or []),
            lifted=dict(sorted((news.lifted or {}).items() - active.planned.lifted.items())),
        )
        return change if change.restrictions or change.closures or change.lifted else None

    def _as_own(self, message: Message) -> Iterator[Message]:
        subject, body = message
        borders = self._borders
        if isinstance(body, Advice):
            yield from self._own_advice(subject, body)
        elif isinstance(body, Instructions):
            yield from self._own_instructions(body)
        elif isinstance(body, Alert):
            if body.train not in self._guests or body.code not in ("window_missed", "not_moving"):
                yield message
        else:
            owners = {
                BlockState: borders.of_block,
                TrackSpeed: borders.of_track,
                Decision: borders.of_junction,
            }
            if type(body) not in owners or owners[type(body)][subject] == self._name:
                yield message

    def _own_instructions(self, known: Instructions) -> Iterator[Message]:
        borders, area = self._borders, self._name
        own = Instructions(
            t=known.t,
            orders=[each for each in known.orders if borders.of_junction[each.junction] == area],
            holds=[each for each in known.holds if each.train not in self._guests],
            restrictions=[r for r in known.restrictions if borders.of_track[r.track] == area],
            closures=[c for c in known.closures or () if borders.of_track[c.track] == area] or None,
            routes=known.routes,
            connections=[c for c in known.connections or () if c.train not in self._guests] or None,
            failures=[f for f in known.failures or () if f.train not in self._guests] or None,
            windows=[w for w in known.windows or () if w.train not in self._guests] or None,
            lifted=known.lifted,
        )
        if self._published is None or own != self._published.model_copy(update={"t": own.t}):
            self._published = own
            yield Message("", own)

    def _own_advice(self, name: str, advice: Advice) -> Iterator[Message]:
        if (train := self._trains.get(name)) is None:
            yield from () if name in self._guests else [Message(name, advice)]
            return
        there = self._borders.of_track[train.block.track]
        if train.estimated and there == self._name:
            self._store.set_adviser(name, None)
        if name in self._guests:  # Advice that is not sent takes no number.
            unsent = advice.model_copy(update={"seq": advice.seq - 1})
            self._stages.adviser.go_on_from(train, unsent)
            return
        yield from self._hand_over(train)
        if there != self._name:
            advice = advice.model_copy(update={"next_area": there})
            if train.estimated:
                self._store.set_adviser(name, there)
        if train.block not in self._borders.advised:
            advice = advice.withdrawn("other_area")
        yield Message(name, advice)

    def _hand_over(self, train: TrackedTrain) -> Iterator[Message]:
        watchers, state = self._borders.watchers, self._store.state_of(train)
        areas = {area for block in train.blocks for area in watchers[block]} - {self._name}
        left = {last.to_area for last in self._handed.pop(train.id, ())} - areas
        for area in sorted(areas | left):
            ends = {"from_area": self._name, "to_area": area, "gone": area in left}
            handover = Handover.model_validate(dict(state) | ends)
            if area in areas:
                self._handed.setdefault(train.id, []).append(handover)
            yield Message(train.id, handover)
