"""How well a run keeps its windows as far as the next stop, with a margin for what is uncertain.

The margin is a number of standard deviations of the time at a window. The variance is carried
along the run, linearised. An error d in v^2/2 costs d dt / v^2 seconds. It grows with the
disturbances of the train, is set by the driver's tolerance while a speed is held, and vanishes on a
braking curve. Where the train runs below the top speed, later advice can make up for a loss, and
the variance shrinks.
"""

import math
from typing import NamedTuple

import numpy as np

from offline.driving.task import Kind, Task
from offline.kernel import Floats, Records, inner
from offline.motion import (
    ACCELERATE,
    BRAKE,
    HOLD,
    braking_point,
    disturbance,
    first_at,
    time_at,
)

LEAST_MARGIN_S = 0.04
"""The margin for rounding. Two integrations of one run differ by about half of this."""
_LEAST_SIGNAL_MARGIN_S = 2.0
_RECOVERY = 0.05
"""The share of what the top speed would gain that advice counts on, to make up a loss."""
PATIENCE = 0.015
"""A drift of this share of the time to go can be made up later, for almost no energy."""

_TIMING = np.dtype(
    [
        ("time", "f8"),  # at a signal: when the train needs it clear
        ("margin", "f8"),
        ("waited", "f8"),  # what pacing for earlier windows will yet add
        ("gain", "f8"),  # what the top speed would gain on the way there
    ]
)


class Slack(NamedTuple):
    """Time in hand, beyond the margin, at the tightest window. Infinite if there is none."""

    seconds: float
    margin: float
    patience: float
    """How many seconds of drift later advice could still make up with ease."""
    window: int
    first_missed: int
    """The first window with less than nothing in hand; the number of windows if there is none."""


class WindowFit(NamedTuple):
    late: Slack
    """The slack against being late. `early` is that against being too early."""
    early: Slack


@inner
def fit(task: Task, trajectory: Records) -> WindowFit:
    """Find the tightest window of a trajectory against being late, and against being early."""
    windows = task.windows
    times = timings(task, trajectory)
    late = early = Slack(math.inf, 0.0, 0.0, len(windows), len(windows))
    for index in range(len(times)):
        window, timing = windows[index], times[index]
        patience = PATIENCE * (timing.time - trajectory[0].time)
        seconds = window.latest - timing.time - timing.waited - timing.margin
        late = _tighter(late, seconds, timing.margin, min(patience, _RECOVERY * timing.gain), index)
        if window.kind != Kind.HALT.value:
            # A train can always slow down, so only the last moments need a margin.
            margin = min(timing.margin, _LEAST_SIGNAL_MARGIN_S + task.driver.reaction)
            early = _tighter(early, timing.time - margin - window.earliest, margin, patience, index)
    return WindowFit(late, early)


@inner
def headroom(task: Task, trajectory: Records) -> float:
    """The least time from a signal's clearing until the run needs it clear; infinite if none."""
    least = math.inf
    for window in task.windows:
        if window.kind >= Kind.SIGNAL.value:
            needed = braking_point(trajectory, task.stages, window.position)
            at = time_at(trajectory, min(needed, trajectory[-1].position))
            least = min(least, at - window.earliest)
    return least


@inner
def _tighter(slack: Slack, seconds: float, margin: float, patience: float, index: int) -> Slack:
    missed = min(slack.first_missed, index) if seconds < 0 else slack.first_missed
    if seconds < slack.seconds:
        return Slack(seconds, margin, patience, index, missed)
    return Slack(slack.seconds, slack.margin, slack.patience, slack.window, missed)


@inner
def timings(task: Task, trajectory: Records) -> Records:
    """The time and the margin at each window up to the next stop.

    The time is NaN beyond the run.
    """
    windows, deviations = task.windows, _time_deviations(task, trajectory)
    times, waited = np.empty(len(windows), _TIMING), 0.0
    for index in range(len(windows)):
        window, timing = windows[index], times[index]
        position, margin = window.position, LEAST_MARGIN_S
        if window.kind >= Kind.SIGNAL.value:
            position = braking_point(trajectory, task.stages, position)
            margin = _LEAST_SIGNAL_MARGIN_S
        timing.time, timing.waited, timing.gain = math.nan, waited, 0.0
        if position <= trajectory[-1].position:
            point = first_at(trajectory.position, position)
            timing.time, timing.gain = time_at(trajectory, position), deviations[point, 1]
            margin += task.driver.deviations * deviations[point, 0]
            if window.kind == Kind.PASS.value:
                waited = max(waited, window.earliest - timing.time)
        timing.margin = max(min(margin, (window.latest - window.earliest) / 2), 0.0)
        if window.kind == Kind.STOP.value:
            return times[: index + 1]
    return times


@inner
def _time_deviations(task: Task, trajectory: Records) -> Floats:
    """[point, 2]: the standard deviation of the point's time, and the seconds that running at the
    top speed would have gained up to there.
    """
    # At a limit half of a driver's errors are cut off. Below it they can be made up.
    train, speed_variance = task.train, task.driver.tolerance**2 / 6
    deviations = np.empty((len(trajectory), 2))
    energy = both = 0.0  # The variance of v^2/2, and its covariance with the time.
    deviation = gained = deviations[0, 0] = deviations[0, 1] = 0.0
    for index in range(1, len(trajectory)):
        before, point = trajectory[index - 1], trajectory[index]
        duration, speed = point.time - before.time, (before.speed + point.speed) / 2
        if point.regime >= BRAKE or speed == 0:
            energy = both = 0.0
        else:
            if point.regime != HOLD:
                energy += speed * duration * disturbance(train, speed, point.regime)
            elif before.regime != HOLD and index > 1:  # The present error is known.
                energy, both = speed * speed * speed_variance, 0.0
            effect, gain = duration / (speed * speed), 0.0
            if point.regime != ACCELERATE:
                gain = duration * (1 - speed / max(point.top, speed))
            unaided = math.sqrt(deviation**2 + effect * (2 * both + effect * energy))
            deviation, gained = max(unaided - _RECOVERY * gain, 0.0), gained + gain
            both = (both + effect * energy) * deviation / unaided if deviation > 0 else 0.0
        deviations[index, 0], deviations[index, 1] = deviation, gained
    return deviations
