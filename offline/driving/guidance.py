"""From one report to the next: learn the train, keep or choose the orders, and tell the driver.

Orders stay as they are while they keep the windows about as well as when they were chosen. That
makes advice steady, its preview true, and most reports cheap.
"""

import math
from typing import NamedTuple

import numpy as np

from offline.driving.choice import choose
from offline.driving.cue import SETTLING_REACTIONS, Cue, Phase, cue
from offline.driving.estimate import adopt, learn, no_estimate
from offline.driving.fit import LEAST_MARGIN_S, Slack, fit
from offline.driving.plan import FLAT_OUT, control_at, plan, try_controls
from offline.driving.policies import CRUISE, DRIFT, FULL
from offline.driving.task import State, Task
from offline.driving.trim import trim
from offline.kernel import Floats, Record, Records, inner, kernel
from offline.motion import ACCELERATE, COAST, CRAWL_SPEED, HOLD, Train, ceiling
from offline.motion.train import TRAIN

_MAY_LOSE = 0.4
_MAY_GAIN = 0.6
"""Shares of a window's margin that the train may drift before its orders are chosen again."""
_WORTH_A_CHANGE_S = 1.0
"""A smaller gain of time saves less energy than a change of advice costs."""
_TRIM_SHARE = 0.03
"""Of the time to go. A larger drift is worth new orders."""
_RETRY_S = 20.0
"""How often to look again for a use of time that the orders leave over."""
_FRESH_REACTIONS = 4.0
"""For this many reaction times, new advice is changed only with strong cause."""

_MEMORY = np.dtype(
    [
        *((name, "f8") for name in State._fields[:3]),  # of the last report
        ("level", "i8"),
        ("leaves", "f8"),
        ("paced_for", "f8"),  # the position of the window that holds the train back, or NaN
        ("good_to", "f8"),  # from this position the orders would be too early for some window
        ("chosen_at", "f8"),
        ("trimmed", "f8"),  # the seconds that trimming has spent since
        ("late", "f8"),  # the time in hand when the orders were made
        ("early", "f8"),
        *((f"told_{name}", "f8") for name in ("regime", "speed", "position", "time")),
        ("told_until", "f8"),
    ]
)


class Memory(NamedTuple):
    """All that is kept about one train. `guide` changes it in place."""

    notes: Record
    estimate: Floats
    train: Train
    """As estimated."""


class Guidance(NamedTuple):
    trajectory: Records
    control_sequence: Records
    cue: Cue
    due: int
    """The index of the window with the tightest deadline; the number of windows if none has one."""
    lateness: float
    """How far the plan misses that deadline; negative if it does not."""
    paced_for: float
    """The position of the window that holds the train back, or NaN."""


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

    limit, highest = ceiling(task.stages, state.position, end_of_authority)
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
    )


@inner
def _revised(task: Task, free: State, notes: Record, control_sequence: Records) -> Records:
    """The same orders if they will do; with a coast moved if that will; else new ones."""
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
    trajectory, trimmed = (
        try_controls(task, state, choice.control_sequence),
        choice.control_sequence.copy(),
    )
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
    """Advice that is `fresh` gets more time to work."""
    patience = slack.patience + fresh * slack.margin
    return -patience <= _drift(slack, chosen) <= patience + _WORTH_A_CHANGE_S


@inner
def _told(notes: Record) -> Phase:
    return Phase(int(notes.told_regime), notes.told_speed, notes.told_position, notes.told_time, -1)


@inner
def _drift(slack: Slack, chosen: float) -> float:
    """How far the time in hand has left the band around what it was; positive if it grew."""
    if chosen == math.inf or slack.seconds == math.inf:
        return 0.0 if chosen == slack.seconds else slack.seconds - chosen
    low = min(chosen, 0.0) - max(_MAY_LOSE * slack.margin, 0.9 * LEAST_MARGIN_S)
    high = chosen + _MAY_GAIN * slack.margin + 0.05
    return slack.seconds - min(max(slack.seconds, low), high)


@inner
def _command(control_sequence: Records, state: State) -> int:
    if len(control_sequence) == 0 or state.speed == 0:
        return CRUISE
    cruise = control_at(control_sequence, state.position).cruise
    return FULL if cruise == math.inf else DRIFT if cruise <= CRAWL_SPEED else CRUISE


@inner
def _known_regime(notes: Record, state: State, task: Task) -> int:
    """What the train did since the last report, if that is sure; else -1."""
    driver = task.driver
    settled = notes.time >= notes.told_time + SETTLING_REACTIONS * driver.reaction
    if not settled or state.time > notes.told_until + 1e-3 or state.speed == 0:
        return -1
    if notes.told_regime == ACCELERATE and state.speed < notes.told_speed - driver.tolerance:
        return ACCELERATE
    limit = ceiling(task.stages, state.position, math.inf)[1]
    if notes.told_regime == COAST and CRAWL_SPEED < state.speed < limit - driver.tolerance:
        return COAST
    return -1
