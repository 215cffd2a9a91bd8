"""What goes with the regime and the speed: the reason, the window, the delay, and any warning."""

import math
from collections.abc import Iterator

from advisor.engine.instructions import TrainInstructions
from advisor.engine.prediction import Target
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Advice, Reason, TimeWindow
from offline.driving import Guidance, Kind
from offline.kernel import Records
from offline.motion import BRAKE, STANDING_REACH_M, STOP, time_at

_STOPS_WITHIN_S = 120.0
"""Longer than a passenger train brakes for a station."""
_LATE_S = 5.0
"""A window that is missed by less counts as kept."""


def reason_for(
    train: TrackedTrain,
    own: TrainInstructions,
    guidance: Guidance,
    targets: list[Target],
    last: Advice | None,
) -> tuple[Reason, Target | None]:
    """Why the train is driven as it is, and the window that it is driven for."""
    now, paced_for = guidance.cue.now, guidance.paced_for
    call = next((t for t in targets if t.window.kind <= Kind.STOP and t.reason == "early"), None)
    yields = [target for target in targets if target.reason == "yield"]
    if now.regime == STOP and own.is_held_before(train.position + STANDING_REACH_M):
        return "held", call
    if now.cause >= 0:
        cause = targets[now.cause]
        cause = next((t for t in yields if t.window.position == cause.window.position), cause)
        return cause.reason, cause if cause.window.earliest < math.inf else call
    if now.regime == STOP and (own.ready_at(train) > train.t or math.isnan(paced_for)):
        return "station" if train.arrived_at is not None else "early", call
    if now.regime == BRAKE and now.speed == 0:
        # Braking that has been told stays until it is read, even if its cause has gone.
        is_stale = last and last.regime == "brake" and not _brakes_to_a_stop(guidance.trajectory)
        return last.reason if last and is_stale else "station", call
    pacing = [t for t in targets if t.window.position == paced_for and t.window.earliest > train.t]
    if pacing:
        yields = [target for target in yields if target.window.position <= paced_for]
        cause = yields[0] if yields and pacing[0].reason == "train_ahead" else pacing[-1]
        return cause.reason, cause
    if now.regime == BRAKE:
        return "speed_limit", call
    if guidance.due < len(targets) and targets[guidance.due].reason != "early":
        return targets[guidance.due].reason, targets[guidance.due]
    if train.run is None and not own.windows:
        return "no_timetable", None
    return "late" if guidance.lateness > _LATE_S else "on_time", call


def _brakes_to_a_stop(trajectory: Records) -> bool:
    return bool(
        trajectory["speed"][trajectory["time"] < trajectory["time"][0] + _STOPS_WITHIN_S].min() == 0
    )


def window_told(target: Target, trajectory: Records, now: float) -> TimeWindow | None:
    """A window with both ends. One that is out of reach is moved to the nearest time within."""
    window = target.window
    expected, latest = time_at(trajectory, window.position), window.latest
    if latest == math.inf or latest < expected < math.inf:
        latest = expected
    if latest == math.inf:
        return None
    earliest = window.earliest if window.earliest > -math.inf else now
    return TimeWindow(at=target.at, earliest=min(earliest, latest), latest=latest)


def expected_delay(
    train: TrackedTrain, own: TrainInstructions, trajectory: Records, last: Advice | None
) -> float:
    """The delay at a train's next stop, or at its last call if it makes no more."""
    if train.run is None:
        return 0.0
    if train.astray or (train.finished and last and last.reason == "finished"):
        return last.delay_s if last else 0.0
    calls = train.calls[train.call + (train.arrived_at is not None) :]
    call = next((call for call in calls if call.stops), train.calls[-1])
    if train.position > call.position and last and not train.path.terminates:
        return last.delay_s
    expected = math.inf if trajectory is None else time_at(trajectory, call.position)
    if expected == math.inf:
        leaves = max(train.t, own.ready_at(train) if calls else 0.0)
        expected = leaves + train.path.running_time(train.position, call.position)
        if trajectory is not None:  # It must stand on the way, for who knows how long.
            expected = max(expected, train.start + call.arrive)
    return round(expected - train.start - call.arrive, 1)


def missed(guidance: Guidance, targets: list[Target]) -> Iterator[tuple[Target, float]]:
    """The windows of the timetable or a dispatcher that are out of reach, and by how much."""
    for target in targets[: guidance.due + 1] if guidance.lateness > _LATE_S else ():
        lateness = time_at(guidance.trajectory, target.window.position) - target.window.latest
        if target.reason == "early" and _LATE_S < lateness < math.inf:
            yield target, lateness
