"""One leg in closed loop with the advice, driven by an autopilot or by a person."""

import math

import numpy as np

from offline.driving import NO_CONTROLS, Memory, Phase, State, Task, control_at, guide
from offline.kernel import Records, inner, kernel
from offline.motion import (
    REACTION_SPREAD,
    STOP,
    Control,
    as_driven,
    disturb,
    first_at,
    grown,
    record,
    stage_at,
    standing,
    start_profile,
    step_for,
)
from offline.runs.replay import Conditions

_REPORT_EVERY_S = 1.0
_AUTOPILOT_REPORT_S = 5.0
_POSITION_MEMORY_S = 30.0
_SPEED_ERROR = 0.1


@kernel
def drive_advised(
    task: Task, start: State, memory: Memory, real: Conditions
) -> tuple[Records, int]:
    """Return the trajectory of the leg, and how often the advice changed.

    A person is told the cue once a second, acts on each change after a reaction time of its own,
    and misses each speed by an error of its own. An autopilot follows the plan's controls. Either
    keeps to the limits and braking curves unaided.
    """
    np.random.seed(real.seed)
    stages, driver = task.stages, task.driver
    person = driver.reaction > 0 or driver.tolerance > 0
    position, time, speed, _, _ = start
    trajectory, count, changes = start_profile(real.mean, stages, position, time, speed), 1, -1
    control_sequence, told = NO_CONTROLS.copy(), Phase(-1, 0.0, 0.0, 0.0, -1)
    control = coming = Control(speed, speed, math.inf)
    acts_at, report_at, error = math.inf, time, np.random.normal()
    while position < stages[-1].end:
        index = stage_at(stages, position)
        if time >= report_at - 1e-9 or position >= control.until:
            kept = math.exp(-_REPORT_EVERY_S / _POSITION_MEMORY_S)
            error = kept * error + math.sqrt(1 - kept * kept) * np.random.normal()
            seen = _report(stages, State(position, time, speed, start.ready, False), real, error)
            passed = first_at(task.windows.position, seen.position + 1e-9)
            ahead = Task(task.train, stages, task.policies, task.windows[passed:], driver)
            guidance = guide(ahead, seen, memory, control_sequence, math.inf)
            control_sequence = guidance.control_sequence
            now, then = guidance.cue.now, guidance.cue.then
            if (now.regime, now.speed) != (told.regime, told.speed):
                changes, told = changes + 1, now
                coming = as_driven(
                    now.regime, now.speed, driver.tolerance * np.random.uniform(-1, 1)
                )
                acts_at = time + driver.reaction * (1 + REACTION_SPREAD * np.random.uniform(-1, 1))
                if changes == 0:  # The first advice was read at the platform.
                    acts_at = time
            report_at = time + (_REPORT_EVERY_S if person else _AUTOPILOT_REPORT_S)
            if now.regime == STOP and then.regime >= 0:
                report_at = then.time if not person else report_at
            elif not person:
                report_at = min(
                    report_at, max(then.time, time + 0.1) if then.regime >= 0 else math.inf
                )
            if not person:
                acts_at = time
                coming = control_at(control_sequence, position)
                if now.regime == STOP and then.regime >= 0:
                    coming = Control(0.0, 0.0, math.inf)
        if time >= acts_at - 1e-9:
            control, acts_at = coming, math.inf

        disturb(real.train, real.mean, real.draws[index])
        lasts = min(report_at, acts_at) - time
        taken = step_for(
            real.train, stages[index], position, speed, control, stages[index].bound, lasts
        )
        if taken.duration == math.inf:
            if control.cruise > 0:
                break
            taken = standing(position, lasts)
        if count == len(trajectory):
            trajectory = grown(trajectory)
        record(trajectory[count], trajectory[count - 1], real.mean, stages[index], taken, control)
        position, time, speed = taken.position, trajectory[count].time, taken.speed
        count += 1
    return trajectory[:count], changes


@inner
def _report(stages: Records, state: State, real: Conditions, error: float) -> State:
    if real.position_error == 0 or state.speed == 0:
        return state
    position = state.position + real.position_error * error
    position = min(max(position, stages[0].start), stages[-1].end - 1e-3)
    speed = max(state.speed + _SPEED_ERROR * np.random.normal(), 0.01)
    return State(position, state.time, speed, state.ready, False)
