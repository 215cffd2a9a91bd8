"""The chain: position -> blocks, track speed -> junction order -> time window -> speed advice."""

import math
from collections.abc import Callable, Iterable

from advisor import VERSION
from advisor.engine.advice import Adviser
from advisor.engine.alerts import Alerts
from advisor.engine.blocks import Blocks
from advisor.engine.clock import ZONE_S, Clock
from advisor.engine.commands import Desk
from advisor.engine.dispatch import Dispatcher
from advisor.engine.fleet import Fleet
from advisor.engine.forecasts import Forecasts
from advisor.engine.instructions import Instructor, RefusedError
from advisor.engine.jobs import Job
from advisor.engine.junctions import Junctions
from advisor.engine.keeper import Keeper
from advisor.engine.matching import UnmatchedError
from advisor.engine.reckoning import Reckoning
from advisor.engine.renewal import renewed
from advisor.engine.saved import Saved
from advisor.engine.tracks import TrackSpeeds
from advisor.engine.trains import SILENCE_S, LiveTrain
from advisor.wire import (
    Ack,
    Advice,
    Alert,
    Command,
    Detection,
    Message,
    Position,
    Reason,
    Rejected,
    SignalAspect,
    Status,
)
from offline.bundle import Bundle
from offline.driving import Driver
from offline.railway import Block

TAKES = (Position, Detection, SignalAspect, Command)


class Engine:
    """Every method returns the messages to publish, in order."""

    def __init__(self, bundle: Bundle) -> None:
        railway = bundle.compiled.railway
        self.bundle_id = bundle.id
        self._clock, self._alerts = Clock(), Alerts()
        self._fleet, self._blocks = Fleet(bundle), Blocks(railway.network)
        self._tracks, self._junctions = TrackSpeeds(bundle), Junctions(bundle, self._blocks)
        self._instructor = Instructor(railway, self._fleet)
        self._adviser = Adviser(Driver.of(railway.spec.driving), self._blocks, self._instructor)
        self._keeper = Keeper(self._fleet, self._blocks, self._instructor, self._junctions)
        self._desk = Desk(self._fleet, self._instructor, self._junctions, self._keeper)
        self.keep: Callable[[Saved], object] = lambda _: None
        """Is shown what a command changes, before it does. If this raises, nothing changes."""
        self._reckoning, self._jobs = Reckoning(), list[Job]()
        self._forecasts = Forecasts()
        self._counted = 0
        self._ticked = -math.inf

    @property
    def now(self) -> float:
        return self._clock.now

    def take_jobs(self) -> list[Job]:
        """Those that have come up since the last call. Their messages are to be published too."""
        jobs, self._jobs = self._jobs, []
        return jobs

    def handle(self, message: Message, wall: float | None = None) -> list[Message]:
        """Without `wall`, time is that of the messages, and ticks follow from it."""
        subject, body = message
        try:
            if isinstance(body, Position):
                return self._position(subject, body, wall)
            if isinstance(body, Detection | SignalAspect):
                return self._feed(subject, body, wall)
            return self._command(subject, body, wall) if isinstance(body, Command) else []
        except Rejected as rejected:
            return self.reject(rejected, wall)

    def reject(self, rejected: Rejected, wall: float | None = None) -> list[Message]:
        """Count and report a message that was not taken."""
        self._alerts.rejected[rejected.code] += 1
        now = self._clock.now if wall is None else wall
        out = self._alerts.limited(
            Alert(t=now, code=rejected.code, text=rejected.text, train=rejected.train)
        )
        return [*filter(None, [rejected.reply]), *out, *([self.status()] if out else [])]

    def tick(self, wall: float | None = None) -> list[Message]:
        """Call about once a second. Without `wall` no time passes."""
        out = [self.status()] if self._alerts.rejected.total() != self._counted else []
        return out if wall is None else out + self._tick(wall)

    def _tick(self, now: float) -> list[Message]:
        self._clock.now = self._ticked = now
        out: list[Message] = []
        for train, report in self._reckoning.reckoned(now):
            out += self._estimated(train, report, now)
        for train in self._fleet.fallen_silent(now):
            if self._is_lost_sight_of(train):
                out += self._remove(train, "finished", now)
                continue
            train.silent = True
            text = f"{train.id} has given no position for {SILENCE_S:.0f} s; it keeps its blocks"
            out += self._alerts.limited(Alert(t=now, code="silent", text=text, train=train.id))
            out += self._settle([train], self._junctions.update(train), now)
        if (trains := self._instructor.expire(now)) is not None:
            out += [self._instructions(now), *self._settle(trains, [], now)]
        self._jobs += self._forecasts.due(self._fleet.trains.values(), now)
        return out

    def _is_lost_sight_of(self, silent: LiveTrain) -> bool:
        return silent.is_ending

    def state(self, wall: float | None = None) -> list[Message]:
        """All that is retained, for a broker that may have lost it. The status comes last."""
        now = self._clock.now if wall is None else wall
        decisions = [m for d in self._junctions.dispatchers.values() for m in d.state(now)]
        parts = *self._blocks.state(now), *self._tracks.state(now), *decisions
        return [*parts, self._instructions(now), self.status()]

    def status(self, online: bool = True) -> Message:
        self._counted = self._alerts.rejected.total()
        counts = dict(self._alerts.rejected)
        return Message(
            "", Status(online=online, bundle=self.bundle_id, version=VERSION, rejected=counts)
        )

    def _position(self, name: str, report: Position, wall: float | None) -> list[Message]:
        train = self._fleet.sender(name, report)
        self._clock.check(name, report.t, wall, train.t, lambda: self._fleet.is_quiet_but(name))
        try:
            self._fleet.move(train, report, self._clock.now if wall is None else wall)
        except UnmatchedError as error:
            return self._unmatched(train, error, report.t, wall)
        out: list[Message] = []
        if (earlier := self._fleet.trains.get(name, train)) is not train:
            out += self._remove(earlier, "finished", self._clock.now)
        self._reckoning.forget(train)
        gone = train.tail >= train.path.route.length or self._fleet.has_just_left(train)
        if not gone:
            self._fleet.heard(train)
        out += self._advance(name, report.t, wall)
        now = max(self._clock.now, report.t) if wall is None else wall
        if gone or self._fleet.trains.get(name) is not train:
            return out + self._remove(train, "finished", now, answer=True)
        if not self._blocks.place(train) and (advice := renewed(train, now)):
            return out + _issued(train, advice, True)
        return out + self._settle([train], self._junctions.update(train), now, train)

    def _unmatched(
        self, train: LiveTrain, error: UnmatchedError, t: float, wall: float | None
    ) -> list[Message]:
        """Time passes all the same, so that a train in a tunnel has its advice withdrawn."""
        train.unplaced = True
        out = self._advance(train.id, t, wall)
        if error.mistaken and self._fleet.trains.get(train.id) is train:
            out += self._remove(train, "no_position", self._clock.now)
        return out + self.reject(Rejected(error.code, f"{train.id}: {error}", train.id), wall)

    def _estimated(self, train: LiveTrain, report: Position, now: float) -> list[Message]:
        assert report.position_m is not None
        train.accuracy, train.estimated = report.accuracy_m or 0.0, True
        train.move(report.t, report.position_m, report.speed_mps)
        if train.tail >= train.path.end - 1e-3:
            return self._remove(train, "finished", now)
        self._fleet.heard(train)
        self._blocks.place(train)
        return self._settle([train], self._junctions.update(train), now, train)

    def _detected(self, block: Block, body: Detection, now: float) -> list[Message]:
        """A detection that names a train stands in for its reports, if it sends none."""
        train = self._fleet.named_by(body, block)
        if train is None or not (train.estimated or train.silent or train.t == -math.inf):
            return []
        report = self._reckoning.detected(train, block, body.occupied, body.t)
        return self._estimated(train, report, now) if report else []

    def _feed(self, name: str, body: Detection | SignalAspect, wall: float | None) -> list[Message]:
        block = self._blocks.check(name, body)
        if body.t > (wall or self.now):  # An old one may be a state that still holds.
            self._clock.check(name, body.t, wall, -math.inf, lambda: self._fleet.is_quiet_but(name))
        out = self._advance(f"{body.topic}/{name}", body.t, wall)
        now = self._clock.now
        gone = self._blocks.feed(block, body)
        self._keeper.touch(block)
        if isinstance(body, Detection):
            out += self._detected(block.block, body, max(now, body.t))
        for train in (train for train in gone if train.silent):
            out += self._remove(train, "silent", now)
        junctions = [
            self._junctions.dispatchers[t.junction] for h in block.heading for t in h.turns
        ]
        return out + self._settle([], junctions, now)

    def _command(self, sender: str, command: Command, wall: float | None) -> list[Message]:
        now, out = (self._clock.now or command.t) if wall is None else wall, []
        if not self._desk.has_done(sender, command, now):
            try:
                change = self._examine(sender, command, now)
            except (RefusedError, Rejected) as error:
                return [Message(sender, Ack(id=command.id, accepted=False, reason=str(error)))]
            if change is None:
                return []
            self.keep(change)
            out = self._apply(change, now)
        return [*out, Message(sender, Ack(id=command.id, accepted=True))]

    def _examine(self, sender: str, command: Command, now: float) -> Saved | None:
        self._desk.check_time(command, now)
        if not command.what_if:
            return self._desk.change(sender, command, now)
        self._jobs.append(self._desk.try_out(sender, command, now))
        return None

    def _apply(self, change: Saved, now: float) -> list[Message]:
        out: list[Message] = []
        for name, state in change.trains.items():
            if state is None and (train := self._fleet.trains.get(name)):
                out += self._remove(train, "cancelled", now)
        trains, junctions, misfits = self._keeper.put(change)
        out += [Message("", Alert(t=now, code="misfit", text=text)) for text in misfits]
        out += [self._instructions(now)] if change.commands or change.restrictions else []
        return out + self._settle(trains, junctions, now)

    def _instructions(self, now: float) -> Message:
        self._keeper.touch(None)
        return self._instructor.state(now, self._junctions.fixed)

    def _advance(self, sender: str, t: float, wall: float | None) -> list[Message]:
        if wall is not None:
            self._clock.now = wall
            return []
        self._clock.follow(sender, t, lambda: self._fleet.is_alone(sender))
        now, out = self._clock.now, []
        if now < self._ticked - ZONE_S:  # The sender that had set the clock is outvoted.
            for train in [each for each in self._fleet.trains.values() if each.t > now + ZONE_S]:
                out += self._remove(train, "no_position", now)
        return out + self._tick(now) if abs(now - self._ticked) >= 1 else out

    def _remove(
        self, train: LiveTrain, reason: Reason, now: float, answer: bool = False
    ) -> list[Message]:
        self._fleet.remove(train)
        self._keeper.touch(train.id)
        self._jobs += self._forecasts.remove(train, now)
        self._reckoning.forget(train)
        self._blocks.remove(train)
        out = self._tracks.remove(train, now) + self._settle([], self._junctions.remove(train), now)
        advice = self._adviser.withdraw(train, reason, now)
        return out + _issued(train, advice, answer)

    def _settle(
        self,
        trains: list[LiveTrain],
        junctions: Iterable[Dispatcher],
        now: float,
        reporter: LiveTrain | None = None,
    ) -> list[Message]:
        """Decide at these junctions, and advise these trains and all others that it concerns.

        The reporter's advice comes last, so that whoever waits for it has seen all the rest.
        """
        own = (self._junctions.dispatchers[turn.junction] for t in trains for turn in t.turns)
        junctions = list(dict.fromkeys([*junctions, *own]))
        due = dict.fromkeys([*trains, *self._blocks.concerned()])
        for train in due:
            if train is not reporter:
                train.soonest = train.obstacles = None
        advice: dict[LiveTrain, Advice] = {}
        out: list[Message] = []

        def advise(train: LiveTrain) -> None:
            advice[train], alert = self._adviser.advise(train, max(now, train.t))
            out.extend(self._alerts.limited(alert) if alert else ())

        for dispatcher in junctions:
            for turn in dispatcher.order if dispatcher.decide(now, self._adviser.foresee) else ():
                turn.train.pressed_at = -math.inf
                advise(turn.train)
                dispatcher.set_windows(now)
        for train in due:
            if train not in advice:
                advise(train)
        for train in trains:
            self._keeper.touch(train.id)
            out += self._tracks.follow(train, now)
        for dispatcher in junctions:
            out += [self._instructions(now)] if self._junctions.lapse(dispatcher) else []
            out += dispatcher.news(now)
        out += self._blocks.news(now)
        for train in sorted(advice, key=lambda train: train is reporter):
            out += _issued(train, advice[train], train is reporter)
        return out


def _issued(train: LiveTrain, advice: Advice, always: bool) -> list[Message]:
    """Advice goes out in answer to a report, and otherwise only if it has changed."""
    if not always and train.advice and _gist(advice) == _gist(train.advice):
        return []
    train.advice = advice
    return [Message(train.id, advice)]


def _gist(advice: Advice) -> tuple[object, ...]:
    preview = advice.next and (advice.next.regime, advice.next.speed_mps)
    target = advice.target and (advice.target.at, advice.target.latest // 30)
    return advice.regime, advice.speed_mps, advice.limit_mps, advice.reason, preview, target
