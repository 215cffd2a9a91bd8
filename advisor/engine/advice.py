"""Plans one train among its windows, and words the result as advice."""

import math
from operator import itemgetter
from typing import cast

from advisor.engine import targets
from advisor.engine.blocks import Blocks, LiveBlock
from advisor.engine.dispatch import window_of
from advisor.engine.instructions import Instructor
from advisor.engine.pressure import making_room, press, relent
from advisor.engine.renewal import countdown, renewable, valid_until
from advisor.engine.trains import REVIEW_S, SILENCE_S, LiveTrain, Target
from advisor.wire import Advice, Alert, Next, Reason, Regime, TimeWindow
from offline.driving import SPEED_STEP, Driver, Guidance, Kind, Task, Window, guide, soonest
from offline.kernel import records
from offline.motion import BRAKE, REGIMES, SETBACK_M, STANDING_REACH_M, STOP, ceiling, time_at

_LATE_S = 5.0
"""A window that is missed by less counts as kept."""
_DOUBT = 1.6
"""A train that only detectors see is planned with its driver's tolerance times this."""
_WARN_AGAIN_S = 60.0


class Adviser:
    def __init__(self, driver: Driver, blocks: Blocks, instructor: Instructor) -> None:
        self._wary = driver._replace(tolerance=_DOUBT * driver.tolerance)
        self._driver, self._blocks, self._instructor = driver, blocks, instructor

    def foresee(self, train: LiveTrain, now: float) -> None:
        """Find how soon the train could be at its next junction, unless that is known."""
        if train.soonest is not None or _withheld(train, now):
            return
        if train.obstacles is None:
            train.obstacles = targets.ahead(train, self._along(train), now)[0]
        found, train.foreseen_at = targets.timetabled(train) + train.obstacles, train.t
        trajectory = train.soonest = soonest(self._task(train, found), train.state())
        junction = max((turn.movement.clear for turn in train.turns), default=0.0)
        train.held = 0.0
        for window, *_ in found:
            if window.kind == Kind.PASS and window.position <= junction:
                train.held = max(train.held, window.earliest - time_at(trajectory, window.position))
        train.slack = _slack(train, junction)

    def advise(self, train: LiveTrain, now: float) -> tuple[Advice, Alert | None]:
        if reason := _withheld(train, now):
            return self.withdraw(train, reason, now), None
        train.obstacles, train.halt = targets.ahead(train, self._along(train), now)
        calls = targets.timetabled(train)
        halt = min(train.halt, train.hold.window.position if train.hold else math.inf)
        found = train.obstacles + calls + targets.pressing(train)
        for turn in train.turns:
            found += targets.for_turn(turn, self._along(train), now)
            if turn.opens > -math.inf and train.position <= turn.movement.signal:
                halt = min(halt, turn.movement.signal - SETBACK_M)
        if train.pressed:
            found = [making_room(train, target) for target in found]
        task, state = self._task(train, found), train.state()
        # Foreseeing and pressing take turns, so that no report has to wait for both.
        if train.t >= train.pressed_at + REVIEW_S * (1 + (train.foreseen_at == train.t)):
            relent(train)
            if any(target.ahead for target in found):
                press(train, found, soonest(self._task(train, calls), state))
        if train.estimated:  # Its own plan can teach nothing about the train.
            train.memory.notes["time"] = train.t
        plan = guide(
            task,
            state,
            train.memory,
            train.control_sequence,
            halt - train.accuracy * (not train.estimated),
        )
        train.trajectory, train.control_sequence = plan.trajectory, plan.control_sequence
        (regime, speed, _, _, _), then, _ = plan.cue
        train.renewable = None if train.estimated else renewable(train, plan.cue, halt, task.driver)
        if len(plan.trajectory) == 1:
            text = f"{train.id} cannot start on the gradient at {train.position:.0f} m"
            return self.withdraw(train, "stall", now), Alert(
                t=now, code="stall", text=text, train=train.id
            )

        if train.estimated:  # It may be as far on as the fastest run would be.
            highest = ceiling(task.stages, state.position + train.accuracy, halt)[1]
            speed = speed if speed <= highest else highest // SPEED_STEP * SPEED_STEP
        preview = departs = None
        if then.regime >= 0:
            in_m, in_s = countdown(plan.cue, state.position, now)
            preview = Next(regime=_regime(then.regime), speed_mps=then.speed, in_m=in_m, in_s=in_s)
            departs = in_s if regime == STOP else None
        reason, target = _reason(train, plan, found)
        advice = Advice(
            t=train.t,
            issued_at=now,
            seq=train.advice.seq + 1 if train.advice else 1,
            valid_until=valid_until(train, plan.cue, now),
            regime=_regime(regime),
            speed_mps=speed,
            limit_mps=ceiling(task.stages, state.position, math.inf)[0],
            reason=reason,
            next=preview,
            target=target and _told(train, target, now),
            delay_s=_delay(train),
            departs_in_s=departs,
            matched=train.matched,
        )
        return advice, _out_of_reach(train, plan, found, now)

    def withdraw(self, train: LiveTrain, reason: Reason, now: float) -> Advice:
        train.trajectory = train.soonest = train.obstacles = train.renewable = None
        relent(train)
        stages = self._instructor.course(train)
        return Advice(
            t=train.t,
            issued_at=now,
            seq=train.advice.seq + 1 if train.advice else 1,
            valid_until=now + SILENCE_S,
            regime="none",
            speed_mps=0.0,
            limit_mps=ceiling(stages, train.position, math.inf)[0],
            reason=reason,
            delay_s=_delay(train),
            matched=train.matched,
        )

    def _along(self, train: LiveTrain) -> list[LiveBlock]:
        return self._blocks.along[train.path.route]

    def _task(self, train: LiveTrain, found: list[Target]) -> Task:
        """Puts `found` in the order of the task's windows."""
        found.sort(key=itemgetter(0))
        windows = records(Window, (target.window for target in found))
        stages = self._instructor.course(train)
        return Task(
            train.path.train,
            stages,
            train.policies,
            windows,
            self._wary if train.estimated else self._driver,
        )


def _slack(train: LiveTrain, beyond: float) -> float:
    """Time that it would stand at later stops, past their least dwell, counts too."""
    if train.run is None:
        return 0.0
    *stops, last = train.calls
    slack = train.start + last.arrive - time_at(train.soonest, last.position) - train.held
    for call in stops:
        if call.stops and call.position > beyond:
            slack += max(
                train.departure(call) - call.min_dwell - time_at(train.soonest, call.position), 0
            )
    return max(slack, 0.0)


def _withheld(train: LiveTrain, now: float) -> Reason | None:
    if train.finished:
        return "finished"
    if train.silent or train.t + SILENCE_S < now:
        return ("no_position" if train.unplaced else "silent") if train.silent else "stale"
    return None if train.knows_speed else "no_speed"


def _regime(code: int) -> Regime:
    return cast(Regime, REGIMES[code])


def _reason(train: LiveTrain, plan: Guidance, found: list[Target]) -> tuple[Reason, Target | None]:
    """Why the train is driven as it is, and the window that it is driven for."""
    now = plan.cue.now
    call = next((t for t in found if t.window.kind <= Kind.STOP and t.reason == "early"), None)
    waits = train.arrived_at is not None and train.state().ready > train.t
    yields = [target for target in found if target.reason == "yield"]
    if now.regime == STOP and train.is_held_before(train.position + STANDING_REACH_M):
        return "held", call
    if now.cause >= 0:
        cause = found[now.cause]
        cause = next((t for t in yields if t.window.position == cause.window.position), cause)
        return cause.reason, cause if cause.window.earliest < math.inf else call
    if now.regime == STOP and (waits or math.isnan(plan.paced_for)):
        return "station" if train.arrived_at is not None else "early", call
    if now.regime == BRAKE and now.speed == 0:
        return "station", call
    pacing = [
        t for t in found if t.window.position == plan.paced_for and t.window.earliest > train.t
    ]
    if pacing:
        yields = [t for t in yields if t.window.position <= plan.paced_for]
        cause = yields[0] if yields and pacing[0].reason == "train_ahead" else pacing[-1]
        return cause.reason, cause
    if now.regime == BRAKE:
        return "speed_limit", call
    if plan.due < len(found) and found[plan.due].reason != "early":
        return found[plan.due].reason, found[plan.due]
    if train.run is None and not train.given:
        return "no_timetable", None
    return "late" if plan.lateness > _LATE_S else "on_time", call


def _told(train: LiveTrain, target: Target, now: float) -> TimeWindow | None:
    """A window with both ends. One that is out of reach is moved to the nearest time within."""
    for turn in train.turns:
        if turn.junction == target.at and target.reason in ("yield", "clear_junction"):
            return window_of(turn, now)
    window = target.window
    expected = time_at(train.trajectory, window.position)
    if expected == math.inf and window.latest == math.inf:
        return None
    latest = (
        expected
        if window.latest == math.inf or window.latest < expected < math.inf
        else window.latest
    )
    earliest = window.earliest if window.earliest > -math.inf else now
    return TimeWindow(at=target.at, earliest=min(earliest, latest), latest=latest)


def _delay(train: LiveTrain) -> float:
    """As expected at its next stop, or at its last call if it makes no more."""
    if train.run is None:
        return 0.0
    if train.finished and train.advice and train.advice.reason == "finished":
        return train.advice.delay_s
    calls = train.calls[train.call + (train.arrived_at is not None) :]
    call = next((call for call in calls if call.stops), train.calls[-1])
    if train.position > call.position and train.advice and not train.path.terminates:
        return train.advice.delay_s
    expected = math.inf if train.trajectory is None else time_at(train.trajectory, call.position)
    if expected == math.inf:
        leaves = max(train.t, train.state().ready if calls else 0.0)
        expected = leaves + train.path.running_time(train.position, call.position)
    return round(expected - train.start - call.arrive, 1)


def _out_of_reach(
    train: LiveTrain, plan: Guidance, found: list[Target], now: float
) -> Alert | None:
    """Once for each window, and again if its lateness changes much."""
    if plan.lateness <= _LATE_S:
        return None
    late = [
        (target.at, lateness)
        for target in found[: plan.due + 1]
        if target.reason == "early"
        and _LATE_S
        < (lateness := time_at(plan.trajectory, target.window.position) - target.window.latest)
        < math.inf
    ]
    for at, lateness in late:
        if abs(lateness - train.warned.get(at, -math.inf)) > _WARN_AGAIN_S:
            train.warned[at] = lateness
            text = (
                f"{train.id} cannot keep its window at {at}; it is expected {lateness:.0f} s late"
            )
            return Alert(
                t=now,
                code="window_missed",
                text=text,
                train=train.id,
                lateness_s=round(lateness, 1),
            )
    return None
