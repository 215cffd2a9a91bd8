"""Plans each train's trajectory through its windows, and words the result as advice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import cast

from advisor.engine.advice import explanation
from advisor.engine.advice.hurry import Hurry
from advisor.engine.advice.renewal import Premises, Renewal, countdown, valid_until
from advisor.engine.advice.standstill import Standstills
from advisor.engine.advice.tables import DrivingTable, DrivingTables
from advisor.engine.advice.windows import TrafficWindows, closing_up, timetabled, with_deadlines
from advisor.engine.authority import Authority, EndOfAuthority
from advisor.engine.dispatching import Junctions
from advisor.engine.instructions import ActiveInstructions, TrainInstructions
from advisor.engine.occupancy import Occupancy
from advisor.engine.prediction import Leader, Prediction, Predictions, Target
from advisor.engine.tracking import SILENCE_S, Motion, TrackedTrain
from advisor.wire import Advice, Alert, Message, Next, Reason, Regime, TimeWindow
from offline.area import Deadline, PlannedRun
from offline.bundle import Bundle
from offline.driving import (
    NO_CONTROLS,
    NO_POLICIES,
    SPEED_STEP,
    Driver,
    Guidance,
    Kind,
    Memory,
    State,
    Task,
    Window,
    guide,
    new_memory,
    soonest,
)
from offline.kernel import Records, records
from offline.motion import BRAKE, REGIMES, SETBACK_M, STOP, ceiling, time_at

_REVIEW_S = 4.0
"""How often a train that runs as expected has its place among the others looked at again."""
_RECKONED_TOLERANCE = 1.6
"""A train that only detectors see is planned with its driver's speed tolerance times this."""
_WARN_AGAIN_S = 60.0
"""A missed window is reported again once its lateness has changed by this much."""
_NEAR_M = 1500.0


@dataclass
class _Notes:
    """What the adviser keeps about one train from one report to the next."""

    memory: Memory
    control_sequence: Records
    instructions: TrainInstructions | None = None
    """Those under which the control sequence was chosen."""
    table: DrivingTable | None = None
    foreseen_at: float = -math.inf
    renewal: Renewal | None = None
    """None once something has happened that its trajectory did not know of."""
    leaders: Sequence[Leader] = ()
    """The trains whose runs set its windows, each with the last place that it must clear."""
    last: Advice | None = None
    was_overruled: bool = False
    """Whether the authority has changed the regime or the speed of its last advice."""
    warned: dict[tuple[str, float], float] = field(default_factory=dict)
    """The lateness last reported for each missed window, by its place and its closing time."""


class Adviser:
    def __init__(
        self,
        bundle: Bundle,
        occupancy: Occupancy,
        junctions: Junctions,
        instructions: ActiveInstructions,
        predictions: Predictions,
        authority: Authority,
    ) -> None:
        self._driver = driver = Driver.of(bundle.compiled.railway.spec.driving)
        self._wary_driver = driver._replace(tolerance=_RECKONED_TOLERANCE * driver.tolerance)
        self._occupancy, self._requests = occupancy, junctions.requests
        self._instructions, self._predictions = instructions, predictions
        self._traffic = TrafficWindows(occupancy, junctions, predictions, bundle.buffer())
        self._authority, self.tables = authority, DrivingTables(bundle)
        self._plan, self._hurry, self._standstills = junctions.plan, Hurry(), Standstills()
        self._by_train: dict[TrackedTrain, _Notes] = {}

    def moved(self, train: TrackedTrain) -> None:
        """Drop what a train's new place has put out of date."""
        notes = self._notes(train)
        if train.motion is Motion.RESTARTED:
            notes.renewal, notes.control_sequence = None, NO_CONTROLS
        if train.motion is not Motion.STEADY or train.t > notes.foreseen_at + _REVIEW_S:
            notes.foreseen_at = -math.inf
            if (known := self._predictions[train]).soonest is not None:
                self._predictions.put(train, known._replace(soonest=None))

    def notice_standstill(self, train: TrackedTrain) -> bool:
        """Returns whether its report shows a train to be newly stuck, or to move again."""
        notes, was_stuck = self._notes(train), train in self._predictions.stuck_since
        if train in self._instructions.failures.by_train:
            self._standstills.forget(train)  # Once that is over, it has the usual time to start.
            since = None
        else:
            since = self._standstills.stuck_since(train, notes.last, was_stuck)
        if (since is not None) == was_stuck:
            return False
        self._predictions.mark_stuck(train, since)
        self.reconsider(train)
        notes.renewal = None
        return True

    def performance(self, train: TrackedTrain) -> tuple[float, float, float]:
        """A train's force, power and resistance as learnt, each as a share of its stock's."""
        force, power, resistance = self._notes(train).memory.estimate[1, 1:].tolist()
        return force, power, resistance

    def reconsider(self, train: TrackedTrain) -> None:
        """Drop what was predicted of a train, because something ahead of it has changed."""
        self._predictions.put(
            train, self._predictions[train]._replace(soonest=None, obstacles=None)
        )

    def forget(self, train: TrackedTrain) -> None:
        self._by_train.pop(train, None)
        self._standstills.forget(train)
        self._hurry.forget(train)
        self._predictions.forget(train)

    def concerned(self) -> list[TrackedTrain]:
        """The trains that may do better for a changed block, and should hear so before they report.

        It is a block that the trackside reports, or one close by that they would have to stop for.
        """
        return [
            train
            for train, signal, block in self._occupancy.affected()
            if block.detection
            or block.signal
            or signal == self._authority.told(train).position < train.position + _NEAR_M
        ]

    def doubt_renewals(self) -> None:
        """The trains that may have to stop for a changed block are reviewed as they report."""
        for train, signal, _ in self._occupancy.affected():
            renewal, end = self._notes(train).renewal, self._authority.told(train).position
            if renewal and train.position - SETBACK_M <= signal <= end:
                renewal.doubt()

    def foresee(self, train: TrackedTrain, now: float) -> None:
        """Find how soon the train could be at its next junction, unless that is known."""
        known, own = self._predictions[train], self._instructions[train]
        if known.soonest is not None or _withheld(train, now):
            return
        obstacles = known.obstacles
        if obstacles is None:
            obstacles = self._obstacles(train, self._authority.end_of(train), now)
        targets, self._notes(train).foreseen_at = timetabled(train, own) + obstacles, train.t
        fastest, held = soonest(self._task(train, targets), self.state(train)), 0.0
        junction = max(
            (request.movement.clear for request in self._requests.of(train)), default=0.0
        )
        for window, *_ in targets:
            if window.kind == Kind.PASS and window.position <= junction:
                held = max(held, window.earliest - time_at(fastest, window.position))
        slack = _slack(train, own, fastest, held, junction)
        self._predictions.put(
            train, Prediction(own.stages, known.trajectory, obstacles, fastest, held, slack)
        )

    def is_fresh(self, train: TrackedTrain) -> bool:
        """Whether its trajectory has just been held against the other trains."""
        renewal = self._notes(train).renewal
        return renewal is not None and renewal.is_fresh(train.t)

    def review(self, train: TrackedTrain, now: float) -> None:
        """Give a train's trajectory up if the other trains, or the plan, have moved its windows."""
        notes = self._notes(train)
        if notes.renewal and now < notes.renewal.until:
            end = self._authority.told(train)
            deadlines = self._deadlines(train, self._plan.run_of(train, now))
            if not notes.renewal.rests_on(self._premises(train, end, deadlines), train):
                notes.renewal = None

    def renewed(self, train: TrackedTrain, now: float) -> Advice | None:
        """The last advice again, if the train's report confirms its trajectory."""
        notes, (stages, trajectory, *_) = self._notes(train), self._predictions[train]
        if notes.renewal is None or notes.last is None or notes.was_overruled:
            return None
        seq, state, end = notes.last.seq + 1, self.state(train), self._authority.told(train)
        return notes.renewal.renewed(seq, train, state, trajectory, stages, end.position, now)

    def advise(self, train: TrackedTrain, now: float) -> tuple[Advice, Alert | None]:
        """Plan a train anew."""
        if reason := _withheld(train, now):
            return self.withdraw(train, reason, now), None
        notes, own = self._notes(train), self._instructions[train]
        end, calls = self._authority.end_of(train), timetabled(train, own)
        obstacles = self._obstacles(train, end, now)
        targets = obstacles + calls
        for request in self._requests.of(train):
            targets += self._traffic.at_junction(request, now)
        if self._plan.at(now) is None:
            self._hurry.hurry_leaders(train, targets)
        run = self._plan.run_of(train, now)
        deadlines = self._deadlines(train, run)
        targets = with_deadlines(train, own, deadlines, targets)
        targets = closing_up(train, targets) if run and run.delay else targets
        task, state = self._task(train, targets), self.state(train)
        is_freed = end.position > self._authority.told(train).position
        if notes.instructions is not own or (is_freed and _is_braking(notes.last)):
            notes.instructions, notes.control_sequence = own, NO_CONTROLS
        if train.estimated or notes.was_overruled:  # Such a run teaches nothing about the train.
            notes.memory.notes["time"] = train.t
        guidance = guide(task, state, notes.memory, notes.control_sequence, end.position)
        trajectory, notes.control_sequence, cue, *_ = guidance
        self._predictions.put(
            train, Prediction(own.stages, trajectory, obstacles, *self._predictions[train][3:])
        )
        if len(trajectory) == 1:
            text = f"{train.id} cannot start on the gradient at {train.position:.0f} m"
            alert = Alert(t=now, code="stall", text=text, train=train.id)
            return self.withdraw(train, "stall", now), alert

        regime, speed = cue.now.regime, cue.now.speed
        if train.estimated:  # It may be nearer to its next stop than its trajectory has it.
            stops = (call.position for call in train.calls[train.call :] if call.stops)
            stop = next((at for at in stops if at > state.position), math.inf)
            highest = ceiling(task.train, task.stages, min(train.foremost, stop), stop)[1]
            if speed > highest:
                speed = highest // SPEED_STEP * SPEED_STEP
                regime = regime if speed else BRAKE
        preview = departs = None
        if (then := cue.then).regime >= 0:
            in_m, in_s = countdown(cue, state.position, now)
            preview = Next(regime=_regime(then.regime), speed_mps=then.speed, in_m=in_m, in_s=in_s)
            departs = in_s if cue.now.regime == STOP else None
        reason, target = explanation.reason_for(train, own, guidance, targets, notes.last)
        advice = Advice(
            t=train.t,
            issued_at=now,
            seq=notes.last.seq + 1 if notes.last else 1,
            valid_until=valid_until(train, cue, now),
            regime=_regime(regime),
            speed_mps=speed,
            limit_mps=ceiling(task.train, task.stages, state.position, math.inf)[0],
            reason=reason,
            next=preview,
            target=target and self._window_told(train, target, now),
            delay_s=explanation.expected_delay(train, own, trajectory, notes.last),
            departs_in_s=departs,
            matched=train.matched,
            runs_as=train.runs_as,
        )
        notes.leaders = [*{t.leader.train: t.leader for t in targets if t.leader}.values()]
        premises = self._premises(train, end, deadlines)
        renewal = Renewal(train, state, task, guidance, advice, premises)
        notes.renewal = None if train.estimated else renewal
        return advice, self._warning(train, guidance, targets, now)

    def withdraw(self, train: TrackedTrain, reason: Reason, now: float) -> Advice:
        notes, own = self._notes(train), self._instructions[train]
        notes.renewal = None
        self._predictions.put(
            train, self._predictions[train]._replace(trajectory=None, obstacles=None, soonest=None)
        )
        return Advice(
            t=train.t,
            issued_at=now,
            seq=notes.last.seq + 1 if notes.last else 1,
            valid_until=now + SILENCE_S,
            regime="none",
            speed_mps=0.0,
            limit_mps=ceiling(train.path.train, own.stages, train.position, math.inf)[0],
            reason=reason,
            delay_s=explanation.expected_delay(train, own, None, notes.last),
            matched=train.matched,
            runs_as=train.runs_as,
        )

    def issue(
        self, train: TrackedTrain, proposed: Advice, advice: Advice, always: bool
    ) -> list[Message]:
        """Send the `advice` that the authority has made of the `proposed` one.

        It goes out in answer to a report, and otherwise only if it differs or is more restrictive.
        """
        last = (notes := self._notes(train)).last
        notes.was_overruled = (
            advice.regime != proposed.regime or advice.speed_mps != proposed.speed_mps
        )
        if not always and last and _gist(advice) == _gist(last) and not _ends_sooner(advice, last):
            return []
        notes.last = advice
        return [Message(train.id, advice)]

    def last(self, train: TrackedTrain) -> Advice | None:
        return self._notes(train).last

    def go_on_from(self, train: TrackedTrain, advice: Advice) -> None:
        """Take this as the last advice that the train was sent, by any service."""
        self._notes(train).last = advice

    def state(self, train: TrackedTrain) -> State:
        """Where a trajectory starts. Near a stop, a train is short of it, at it, or past it."""
        position, calls, route = max(train.position, 0.0), train.calls, train.path.route
        if train.call and calls[train.call - 1].stops:
            position = max(position, calls[train.call - 1].position)
        if train.call < len(calls) and (call := calls[train.call]).stops:
            is_short = train.arrived_at is None
            position = (
                min(position, call.position - 0.01) if is_short else max(position, call.position)
            )
        time = train.t
        if train.age and train.speed:  # It has run on since, but not past a place to stop at.
            signal = route.ends[route.block_at(position)] - SETBACK_M
            stops = (call.position for call in calls[train.call : train.call + 1])
            room = min(signal, self._authority.told(train).position, *stops) - position - 1
            run = max(min(train.speed * train.age, room), 0.0)
            position, time = position + run, time + run / train.speed
        ready = self._instructions[train].ready_at(train)
        if train.arrived_at is not None and train in self._instructions.connections:
            ready = max(ready, self._instructions.transfers_end(train, calls[train.call]))
            planned_run = self._plan.run_of(train, time)
            if planned_run and (feeder := planned_run.waits.get(calls[train.call].position)):
                ready = max(ready, feeder.until)
        return State(position, time, train.speed, ready, False)

    def _notes(self, train: TrackedTrain) -> _Notes:
        if (notes := self._by_train.get(train)) is None:
            notes = self._by_train[train] = _Notes(new_memory(train.path.train), NO_CONTROLS)
        return notes

    def _deadlines(self, train: TrackedTrain, run: PlannedRun | None) -> Sequence[Deadline]:
        return run.deadlines if run else self._hurry.deadlines(train)

    def _premises(
        self, train: TrackedTrain, end: EndOfAuthority, deadlines: Sequence[Deadline]
    ) -> Premises:
        clearings = [self._predictions.passes(*each) for each in self._notes(train).leaders]
        clearings += [r.opens for r in self._requests.of(train) if r.opens > -math.inf]
        return Premises((end.reason, end.other), clearings, deadlines)

    def _obstacles(self, train: TrackedTrain, end: EndOfAuthority, now: float) -> list[Target]:
        targets = self._traffic.ahead(train, now)
        if end.reason != "held":  # A hold is one of the train's own windows.
            targets += self._traffic.unforeseen(train, end, targets, now)
        return targets

    def _task(self, train: TrackedTrain, targets: list[Target]) -> Task:
        """Also sorts `targets` into the order of the task's windows."""
        targets.sort(key=itemgetter(0))
        windows = records(Window, (target.window for target in targets))
        driver = self._wary_driver if train.estimated else self._driver
        notes, stages = self._notes(train), self._instructions[train].stages
        if notes.table is None and (table := self.tables.of(train.path)):
            notes.table, notes.control_sequence = table, NO_CONTROLS
        policies = notes.table.policies if notes.table else NO_POLICIES
        return Task(train.path.train, stages, policies, windows, driver)

    def _window_told(self, train: TrackedTrain, target: Target, now: float) -> TimeWindow | None:
        for request in self._requests.of(train):
            if request.junction == target.at and target.reason in ("yield", "clear_junction"):
                return request.window(self._predictions, now)
        return explanation.window_told(target, self._predictions.trajectory(train), now)

    def _warning(
        self, train: TrackedTrain, guidance: Guidance, targets: list[Target], now: float
    ) -> Alert | None:
        warned = self._notes(train).warned
        for (window, at, *_), lateness in explanation.missed(guidance, targets):
            if abs(lateness - warned.get((at, window.latest), -math.inf)) > _WARN_AGAIN_S:
                warned[at, window.latest] = lateness
                late = f"it is expected {lateness:.0f} s late"
                text = f"{train.id} cannot keep its window at {at}; {late}"
                return Alert(
                    t=now,
                    code="window_missed",
                    text=text,
                    train=train.id,
                    lateness_s=round(lateness, 1),
                )
        return None


def _slack(
    train: TrackedTrain, own: TrainInstructions, fastest: Records, held: float, beyond: float
) -> float:
    """Time that the train would stand at stops after `beyond`, past their least dwell, counts."""
    if train.run is None:
        return 0.0
    *stops, last = train.calls
    slack = train.start + last.arrive - time_at(fastest, last.position) - held
    for call in stops:
        if call.stops and call.position > beyond:
            leaves = own.departure(train, call)
            slack += max(leaves - call.min_dwell - time_at(fastest, call.position), 0)
    return max(slack, 0.0)


def _withheld(train: TrackedTrain, now: float) -> Reason | None:
    """Why a train can have no advice, if it cannot."""
    if train.finished:
        return "finished"
    if train.silent:
        return "no_position" if train.unplaced else "silent"
    if train.concern:
        return "no_position"
    if train.t + train.cadence.limit < now and not train.estimated:
        return "stale"
    return None if train.knows_speed else "no_speed"


def _is_braking(advice: Advice | None) -> bool:
    return advice is not None and advice.regime == "brake" and advice.speed_mps == 0


def _regime(code: int) -> Regime:
    return cast(Regime, REGIMES[code])


def _gist(advice: Advice) -> tuple[object, ...]:
    preview = advice.next and (advice.next.regime, advice.next.speed_mps)
    target = advice.target and (advice.target.at, advice.target.latest // 30)
    return advice.regime, advice.speed_mps, advice.limit_mps, advice.reason, preview, target


def _ends_sooner(advice: Advice, last: Advice) -> bool:
    return advice.regime != "none" and advice.valid_until < last.valid_until
