"""An engine for one area of a railway.

It knows the whole railway, but speaks only of its own tracks, and advises the trains that report
to it. With each advice it hands the train's state to the areas that watch that place. There the
train is a *guest*: planned like any other, so that its first report finds all prepared.
"""

from collections.abc import Iterator

from advisor.engine.borders import Borders
from advisor.engine.engine import TAKES
from advisor.engine.instructions import RefusedError
from advisor.engine.lasting import LastingEngine
from advisor.engine.saved import Saved
from advisor.engine.trains import LiveTrain
from advisor.wire import (
    AddTrain,
    Advice,
    Alert,
    BlockState,
    CancelTrain,
    Command,
    Decision,
    Detection,
    FixedOrder,
    Handover,
    Instructions,
    Message,
    Position,
    Reason,
    Rejected,
    SignalAspect,
    TrackSpeed,
    TrainState,
)
from offline.bundle import Bundle
from offline.errors import InputError
from offline.railway import Block
from offline.railway.document import suggestion

WHOLE = "main"
"""Unless a railway has an area of this name, it stands for all of them together."""


def engine_for(bundle: Bundle, area: str) -> LastingEngine:
    railway = bundle.compiled.railway
    if area in railway.spec.areas:
        return AreaEngine(bundle, area)
    if railway.spec.areas and area != WHOLE:
        hint = suggestion(area, railway.spec.areas)
        raise InputError(f"{railway.document.name}: no area {area!r}{hint}")
    return LastingEngine(bundle)


class AreaEngine(LastingEngine):
    takes = (*TAKES, Handover)

    def __init__(self, bundle: Bundle, area: str) -> None:
        super().__init__(bundle)
        self._area, self._borders = area, Borders(bundle.compiled, area)
        self._guests = self._keeper.guests
        self._shared: dict[str, list[Handover]] = {}
        """What was last handed over of each train."""
        self._told: Instructions | None = None
        news = Detection, SignalAspect, Decision, Instructions
        self.overhears = dict.fromkeys(self._borders.neighbours, news)

    def handle(self, message: Message, wall: float | None = None) -> list[Message]:
        subject, body = message
        if isinstance(body, Handover | Decision | Instructions):
            now = self.now if wall is None else wall
            if isinstance(body, Handover) and wall is None:
                out = self._advance(subject, body.t, None)
                return self._own(out + self._adopt(message, max(self.now, body.t)))
            return self._own(self._adopt(message, now))
        is_fed = isinstance(body, Detection | SignalAspect)
        if is_fed and (live := self._blocks.by_id.get(subject)) and not self._watches(live.block):
            return []
        out = super().handle(message, wall)
        last = out[-1].body if out and out[-1].subject == subject else None
        if isinstance(body, Position) and isinstance(last, Advice) and last.t == body.t:
            self._guests.pop(subject, None)
        return self._own(out)

    def tick(self, wall: float | None = None) -> list[Message]:
        return self._own(super().tick(wall))

    def state(self, wall: float | None = None) -> list[Message]:
        self._told = None
        return self._own(super().state(wall))

    def shed(self, message: Message, why: Rejected, wall: float | None = None) -> list[Message]:
        return self._own(super().shed(message, why, wall))

    def _watches(self, block: Block) -> bool:
        return self._area in self._borders.watchers[block]

    def _is_lost_sight_of(self, silent: LiveTrain) -> bool:
        return silent.is_ending or _block(silent) not in self._borders.near

    def _remove(
        self, train: LiveTrain, reason: Reason, now: float, answer: bool = False
    ) -> list[Message]:
        return super()._remove(train, reason, now, True)  # Its last hand-over goes with the advice.

    def _examine(self, sender: str, command: Command, now: float) -> Saved | None:
        borders, fields = self._borders, dict(command)
        places = {
            "junction": borders.of_junction.get(fields.get("junction", "")),
            "track": borders.of_track.get(fields.get("track", "")),
        }
        if train := self._fleet.trains.get(fields.get("train", "")):
            is_local = isinstance(command, AddTrain | CancelTrain)
            there = self._guests.get(train.id) or borders.of_track[_block(train).track]
            places["train"] = None if is_local else there
        if restriction := self._instructor.restriction_by_id.get(fields.get("restriction", "")):
            places["restriction"] = borders.of_track[restriction.track]
        for noun, area in places.items():
            if area not in (None, self._area):
                raise RefusedError(f"{noun} {fields[noun]} belongs to area {area}; send it there")
        return super()._examine(sender, command, now)

    def _adopt(self, message: Message, now: float) -> list[Message]:
        subject, body = message
        if isinstance(body, Handover):
            change = self._handed(subject, body, now)
        elif isinstance(body, Decision):
            change = self._ordered(subject, body, now)
        else:
            assert isinstance(body, Instructions)
            change = self._restricted(subject, body, now)
        return self._apply(change, now) if change else []

    def _handed(self, name: str, state: Handover, now: float) -> Saved | None:
        if train := self._fleet.trains.get(name):
            is_guest = name in self._guests
            if train.estimated and state.estimated:  # Both areas reckon it, each on its own beat.
                is_news = is_guest
            else:
                is_news = state.t > train.t or (is_guest and state.t == train.t)
            if not is_news:
                return None
            if not state.estimated:
                self._reckoning.forget(train)
            self._guests[name] = state.from_area
        self._shared.pop(name, None)
        return Saved(t=now, trains={name: None if state.gone else state})

    def _ordered(self, junction: str, decision: Decision, now: float) -> Saved | None:
        """A neighbour's order holds here as if a dispatcher had fixed it."""
        if (dispatcher := self._junctions.dispatchers.get(junction)) is None:
            return None
        area, fixed = self._borders.of_junction[junction], dispatcher.fixed
        if area == self._area or decision.order == (fixed.order if fixed else []):
            return None
        order = FixedOrder(junction=junction, sender=area, order=decision.order)
        return Saved(t=now, orders={junction: order if decision.order else None})

    def _restricted(self, area: str, instructions: Instructions, now: float) -> Saved | None:
        def is_theirs(track: str) -> bool:
            return self._borders.of_track.get(track) == area

        known = {r.id: r for r in self._instructor.restrictions if is_theirs(r.track)}
        renamed = (
            each.model_copy(update={"id": f"{each.id} (area {area})"})
            for each in instructions.restrictions
            if is_theirs(each.track)
        )
        theirs = {each.id: each for each in renamed}
        changed = {n: theirs.get(n) for n in known | theirs if known.get(n) != theirs.get(n)}
        return Saved(t=now, restrictions=changed) if changed else None

    def _own(self, messages: list[Message]) -> list[Message]:
        """Those that are this area's to send, with the hand-overs that go with them."""
        out = [own for message in messages for own in self._as_own(message)]
        for name, _ in messages:
            if name not in self._fleet.trains:
                self._guests.pop(name, None)
        if self._instructor.holds and not any(type(body) is Instructions for _, body in messages):
            out[:0] = self._as_own(self._instructions(self.now))  # A held train may have crossed.
        return out

    def _as_own(self, message: Message) -> Iterator[Message]:
        subject, body = message
        borders, area = self._borders, self._area
        if isinstance(body, Advice):
            yield from self._advice(subject, body)
        elif isinstance(body, Instructions):
            yield from self._own_instructions(body)
        elif isinstance(body, Alert):
            if body.train not in self._guests or body.code != "window_missed":
                yield message
        else:
            owners = {
                BlockState: borders.of_block,
                TrackSpeed: borders.of_track,
                Decision: borders.of_junction,
            }
            if type(body) not in owners or owners[type(body)][subject] == area:
                yield message

    def _own_instructions(self, known: Instructions) -> Iterator[Message]:
        borders, area = self._borders, self._area
        own = Instructions(
            t=known.t,
            orders=[each for each in known.orders if borders.of_junction[each.junction] == area],
            holds=[each for each in known.holds if each.train not in self._guests],
            restrictions=[r for r in known.restrictions if borders.of_track[r.track] == area],
        )
        if self._told is None or own != self._told.model_copy(update={"t": own.t}):
            self._told = own
            yield Message("", own)

    def _advice(self, name: str, advice: Advice) -> Iterator[Message]:
        if (train := self._fleet.trains.get(name)) is None:
            for last in self._shared.pop(name, ()):
                yield Message(name, last.model_copy(update={"gone": True, "t": advice.t}))
            yield from () if name in self._guests else [Message(name, advice)]
            return
        block = _block(train)
        there = self._borders.of_track[block.track]
        if train.estimated and there == self._area:
            self._guests.pop(name, None)
        if name in self._guests:  # What is not sent is not counted.
            train.advice = advice.model_copy(update={"seq": advice.seq - 1})
            return
        yield from self._hand_over(train, self._keeper.state_of(train))
        if there != self._area:
            advice = advice.model_copy(update={"next_area": there})
            if train.estimated:
                self._guests[name] = there
        if block not in self._borders.advised:
            nothing = {"speed_mps": 0.0, "next": None, "target": None, "departs_in_s": None}
            advice = advice.model_copy(update=nothing | {"regime": "none", "reason": "other_area"})
        yield Message(name, advice)

    def _hand_over(self, train: LiveTrain, state: TrainState) -> Iterator[Message]:
        watchers = self._borders.watchers
        areas = {*watchers[_block(train)], *watchers[_block(train, train.tail)]} - {self._area}
        left = {last.to_area for last in self._shared.pop(train.id, ())} - areas
        for area in sorted(areas | left):
            ends = {"from_area": self._area, "to_area": area, "gone": area in left}
            handover = Handover.model_validate(dict(state) | ends)
            if area in areas:
                self._shared.setdefault(train.id, []).append(handover)
            yield Message(train.id, handover)


def _block(train: LiveTrain, position: float | None = None) -> Block:
    route = train.path.route
    return route.blocks[route.block_at(train.position if position is None else position)]
