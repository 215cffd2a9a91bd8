"""The chain: position -> tracking -> occupancy -> order -> windows -> advice -> authority.

Every event first changes the state that it is about. Then `_settle` runs the rest of the chain for
the trains and junctions that the change concerns.
"""

import math
from collections.abc import Callable, Iterable

from advisor.engine.advice import DrivingTable
from advisor.engine.alerts import Alerts
from advisor.engine.clock import ZONE_S, EngineClock
from advisor.engine.dispatching import JunctionSequencer
from advisor.engine.instructions import RefusedError
from advisor.engine.jobs import COMMAND, SURPRISE, Job, NewPlan, Sweep
from advisor.engine.state import (
    WHOLE,
    AreaPlanning,
    CommandHandler,
    Saved,
    Stages,
    StateStore,
    area_for,
)
from advisor.engine.tracking import Lapse, TrackedTrain, UnmatchedError
from advisor.wire import (
    Ack,
    Advice,
    Alert,
    Command,
    Detection,
    Handover,
    Message,
    Position,
    Reason,
    Rejected,
    SignalAspect,
)
from offline.bundle import Bundle

TAKES = (Position, Detection, SignalAspect, Command)


class Engine:
    """Each method returns the messages to publish, in order.

    Without the argument `wall`, time is that of the messages, and ticks follow from it.
    """

    def __init__(self, bundle: Bundle, area: str = WHOLE, plans: bool = True) -> None:
        """Unless it `plans`, the tables decide alone."""
        self.stages = stages = Stages.of(bundle)
        self._tracker, self._instructions, self._occupancy = stages[:3]
        self._track_speeds, self._junctions, self._adviser, self._authority = stages[3:7]
        self.clock, self.alerts = EngineClock(), Alerts(bundle.id)
        self.store = StateStore(bundle.compiled.railway.network, stages)
        self.area = area_for(area, bundle.compiled, stages, self.store)
        self.commands = CommandHandler(bundle.compiled, stages, self.store, self.area)
        sets_routes = bundle.compiled.railway.spec.rerouting == "automatic"
        self._planning = AreaPlanning(stages, self.store, self.area, self.commands, sets_routes)
        self.replanning, self._plans = self._planning.replanning, plans
        self._jobs = list[Job]()
        self._journal: Callable[[Saved], object] = lambda _: None
        self._undecided: list[JunctionSequencer] = []
        """The junctions at which a train has appeared or been dropped since the last `_settle`."""
        self._ticked = -math.inf

    @property
    def now(self) -> float:
        return self.clock.now

    def journal_with(self, write: Callable[[Saved], object]) -> None:
        """Have a command's change written before it is applied. If that raises, nothing changes."""
        self._journal = write

    def handle(self, message: Message, wall: float | None = None) -> list[Message]:
        subject, body = message
        try:
            if isinstance(body, Position):
                out = self._position(subject, body, wall)
            elif isinstance(body, Detection | SignalAspect):
                out = [] if self.area.ignores(subject) else self._trackside(subject, body, wall)
            elif isinstance(body, Command):
                out = self._command(subject, body, wall)
            else:
                out = self._neighbour(message, wall)
        except Rejected as rejected:
            out = self.reject(rejected, wall)
        return self._done(out, self.now if wall is None else wall)

    def reject(self, rejected: Rejected, wall: float | None = None) -> list[Message]:
        """Count and report a message that was not taken."""
        return self.alerts.reject(rejected, self.now if wall is None else wall)

    def tick(self, wall: float | None = None) -> list[Message]:
        """Call about once a second. Without `wall` no time passes."""
        out = self.alerts.news()
        if wall is None:
            return self.area.own(out, self.now)
        return self._done(out + self._tick(wall), wall)

    def state(self, wall: float | None = None) -> list[Message]:
        """All that is retained, for a broker that may have lost it. The status comes last."""
        now = self.now if wall is None else wall
        out = self._occupancy.state(now) + self._track_speeds.state(now)
        out += [m for each in self._junctions.sequencers.values() for m in each.state(now)]
        out += self._planning.state(now)
        out += [self.store.instructions(now), self.alerts.status()]
        return self.area.own(out, self.now, afresh=True)

    def take_jobs(self) -> list[Job]:
        """Those that have come up since the last call. A worker is to run them."""
        jobs, self._jobs, tables = self._jobs, [], self._adviser.tables
        name = tables.next_to_order(self.now)
        return [*jobs, Sweep.of(tables, name)] if name else jobs

    def wanted_tables(self) -> dict[str, Sweep]:
        """The jobs for all driving tables that trains are waiting for, by the table's name."""
        tables = self._adviser.tables
        return {name: Sweep.of(tables, name) for name in tables.wanted}

    def take_table(self, table: DrivingTable) -> bool:
        """Take a worker's driving table. Returns whether it was wanted."""
        return self._adviser.tables.take(table)

    def take_plan(self, plan: NewPlan, wall: float | None = None) -> list[Message] | None:
        """Take a worker's plan; None if it was not awaited. Advice follows it with each report."""
        if (taken := self._planning.take(plan)) is None:
            return None
        out, jobs = taken
        self._jobs += jobs
        self._undecided += self._junctions.out_of_step(wall or self.now)
        if wall is None:  # The messages' clock cannot tell how old the trains' places are by now.
            return out
        self.clock.set(wall)
        return self._done(out + self._settle([], [], wall), wall)

    def _done(self, out: list[Message], now: float) -> list[Message]:
        """End an event: order a plan if one is due, and keep the messages that are this area's."""
        self._jobs += self._planning.due(now) if self._plans else []
        return self.area.own(out, self.now)

    def apply(self, change: Saved, now: float) -> list[Message]:
        """Put a command's change, a neighbour's news or a saved state into effect."""
        out, is_rerouted = list[Message](), False
        for name, state in change.trains.items():
            if (train := self._tracker.trains.get(name)) and state is None:
                out += self._remove(train, "cancelled", now)
            elif train and state and self.store.is_replaced(train, state):
                out += self._drop(train, now)
                is_rerouted |= bool(state.set_route)
        trains, junctions, misfits = self.store.put(change)
        out += _misfits(misfits, now)
        for train in [each for each in trains if each.took_over]:
            if unit := self._tracker.turnarounds.take_over(train):
                trains = [each for each in trains if each is not unit]
                out += self._take_off(unit, "finished", now)
        if change.commands or change.restrictions or change.closures or is_rerouted:
            self.replanning.bring_forward(SURPRISE if change.cancelled else COMMAND)
            out.append(self.store.instructions(now))
        return out + self._settle(trains, junctions, now)

    def _position(self, name: str, report: Position, wall: float | None) -> list[Message]:
        tracker, known = self._tracker, self._tracker.trains.get(name)
        sender = tracker.sender(name, report)
        self.clock.check(name, report.t, wall, sender.t, lambda: tracker.is_quiet_but(name))
        try:
            end = self._authority.told(sender).position
            train = tracker.move(sender, report, self.now if wall is None else wall, end)
        except UnmatchedError as error:
            # Time passes all the same, so that a train in a tunnel has its advice withdrawn.
            out = self._advance(name, report.t, wall)
            if error.withdraws and tracker.trains.get(name) is sender:
                out += self._settle([sender], self._junctions.update(sender), self.now)
            return out + self.reject(Rejected(error.code, f"{name}: {error}", name), wall)
        self.area.reported(name)
        now = max(self.now, report.t) if wall is None else wall
        out = self._occupy(train, now, known)
        if train is not sender and train.is_inferred:
            out += self.alerts.about(
                name, "diverted", f"is now on route {train.path.route.id}", now
            )
        if tracker.trains.get(name) is train and (other := tracker.given_up_by(train, report.unit)):
            self._junctions.update(train)
            out += self._vanish(other, f"its unit {report.unit} now reports as {name}", now)
        out += self._advance(name, report.t, wall)
        return out + self._answer(train, max(self.now, now))

    def _occupy(self, train: TrackedTrain, now: float, known: TrackedTrain | None) -> list[Message]:
        """Put a train that has moved into its blocks. `known` is the one that had its id before.

        That one, or the one whose unit it takes over, makes way with nothing decided in between.
        """
        out, state = list[Message](), None
        if (unit := self._tracker.turnarounds.take_over(train)) and unit is not known:
            self._instructions.hand_over(unit, train)
            out = self._take_off(unit, "finished", now)
        if known and known is not train:  # Its run, route or stock has changed.
            state, out = self.store.state_of(known), out + self._drop(known, now)
        if self._tracker.has_left(train):
            return out
        self._tracker.admit(train)
        self._occupancy.place(train)
        self._adviser.moved(train)
        if arrived := unit or (known if state and known and known.finished else None):
            self._occupancy.hand_over(arrived, train)
        if train is not known:  # Before a tick can advise others into a junction that it is in.
            self._undecided += self._junctions.update(train)
            self.replanning.bring_forward(SURPRISE)
        if state:
            out += _misfits(self.store.carry_over(train, state), now)
        for other in self._occupancy.run_through(train):
            out += self._vanish(other, f"{train.id} has run through its place", now)
        return out

    def _answer(self, train: TrackedTrain, now: float) -> list[Message]:
        """The rest of the chain for a train that has moved."""
        if self._tracker.has_left(train) or self._tracker.trains.get(train.id) is not train:
            return self._remove(train, "finished", now, answer=not train.estimated)
        if change := self._planning.own_rerouting(train, now, self._journal):
            return _advice_last(self.apply(change, now), train)
        out: list[Message] = []
        if self._adviser.notice_standstill(train):
            self.replanning.bring_forward(SURPRISE)
            if since := self.stages.predictions.stuck_since.get(train):
                text = f"is not moving; it was told to go {now - since:.0f} s ago"
                out = self.alerts.about(train.id, "not_moving", text, now)
        is_calm = self._adviser.is_fresh(train) and not self._occupancy.has_news
        if is_calm and (advice := self._adviser.renewed(train, now)):
            return self._issue(train, advice, True)
        return out + self._settle([train], self._junctions.update(train), now, train)

    def _trackside(
        self, name: str, body: Detection | SignalAspect, wall: float | None
    ) -> list[Message]:
        block = self._occupancy.check(name, body)
        if body.t > (wall or self.now):  # An old message may tell of a state that still holds.
            self.clock.check(
                name, body.t, wall, -math.inf, lambda: self._tracker.is_quiet_but(name)
            )
        inside = [train for each in block.both_ways for train in each.trains]
        gone, out = self._occupancy.feed(block, body), list[Message]()
        self.store.touch(block)
        moved = (
            self._tracker.detected(block.block, body, inside)
            if isinstance(body, Detection)
            else None
        )
        if moved:
            out += self._occupy(moved, max(self.now, body.t), self._tracker.trains.get(moved.id))
        # The clock ticks only now, so that no advice goes out in ignorance of this message.
        out += self._advance(f"{body.topic}/{name}", body.t, wall)
        if moved:
            out += self._answer(moved, max(self.now, body.t))
        for train in (t for t in gone if t is not moved and self._tracker.trains.get(t.id) is t):
            out += self._vanish(train, "detectors show its blocks free", self.now)
        junctions = [
            each for train in block.approaching for each in self._junctions.asked_by(train)
        ]
        return out + self._settle([], junctions, self.now)

    def _command(self, sender: str, command: Command, wall: float | None) -> list[Message]:
        now, out = (self.now or command.t) if wall is None else wall, []
        if not self.commands.has_done(sender, command, now):
            try:
                change = self.commands.examine(sender, command, now)
            except (RefusedError, Rejected) as error:
                return [Message(sender, Ack(id=command.id, accepted=False, reason=str(error)))]
            if not isinstance(change, Saved):
                self._jobs.append(change)
                return []
            self._journal(change)
            out = self.apply(change, now)
        return [*out, Message(sender, Ack(id=command.id, accepted=True))]

    def _neighbour(self, message: Message, wall: float | None) -> list[Message]:
        (subject, body), out, now = message, [], self.now if wall is None else wall
        if isinstance(body, Handover) and wall is None:
            out = self._advance(subject, body.t, None)
            now = max(self.now, body.t)
        change = self.area.adopted(message, now)
        return out + self.apply(change, now) if change else out

    def _advance(self, sender: str, t: float, wall: float | None) -> list[Message]:
        """Set the clock. On the messages' clock, tick if a second has passed."""
        if wall is not None:
            self.clock.set(wall)
            return self._tick(wall) if self._ticked == -math.inf else []  # For the planned works.
        tracker = self._tracker
        self.clock.follow(
            sender, t, lambda: tracker.is_alone(sender), lambda: tracker.longest_silence(sender)
        )
        now, out = self.now, []
        if now < self._ticked - ZONE_S:  # The sender that had set the clock is outvoted.
            for train in [each for each in self._tracker.trains.values() if each.t > now + ZONE_S]:
                out += self._remove(train, "no_position", now)
        return out + self._tick(now) if abs(now - self._ticked) >= 1 else out

    def _tick(self, now: float) -> list[Message]:
        self.clock.set(now)
        self._ticked, out = now, list[Message]()
        for train in self._tracker.reckoned(now, self._waits_at):
            known = self._tracker.trains.get(train.id)
            out += self._occupy(train, now, known) + self._answer(train, now)
        out += self._planning.lapse(now)
        for train, lapse in self._tracker.lapses(now):
            out += self._lapsed(train, lapse, now)
        failed = len(self._instructions.failures.by_train)
        if (trains := self._instructions.expire(now)) is not None:
            if len(self._instructions.failures.by_train) < failed:
                self.replanning.bring_forward(SURPRISE)
            out += [self.store.instructions(now), *self._settle(trains, [], now)]
        return out

    def _waits_at(self, train: TrackedTrain) -> float:
        """The end of a train's authority, or before that the signal of its next junction."""
        return min(self._authority.told(train).position, self._junctions.next_signal(train))

    def _lapsed(self, train: TrackedTrain, lapse: Lapse, now: float) -> list[Message]:
        self.replanning.bring_forward(SURPRISE)
        if lapse is Lapse.VANISHED:
            return self._vanish(train, "it is long past its planned end", now)
        if lapse is Lapse.OVERDUE:
            silence = f"has given no position for {now - train.cadence.heard_at:.0f} s"
            return self.alerts.about(train.id, "silent", f"{silence}; it keeps its blocks", now)
        is_over = self._tracker.is_ending(train) and not train.turns_round
        if lapse is Lapse.SILENT and (is_over or self.area.has_lost_sight_of(train)):
            return self._remove(train, "finished", now)
        out = self._occupy(train, now, None) if train.finished else []
        return out + self._settle([train], self._junctions.update(train), now)

    def _vanish(self, train: TrackedTrain, cause: str, now: float) -> list[Message]:
        """Take off a train that cannot be where it last reported. At its end that is no news."""
        if self._tracker.is_ending(train):
            return self._remove(train, "finished", now)
        alert = self.alerts.about(train.id, "vanished", f"is taken off: {cause}", now)
        return alert + self._remove(train, "silent", now)

    def _remove(
        self, train: TrackedTrain, reason: Reason, now: float, answer: bool = False
    ) -> list[Message]:
        out = self._take_off(train, reason, now, answer) + self._settle([], [], now)
        return _advice_last(out, train)

    def _take_off(
        self, train: TrackedTrain, reason: Reason, now: float, answer: bool = False
    ) -> list[Message]:
        withdrawn = self._adviser.withdraw(train, reason, now)
        last = self._adviser.issue(train, withdrawn, withdrawn, answer)
        self._tracker.remove(train, may_return=reason == "silent")
        self.area.forget(train)
        return self._drop(train, now) + last

    def _drop(self, train: TrackedTrain, now: float) -> list[Message]:
        """Have every stage forget a train. The next `_settle` draws the consequences."""
        self._tracker.drop(train)
        self._occupancy.remove(train)
        self._undecided += self._junctions.remove(train)
        self._jobs += self._planning.forecasts.remove(train, now)
        for stage in self._adviser, self._authority, self._instructions, self.stages.situations:
            stage.forget(train)
        self.store.touch(train.id)
        return self._track_speeds.remove(train, now)

    def _settle(
        self,
        trains: list[TrackedTrain],
        junctions: Iterable[JunctionSequencer],
        now: float,
        reporter: TrackedTrain | None = None,
    ) -> list[Message]:
        """Decide at these junctions, and advise these trains and all others that it concerns.

        The reporter's advice comes last, so that whoever waits for it has seen all the rest.
        """
        own = (each for train in trains for each in self._junctions.asked_by(train))
        junctions, self._undecided = list(dict.fromkeys([*self._undecided, *junctions, *own])), []
        due = dict.fromkeys([*trains, *self._adviser.concerned()])
        for train in due:
            if train is not reporter:
                self._adviser.reconsider(train)
        advice: dict[TrackedTrain, Advice] = {}
        out: list[Message] = []

        def advise(train: TrackedTrain) -> None:
            advice[train], alert = self._adviser.advise(train, max(now, train.t))
            out.extend(self.alerts.limited(alert) if alert else ())

        others = list[TrackedTrain]()
        for sequencer in self._junctions.decide(junctions, now, self._adviser.foresee):
            others += sequencer.approaching()
            for request in sequencer.order:
                advise(request.train)
                sequencer.set_windows(now)
        for train in due:
            if train is reporter and train not in advice:
                self._adviser.review(train, now)
                if kept := self._adviser.renewed(train, now):
                    advice[train] = kept
            if train not in advice:
                advise(train)
        for train in self._authority.shortened(others, advice):
            self._adviser.reconsider(train)
            advise(train)
        for train in trains:
            self.store.touch(train.id)
            out += self._track_speeds.follow(train, now)
        for sequencer in junctions:
            out += [self.store.instructions(now)] if self._junctions.lapse(sequencer) else []
            out += sequencer.news(now)
        self._adviser.doubt_renewals()
        out += self._occupancy.news(now)
        for train in sorted(advice, key=lambda train: train is reporter):
            out += self._issue(train, advice[train], train is reporter)
        return out

    def _issue(self, train: TrackedTrain, proposed: Advice, is_answer: bool) -> list[Message]:
        """All advice to a train that is on the railway leaves through here."""
        before = self._authority.told(train).position
        advice, alert = self._authority.supervise(train, proposed, self._adviser.last(train))
        is_shorter = self._authority.told(train).position < before and advice.regime != "none"
        out = self.alerts.limited(alert) if alert else []
        return out + self._adviser.issue(train, proposed, advice, is_answer or is_shorter)


def _advice_last(out: list[Message], train: TrackedTrain) -> list[Message]:
    return sorted(out, key=lambda each: each.subject == train.id and type(each.body) is Advice)


def _misfits(texts: list[str], now: float) -> list[Message]:
    return [Message("", Alert(t=now, code="misfit", text=text)) for text in texts]
