"""Predicts a train's run among its signals and stops, in a given style or under given controls.

Times are read by following a policy through its table, so a window may stand anywhere.
"""

import math
from typing import NamedTuple

import numpy as np

from offline.driving.policies import CRUISE, SPEED_STEP, cruise_of, look_ahead, look_up
from offline.driving.task import Kind, State, Task
from offline.kernel import Records, inner, kernel
from offline.motion import (
    BRAKE,
    FULL_POWER,
    STANDING_REACH_M,
    STOP,
    Control,
    Step,
    grown,
    potential,
    record,
    stage_at,
    standing,
    start_profile,
    step_for,
)

CONTROL = np.dtype([(name, "f8") for name in Control._fields])
NO_CONTROLS = np.zeros(0, CONTROL)


class Style(NamedTuple):
    """A way to drive as far as the next stop."""

    level: int
    """The index of a policy. Past the table's last one it means flat out."""
    command: int
    """The command in force, from which a change has its cost."""
    eases_at: float
    """From this position on, the policy one level lower applies."""
    pace: float
    """A speed not to take power above, until the time `paced_until`."""
    paced_until: float
    paced_to: float
    """From that time to this position the pace is one step higher."""
    brakes: bool
    """Whether a faster train brakes to the pace, or coasts down to it."""


FLAT_OUT = Style(1 << 30, CRUISE, math.inf, math.inf, -math.inf, -math.inf, False)


@inner
def plan(task: Task, state: State, control_sequence: Records) -> Records:
    """The run to the end of the course, or to where the train must stand with no end in view.

    Past the last control the train runs flat out. A point's `cause` is the index of the window that
    made the train brake or wait.
    """
    return _follow(task, state, FLAT_OUT, control_sequence, math.inf, True)


@kernel
def soonest(task: Task, state: State) -> Records:
    """The trajectory of a train that runs flat out."""
    return plan(task, state, np.empty(0, CONTROL))


@inner
def try_controls(task: Task, state: State, control_sequence: Records) -> Records:
    """The trajectory to the next stop under these controls."""
    return _follow(task, state, FLAT_OUT, control_sequence, math.inf, False)


@inner
def try_style(task: Task, state: State, style: Style, horizon: float) -> Records:
    """The trajectory in this style, to the next stop or until the time `horizon`."""
    return _follow(task, state, style, np.empty(0, CONTROL), horizon, False)


@inner
def _follow(
    task: Task, state: State, style: Style, control_sequence: Records, horizon: float, whole: bool
) -> Records:
    """Drive until the time `horizon`, under the controls and past their end in the style.

    Unless `whole`, the run ends at the next stop, and signals with no end in view count as clear.
    """
    train, stages, policies, windows, driver = task
    _, _, levels, grid, rows = policies
    position, time, speed, ready, holds = state
    index, row = stage_at(stages, position), stage_at(grid, position)
    trajectory, count = start_profile(train, stages, position, time, speed), 1
    aim = min(control_at(control_sequence, position).cruise, stages[index].limit)
    holds = holds and abs(aim - speed) < 1.2 * driver.tolerance
    command, given = style.command, Control(math.inf, math.inf, position)
    # The indices of the control in force, the next stop, and the first signal still at stop.
    control_index = stop = red = 0
    red_reach = -math.inf

    while position < stages[-1].end and time < horizon:
        if position >= given.until:
            while (
                control_index < len(control_sequence)
                and control_sequence[control_index].until <= position
            ):
                control_index += 1
            while row < len(grid) - 1 and grid[row].end <= position:
                row += 1
            level, until = style.level - 1, math.inf
            if position < style.eases_at:
                level, until = style.level, style.eases_at
            if control_index < len(control_sequence):
                given = Control(
                    control_sequence[control_index].cruise,
                    control_sequence[control_index].cap,
                    control_sequence[control_index].until,
                )
            elif level >= len(levels):
                given = Control(math.inf, math.inf, until)
            else:
                if position == grid[row].start:
                    command = look_up(policies, level, row, speed, command)[0]
                else:
                    command = look_ahead(train, policies, level, row, position, speed, command)
                cruise = cruise_of(levels[level, rows[row].leg], command)
                given = Control(cruise, math.inf, min(grid[row].end, until))
        while stop < len(windows) and windows[stop].kind != Kind.STOP.value:
            stop += 1
        while red < len(windows) and not _at_stop(windows, red, time, whole):
            red, red_reach = red + 1, -math.inf

        stage, control, cause = stages[index], given, -1
        bound, changes_at = stage.bound, math.inf
        if red < len(windows):
            if red_reach == -math.inf:
                red_reach = potential(stages, windows[red].position)
            bound, changes_at = min(bound, red_reach), windows[red].earliest
            if speed == 0 and time >= ready and windows[red].position - position < STANDING_REACH_M:
                ready, cause = changes_at, red
        if time < style.paced_until:
            changes_at = min(changes_at, style.paced_until)
            cap = style.pace if style.brakes else math.inf
            control = Control(min(given.cruise, style.pace), cap, given.until)
        elif position < style.paced_to:
            pace, until = style.pace + SPEED_STEP, min(given.until, style.paced_to)
            control = Control(min(given.cruise, pace), pace if style.brakes else math.inf, until)
        elif holds:
            control = Control(state.speed, given.cap, given.until)
        if speed == 0 and time < ready:
            taken = standing(position, ready - time)
        else:
            lasts = max(changes_at - time, 1e-3)
            taken = step_for(train, stage, position, speed, control, bound, lasts)
            if taken.duration == math.inf:
                break
            if taken.regime == BRAKE and taken.aim == 0 and bound < stage.bound:
                cause = red

        arrived = stop < len(windows) and taken.position >= windows[stop].position
        if arrived:
            taken = Step(taken.position, 0.0, taken.duration, taken.work, taken.regime, 0.0)
        if count == len(trajectory):
            trajectory = grown(trajectory)
        record(trajectory[count], trajectory[count - 1], train, stage, taken, control)
        trajectory[count].cause = cause
        position, time, speed = taken.position, trajectory[count].time, taken.speed
        count += 1
        if taken.regime == STOP:
            time = trajectory[count - 1].time = max(ready, time)  # Rounding must leave no sliver.
        if arrived:
            if not whole:
                break
            ready, stop = max(time + windows[stop].dwell, windows[stop].depart), stop + 1
        if position >= stage.end and index < len(stages) - 1:
            index += 1
        holds = (
            holds and position < given.until and stages[index].limit == stage.limit and speed > 0
        )
    return trajectory[:count]


@inner
def _at_stop(windows: Records, index: int, time: float, whole: bool) -> bool:
    window = windows[index]
    lasts = window.earliest > time and (whole or window.earliest < math.inf)
    return bool(window.kind >= Kind.SIGNAL.value and lasts)


@kernel
def controls_of(trajectory: Records) -> Records:
    """The control sequence that repeats a trajectory."""
    control_sequence, count = np.empty(len(trajectory), CONTROL), 0
    for index in range(1, len(trajectory)):
        point, last = trajectory[index], control_sequence[max(count - 1, 0)]
        if point.position > trajectory[index - 1].position:
            if count == 0 or point.cruise != last.cruise or point.cap != last.cap:
                count += 1
            control = control_sequence[count - 1]
            control.cruise, control.cap, control.until = point.cruise, point.cap, point.position
    return control_sequence[:count].copy()


@inner
def control_at(control_sequence: Records, position: float) -> Control:
    """The control in force at a position; full power past the last one."""
    for control in control_sequence:
        if control.until > position:
            return Control(control.cruise, control.cap, control.until)
    return FULL_POWER
