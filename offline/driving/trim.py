"""Meets a deadline by moving one switching point: the start of the longest coast still to come.

The other controls stay as they are, so the driver sees only a changed preview.
"""

from offline.driving.fit import Slack, fit
from offline.driving.plan import try_controls
from offline.driving.task import State, Task
from offline.kernel import Records, inner
from offline.motion import COAST, CRAWL_SPEED, HOLD

CLOSE_ENOUGH = 0.25
"""A search ends with no more than this share of the margin left over."""
_TRIES = 10
_BRIEF_CRAWL_S = 10.0


@inner
def trim(
    task: Task, state: State, control_sequence: Records, trajectory: Records, late: Slack
) -> bool:
    """Change `control_sequence` (which gave `trajectory` and `late`) in place; True on success."""
    control_index = _longest_coast(control_sequence, trajectory, task.windows[late.window].position)
    if control_index == 0:
        return False
    moved = control_sequence[control_index - 1]
    at, spare = moved.until, late.seconds
    low = max(
        state.position, control_sequence[control_index - 2].until if control_index > 1 else 0.0
    )
    high = control_sequence[control_index].until
    moved.until = at + (low - at if spare > 0 else high - at) / 8
    for _ in range(_TRIES):
        tried = try_controls(task, state, control_sequence)
        found = fit(task, tried)
        now, wanted = found.late.seconds, CLOSE_ENOUGH / 2 * found.late.margin
        if abs(now - wanted) <= wanted:
            too_early = found.early.seconds < -found.early.margin / 2 - found.early.patience
            return not too_early and _crawling(tried) <= max(_crawling(trajectory), _BRIEF_CRAWL_S)
        low, high = (low, moved.until) if now > wanted else (moved.until, high)
        secant = moved.until - (now - wanted) * (moved.until - at) / (now - spare)
        at, spare = moved.until, now
        moved.until = secant if low < secant < high else (low + high) / 2
    return False


@inner
def _longest_coast(control_sequence: Records, trajectory: Records, before: float) -> int:
    """The index of the control of the longest coast that starts ahead and before `before`; or 0."""
    best = control_index = 0
    longest = lasts = 0.0
    for index in range(1, len(trajectory)):
        point = trajectory[index]
        while (
            control_index < len(control_sequence)
            and control_sequence[control_index].until < point.position
        ):
            control_index, lasts = control_index + 1, 0.0
        if control_index == len(control_sequence) or trajectory[index - 1].position >= before:
            break
        ahead = (
            control_index > 0 and control_sequence[control_index - 1].until > trajectory[0].position
        )
        if (
            ahead
            and point.regime == COAST
            and control_sequence[control_index].cruise <= CRAWL_SPEED
        ):
            lasts += point.time - trajectory[index - 1].time
            if lasts > longest:
                best, longest = control_index, lasts
    return best


@inner
def _crawling(trajectory: Records) -> float:
    """For how long a run that has coasted down to a crawl keeps it up."""
    seconds = 0.0
    for index in range(1, len(trajectory)):
        if (
            trajectory[index].regime == HOLD
            and trajectory[index].aim == CRAWL_SPEED < trajectory[index].top
        ):
            seconds += trajectory[index].time - trajectory[index - 1].time
    return seconds
