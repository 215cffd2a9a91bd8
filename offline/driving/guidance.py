"""From one report to the next: learn the train, keep or renew its controls, and tell the driver.

The control sequence stays while it keeps the windows about as well as when it was chosen. That
makes advice steady, its preview true, and most reports cheap. This is the hysteresis of the plan;
cue.py adds that of the display.

`fit` gives two slacks: the seconds in hand against being late, and against being early. Each has a
margin m and a patience p. For a slack that was s0 when the controls were chosen, the dead band is

    from  min(s0, 0) - 0.4 m  to  s0 + 0.6 m          (`_MAY_LOSE` and `_MAY_GAIN`)

with a few hundredths of a second for rounding. The *drift* is how far the slack now lies outside
that band. It is *tolerable* from -p to p + 1 s. For four reaction times after the advice has
changed, p is larger by m, so that the advice has time to work.

`_revised` takes the first of these steps that applies.

1. Choose anew if there are no controls, or the train has passed their end or `good_to`.
2. Choose anew if the early drift is not tolerable. It does not count while no window holds the
   train back and the early slack is positive.
3. Choose anew if the controls left more than m + p of late slack unused, and are over 20 s old.
4. If the late slack has drifted and the train is moving, try to move the start of one coast
   (trim.py). All trims of one sequence together may move the time by less than m plus 3% of the
   time to go. After a trim, s0 is zero.
5. Keep the controls if the late drift is tolerable.
6. Otherwise choose anew (choice.py).

A driver is taken to follow advice once it is settled, as cue.py defines that. Only then does the
estimate learn from a report, or is the reported speed taken for the one that the driver holds.
"""

import math
from typing import NamedTuple

import numpy as np

from offline.driving.choice import choose
from offline.driving.cue import SETTLING_REACTIONS, Cue, Phase, cue
from offline.driving.estimate import adopt, learn, no_estimate
from offline.driving.fit import LEAST_MARGIN_S, Slack, fit, headroom
from offline.driving.plan import FLAT_OUT, control_at, plan, try_controls
from offline.driving.policies import CRUISE, DRIFT, FULL
from offline.driving.task import State, Task
from offline.driving.trim import trim
from offline.kernel import Floats, Record, Records, inner, kernel
from offline.motion import ACCELERATE, COAST, CRAWL_SPEED, HOLD, Train, ceiling
from offline.motion.train import TRAIN

_MAY_LOSE = 0.4
_MAY_GAIN = 0.6
"""The dead band: the shares of a window's margin by which the slack may fall and rise."""
_WORTH_A_CHANGE_S = 1.0
"""A smaller gain of time saves less energy than a change of advice costs."""
_TRIM_SHARE = 0.03
"""Trims may move the time by this share of the time to go. A larger drift needs new controls."""
_RETRY_S = 20.0
"""How often to look again for a use of the time that the controls leave over."""
_FRESH_REACTIONS = 4.0
"""For this many reaction times after the advice has changed, a larger drift is tolerated."""

_MEMORY = np.dtype(
    [
        *((name, "f8") for name in State._fields[:3]),  # of the last report
        ("level", "i8"),
        ("leaves", "f8"),
        ("paced_for", "f8"),  # the position of the window that holds the train back, or NaN
        ("good_to", "f8"),  # from this position on, the controls are too early for some window
        ("chosen_at", "f8"),
        ("trimmed", "f8"),  # the seconds that trims have spent since `chosen_at`
        ("late", "f8"),  # this and `early`: the slacks when the controls were chosen
        ("early", "f8"),
        *((f"told_{name}", "f8") for name in ("regime", "speed", "position", "time")),
        ("told_until", "f8"),
    ]
)


class Memory(NamedTuple):
    """What `guide` keeps about one train between reports. It changes the arrays in place."""

    notes: Record
    estimate: Floats
    train: Train
    """The train's forces, as corrected by the estimate."""


class Guidance(NamedTuple):
    """The result of `guide`: the planned run, the controls that give it, and the driver's cue."""

    trajectory: Records
    control_sequence: Records
    cue: Cue
    due: int
    """The index of the window with the tightest deadline; the number of windows if none has one."""
    lateness: float
    """How far the plan misses that deadline; negative if it does not."""
    paced_for: float
    """The position of the window that holds the train back, or NaN."""
    headroom: float
    """The seconds by which any signal could clear later, and the run need not brake for it."""


def new_memory(train: Train) -> Memory:
    notes = np.zeros(1, _MEMORY)[0]
    notes["time"] = notes["leaves"] = notes["chosen_at"] = -math.inf
    notes["level"], notes["told_regime"], notes["paced_for"] = FLAT_OUT.level, -1, math.nan
    return Memory(notes, no_estimate(), np.array([train], TRAIN)[0])


@kernel
def guide(
    stated: Task, state: State, memory: Memory, control_sequence: Records, end_of_authority: float
) -> Guidance:
    """Plan the run from `state`, and say what to tell the driver.

    `control_sequence` is that of the last guidance. The advised speed lets the train stop at
    `end_of_authority`.
    """
    notes, driver = memory.notes, stated.driver
    if state.time > notes.time:
        before = State(notes.position, notes.time, notes.speed, 0.0, False)
        regime = _known_regime(notes, state, stated)
        learn(memory.estimate, memory.train, stated.stages, before, state, regime)
        adopt(memory.estimate, stated.train, memory.train)
        notes.position, notes.time, notes.speed = state.position, state.time, state.speed
    task = Task(memory.train, stated.stages, stated.policies, stated.windows, driver)

    position, time, speed, ready, _ = state
    holds = (
        time >= notes.told_time + SETTLING_REACTIONS * driver.reaction and notes.told_regime == HOLD
    )
    control_sequence = _revised(
        task, State(position, time, speed, ready, holds), notes, control_sequence
    )
    trajectory = plan(
        task, State(position, time, speed, max(ready, notes.leaves), False), control_sequence
    )

    limit, highest = ceiling(task.train, task.stages, state.position, end_of_authority)
    said = cue(trajectory, driver, _told(notes), notes.chosen_at == time, limit, highest)
    notes.told_regime, notes.told_speed = said.now.regime, said.now.speed
    notes.told_position, notes.told_time = said.now.position, said.now.time
    notes.told_until = said.then.time if said.then.regime >= 0 else math.inf
    late = fit(task, trajectory).late
    return Guidance(
        trajectory,
        control_sequence,
        said,
        late.window,
        -late.seconds - late.margin,
        notes.paced_for,
        headroom(task, trajectory),
    )


@inner
def _revised(task: Task, free: State, notes: Record, control_sequence: Records) -> Records:
    """Keep, trim or replace the controls, by steps 1 to 6 of this module's header."""
    state = _waiting(free, notes.leaves)
    if len(control_sequence) and state.position < min(control_sequence[-1].until, notes.good_to):
        trajectory = try_controls(task, state, control_sequence)
        late, early = fit(task, trajectory)
        fresh = state.time < notes.told_time + _FRESH_REACTIONS * task.driver.reaction
        early_fine = _is_tolerable(early, notes.early, fresh)
        if math.isnan(notes.paced_for):
            early_fine = early_fine or early.seconds > 0
        unused = late.margin + late.patience < notes.late < math.inf
        if early_fine and not (unused and state.time > notes.chosen_at + _RETRY_S):
            drift = _drift(late, notes.late)
            if 0 < abs(drift) < math.inf and state.speed > 0:
                to_go = task.windows[late.window].latest - state.time
                trimmed, spent = control_sequence.copy(), notes.trimmed + late.seconds
                small = abs(spent) < _TRIM_SHARE * to_go + late.margin
                if small and trim(task, state, trimmed, trajectory, late):
                    notes.trimmed, notes.late = spent, 0.0
                    return trimmed
            if _is_tolerable(late, notes.late, fresh):
                return control_sequence

    exact = State(free.position, free.time, free.speed, free.ready, False)
    choice = choose(task, exact, notes.level, _command(control_sequence, state))
    notes.level, notes.leaves = choice.level, choice.leaves
    notes.chosen_at, notes.trimmed, notes.paced_for = state.time, 0.0, math.nan
    if choice.paced_for >= 0:
        notes.paced_for = task.windows[choice.paced_for].position
    state = _waiting(free, notes.leaves)
    trajectory = try_controls(task, state, choice.control_sequence)
    trimmed = choice.control_sequence.copy()
    late, early = fit(task, trajectory)
    notes.late, notes.early, notes.good_to = late.seconds, early.seconds, math.inf
    served = choice.paced_for if choice.paced_for >= 0 else min(late.window, early.first_missed - 1)
    if early.seconds < -early.margin and 0 <= served < early.window:
        notes.good_to = task.windows[served].position
    if (
        state.holds
        and abs(late.seconds) < math.inf
        and trim(task, state, trimmed, trajectory, late)
    ):
        notes.late = 0.0
        return trimmed
    return choice.control_sequence


@inner
def _waiting(state: State, leaves: float) -> State:
    return State(state.position, state.time, state.speed, max(state.ready, leaves), state.holds)


@inner
def _is_tolerable(slack: Slack, chosen: float, fresh: bool) -> bool:
    """Whether the drift of a slack is tolerable. `fresh` advice gets more time to work."""
    patience = slack.patience + fresh * slack.margin
    return -patience <= _drift(slack, chosen) <= patience + _WORTH_A_CHANGE_S


@inner
def _told(notes: Record) -> Phase:
    return Phase(int(notes.told_regime), notes.told_speed, notes.told_position, notes.told_time, -1)


@inner
def _drift(slack: Slack, chosen: float) -> float:
    """How far a slack lies outside its dead band; positive if it has grown."""
    if chosen == math.inf or slack.seconds == math.inf:
        return 0.0 if chosen == slack.seconds else slack.seconds - chosen
    low = min(chosen, 0.0) - max(_MAY_LOSE * slack.margin, 0.9 * LEAST_MARGIN_S)
    high = chosen + _MAY_GAIN * slack.margin + 0.05
    return slack.seconds - min(max(slack.seconds, low), high)


@inner
def _command(control_sequence: Records, state: State) -> int:
    """The table's command (full power, cruise or coast) that the controls give at this position."""
    if len(control_sequence) == 0 or state.speed == 0:
        return CRUISE
    cruise = control_at(control_sequence, state.position).cruise
    return FULL if cruise == math.inf else DRIFT if cruise <= CRAWL_SPEED else CRUISE


@inner
def _known_regime(notes: Record, state: State, task: Task) -> int:
    """The regime that the train drove since the last report, if that is certain; else -1."""
    driver = task.driver
    settled = notes.time >= notes.told_time + SETTLING_REACTIONS * driver.reaction
    if not settled or state.time > notes.told_until + 1e-3 or state.speed == 0:
        return -1
    if notes.told_regime == ACCELERATE and state.speed < notes.told_speed - driver.tolerance:
        return ACCELERATE
    limit = ceiling(task.train, task.stages, state.position, math.inf)[1]
    if notes.told_regime == COAST and CRAWL_SPEED < state.speed < limit - driver.tolerance:
        return COAST
    return -1
