"""What a train's successive places say of its speed, and whether the two contradict each other."""

import math
from collections import deque

from advisor.engine.tracking.fix import CERTAINTY
from advisor.engine.tracking.matching import UnmatchedError, accuracy_of
from advisor.engine.tracking.train import STANDING_SPEED, TrackedTrain
from advisor.wire import Position
from offline.motion import traction
from offline.railway.geometry import in_space

_LEAST_SPAN_S, _USUAL_SPAN_S, _LONGEST_SPAN_S = 1.0, 4.0, 20.0
_GOOD_MPS = 0.25
"""The span is made longer until the standard error of the speed is below this."""
_SIGNIFICANT = 4.0
"""A speed of fewer standard errors is taken for the noise of a standing train."""
_SPACING_S = 0.18
"""Places that follow each other more closely than this are not kept."""
_FROZEN_S, _FROZEN_M = 5.0, 30.0
_LONGEST_GAP_S = 300.0
_ROLLING_MPS = 1.0
"""A lower speed may be the noise of a standing receiver."""
_EMERGENCY = 2.0
"""No train brakes at more than this many times its service rate."""


class Odometer:
    """Derives a speed: the slope of a straight line through the places of the last seconds."""

    def __init__(self) -> None:
        self._places = deque[tuple[float, float]](maxlen=round(_LONGEST_SPAN_S / _SPACING_S))

    def clear(self) -> None:
        self._places.clear()

    def add(self, t: float, position: float) -> None:
        if not self._places or t >= self._places[-1][0] + _SPACING_S:
            self._places.append((t, position))

    def speed(
        self, train: TrackedTrain, t: float, position: float, accuracy: float
    ) -> tuple[float, float] | None:
        """The speed up to a new place, negative backward, and how much higher it may truly be."""
        count, span, error = 1, 0.0, math.inf
        sum_t = sum_x = sum_tt = sum_tx = 0.0
        for then, place in reversed(self._places):
            longest = _USUAL_SPAN_S if error <= _GOOD_MPS else _LONGEST_SPAN_S
            if t - then > (longest if span >= _LEAST_SPAN_S else train.cadence.limit):
                break
            span, run = t - then, position - place
            count, sum_t, sum_x = count + 1, sum_t + span, sum_x + run
            sum_tt, sum_tx = sum_tt + span * span, sum_tx + span * run
            error = accuracy / 2 / math.sqrt(sum_tt - sum_t**2 / count) if span else error
        if span < _LEAST_SPAN_S - 1e-3:
            return None
        speed = (sum_tx - sum_t * sum_x / count) / (sum_tt - sum_t**2 / count)
        if abs(speed) < max(STANDING_SPEED, _SIGNIFICANT * error):
            return 0.0, _SIGNIFICANT * error
        stock = train.path.train
        gained = traction(stock, abs(speed)) / stock["inertia"] * span / 2
        return min(speed, train.path.top_speed), 2 * CERTAINTY * error + gained


class FrozenCheck:
    """Notices a device that repeats one place, with fresh times, while its train runs on."""

    def __init__(self) -> None:
        self._place: tuple[float, ...] = ()
        """The last one that showed the train to move, as a point in space or along a line."""
        self._track: str | None = None
        """The track that was reported with it. Offsets on two tracks cannot be compared."""
        self._since = self._t = -math.inf
        self._speed = self._run = 0.0
        """The least speed that the train has, and the least that it has run since that place."""

    def lag(self, train: TrackedTrain, report: Position) -> float:
        """How far the train may have run beyond the place reported. Raises UnmatchedError."""
        if report.t <= self._t or report.lat == report.lon == 0:  # That is no fix at all.
            return 0.0
        place, accuracy = _point(report)
        elapsed, speed = min(report.t - self._t, _LONGEST_GAP_S), report.speed_mps
        if speed is None:  # It cannot have stopped at once.
            before = train.speed if self._t == self._since else self._speed
            braking = _EMERGENCY * float(train.path.train["braking"])
            speed = max(before - braking * elapsed, 0.0)
            run = self._run + (before**2 - speed**2) / (2 * braking)
        else:
            run = self._run + min(speed, self._speed) * elapsed
        is_comparable = len(place) == len(self._place) and report.track == self._track
        moved = math.dist(place, self._place) if is_comparable else math.inf
        is_standing = report.speed_mps is not None and speed < _ROLLING_MPS
        self._t, self._speed, self._run = report.t, speed, run
        if is_standing or moved > run / 4 + accuracy or run == 0:
            self._place, self._track, self._since, self._run = place, report.track, report.t, 0.0
            return 0.0
        if run > _FROZEN_M + 2 * CERTAINTY * accuracy and report.t >= self._since + _FROZEN_S:
            text = (
                f"its place has not changed in {report.t - self._since:.0f} s, though it was moving"
            )
            raise UnmatchedError("frozen", text, withdraws=True)
        return run if moved < run / 4 else 0.0


def _point(report: Position) -> tuple[tuple[float, ...], float]:
    """The place of a report, in a form that tells distances, and its accuracy."""
    if report.has_coordinates_only:
        return tuple(in_space((report.lon or 0.0, report.lat or 0.0))), accuracy_of(report)
    along = report.offset_m if report.position_m is None else report.position_m
    return (along or 0.0,), report.accuracy_m or 0.0
