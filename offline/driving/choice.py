"""Finds the controls that keep a train's windows on the least energy.

A *level* is one policy of the driving table; a higher one is faster. Deadlines choose the level:
the lowest whose policy meets them all. The time that is then left is spent by coasting sooner or by
easing to the level below, at a point inside a stage. If the train would be too early somewhere, a
*pace* (a temporary cap on its speed) holds it back, and ends just in time. A standing train with
more time than the lowest level needs waits where it is.
"""

import math
from typing import NamedTuple

import numpy as np

from offline.driving.fit import Slack, WindowFit, fit, timings
from offline.driving.plan import (
    CONTROL,
    Style,
    controls_of,
    try_controls,
    try_style,
)
from offline.driving.policies import SPEED_STEP
from offline.driving.task import Driver, Kind, State, Task
from offline.driving.trim import CLOSE_ENOUGH, trim
from offline.kernel import Records, inner
from offline.motion import stage_at

_LOWEST_PACE, _LOWEST_PACE_EVER = 5, 2
"""The lowest pace, in speed steps: 25 km/h, or half of a lower limit, but at least 10 km/h.

A train that is too early even at that pace stays early.
"""
_LOOK_PAST_S = 30.0
"""A trial of a pace ends this long after the last window opens, which exceeds any margin."""
_RESERVE, _MOST_RESERVE_S = 0.1, 45.0
"""A waiting train keeps this share of its running time in hand, up to this many seconds, since it
may prove to be weak.
"""
_HALVINGS = 14
_GRACE = 1 / 8
"""A deadline that is out of reach is not chased to gain less than this share of the reaction time.
"""


class ChosenControls(NamedTuple):
    level: int
    control_sequence: Records
    leaves: float
    """When a standing train should set out."""
    paced_for: int
    """The index of the window that holds the train back, or -1."""


@inner
def choose(task: Task, state: State, level: int, command: int) -> ChosenControls:
    """Find the cheapest controls. The search starts from `level`, with `command` in force."""
    level = min(level, len(task.policies.levels))
    style = Style(level, command, math.inf, math.inf, -math.inf, -math.inf, False)
    if state.speed == 0 and len(task.policies.levels):
        leaves = max(state.ready, state.time) + _wait(task, state, style)
        state = State(state.position, state.time, state.speed, leaves, False)
    style, reachable, driver, found = _cheapest(task, state, style)
    paced_for = -1
    for _ in range(2):
        if not _needs_pace(task.windows, found) and paced_for < 0:
            break
        paced, paced_for = _paced(task, state, style)
        style, reachable, driver, found = _cheapest(task, state, paced)
        if style.level == paced.level:
            break
    trajectory = try_style(task, state, style, math.inf)
    control_sequence = controls_of(trajectory)
    if CLOSE_ENOUGH * found.late.margin < found.late.seconds < math.inf:
        relaxed = Task(task.train, task.stages, task.policies, reachable, driver)
        control_sequence = _spend_slack(relaxed, state, style, trajectory, found.late)
    return ChosenControls(style.level, control_sequence, state.ready, paced_for)


@inner
def _wait(task: Task, state: State, style: Style) -> float:
    """How long a standing train waits: as long as even the lowest level would be too early.

    It stays longer if that level then still keeps every deadline.
    """
    slowest = timings(task, try_style(task, state, _at_level(style, 0, math.inf), math.inf))
    fastest = timings(task, try_controls(task, state, np.empty(0, CONTROL)))
    needed, affordable, possible = 0.0, math.inf, math.inf
    for index in range(len(slowest)):
        window, slow, fast = task.windows[index], slowest[index], fastest[index]
        if window.latest - fast.time - fast.margin < possible:
            possible = window.latest - fast.time - fast.margin
        if window.kind <= Kind.STOP.value and window.earliest - slow.time + slow.margin > needed:
            needed = max(min(window.earliest - slow.time + slow.margin, affordable), needed)
        if window.latest - slow.time - slow.margin < affordable:
            affordable = window.latest - slow.time - slow.margin
    reserve = (
        min(_RESERVE * (fastest[-1].time - max(state.time, state.ready)), _MOST_RESERVE_S)
        if len(fastest)
        else 0
    )
    spare = min(affordable, possible - reserve) if affordable < math.inf else 0.0
    return max(min(max(needed, spare), possible) - 1e-6, 0.0)


@inner
def _spend_slack(
    task: Task, state: State, style: Style, trajectory: Records, late: Slack
) -> Records:
    """Spend the time that a style leaves over, by easing or by trimming, whichever is cheaper."""
    control_sequence, trimmed = controls_of(trajectory), controls_of(trajectory)
    if style.level > 0:
        eased = _eased(task, state, style, trajectory[-1].position)
        control_sequence = controls_of(try_style(task, state, eased, math.inf))
    works = trim(task, state, trimmed, trajectory, late)
    return (
        trimmed
        if works and _cost(task, state, trimmed) <= _cost(task, state, control_sequence)
        else control_sequence
    )


@inner
def _cost(task: Task, state: State, control_sequence: Records) -> float:
    """The work less the kinetic energy left at the end, plus a cost for each change of control."""
    _, _, _, grid, rows = task.policies
    last = try_controls(task, state, control_sequence)[-1]
    change = rows[stage_at(grid, state.position)].change if len(rows) else 0.0
    return float(
        last.work - task.train.inertia * last.speed**2 / 2 + change * len(control_sequence)
    )


@inner
def _trial(task: Task, state: State, style: Style, horizon: float) -> WindowFit:
    return fit(task, try_style(task, state, style, horizon))


@inner
def _at_level(style: Style, level: int, eases_at: float) -> Style:
    _, command, _, pace, paced_until, paced_to, brakes = style
    return Style(level, command, eases_at, pace, paced_until, paced_to, brakes)


@inner
def _cheapest(task: Task, state: State, style: Style) -> tuple[Style, Records, Driver, WindowFit]:
    """Find the lowest level that is on time. Returns its style, windows, driver and fit.

    A deadline that is out of reach is moved to the nearest time within.
    """
    low, high = -1, len(task.policies.levels)
    trajectory = try_style(task, state, _at_level(style, high, math.inf), math.inf)
    driver, with_margins = task.driver, timings(task, trajectory)
    if fit(task, trajectory).late.seconds < 0:  # Or a run that is more certain could be slower.
        driver = Driver(0.0, driver.reaction, driver.tolerance)
    windows = task.windows.copy()
    task = Task(task.train, task.stages, task.policies, windows, driver)
    soonest = timings(task, trajectory)
    for index in range(len(soonest)):
        timing = soonest[index]
        nearest = timing.time + timing.margin + timing.waited + _GRACE * task.driver.reaction + 1e-6
        extra_margin = with_margins[index].margin - timing.margin
        if nearest > windows[index].latest - extra_margin:
            windows[index].earliest += max(nearest - windows[index].latest, 0.0)
            windows[index].latest = nearest
        else:
            windows[index].latest -= extra_margin
    best = fit(task, trajectory)
    level, stride = min(style.level, high - 1), 1
    while high - low > 1 and best.late.seconds < math.inf:
        found = _trial(task, state, _at_level(style, level, math.inf), math.inf)
        if 0 <= found.late.seconds < math.inf:
            high, best, level = level, found, max(level - stride, (low + level) // 2)
        else:
            low, level = level, min(level + stride, (level + high) // 2)
        stride *= 2
    return _at_level(style, high, math.inf), windows, driver, best


@inner
def _eased(task: Task, state: State, style: Style, end: float) -> Style:
    """Bisect for the first position at which the train can drop one level and be on time."""
    low, high = state.position, end
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        late = _trial(task, state, _at_level(style, style.level, middle), math.inf).late
        if not 0 <= late.seconds < math.inf:
            low = middle
            continue
        high = middle
        if late.seconds <= CLOSE_ENOUGH * late.margin:
            break
    return _at_level(style, style.level, high)


@inner
def _needs_pace(windows: Records, found: WindowFit) -> bool:
    """Whether the train is too early for a window in a way that only a pace can mend.

    A timing point beyond the deadline that sets the level can be met by a lower level later on. A
    signal at stop always needs a pace.
    """
    missed = found.early.first_missed
    if missed == len(windows):
        return False
    return bool(missed <= found.late.window or windows[missed].kind == Kind.SIGNAL.value)


@inner
def _paced(task: Task, state: State, free: Style) -> tuple[Style, int]:
    """The highest and shortest pace that is early nowhere, and the window that binds it."""
    windows, none = task.windows, len(task.windows)
    horizon = state.time
    for window in windows:
        if window.kind != Kind.HALT.value:
            horizon = max(horizon, window.earliest + _LOOK_PAST_S)
        if window.kind == Kind.STOP.value:
            break

    def paced(steps: int, until: float, brakes: bool, to: float) -> Style:
        return Style(free.level, free.command, math.inf, steps * SPEED_STEP, until, to, brakes)

    def too_fast(found: WindowFit) -> int:
        """The first window that the train is early for; `none` if there is no such window.

        Unless that is a signal, it is also `none` if the train is late for a nearer one.
        """
        missed = found.early.first_missed
        if missed < none and windows[missed].kind == Kind.SIGNAL.value:
            return missed
        return missed if missed <= found.late.first_missed else none

    limit = task.stages[stage_at(task.stages, state.position)].limit
    low = min(max(round(limit / 2 / SPEED_STEP), _LOWEST_PACE_EVER), _LOWEST_PACE)
    high = math.ceil(task.train.max_speed / SPEED_STEP) + 1
    binding = too_fast(_trial(task, state, paced(high, -math.inf, False, 0.0), horizon))
    if binding == none:
        return paced(high, -math.inf, False, 0.0), -1
    coasting = _trial(task, state, paced(low, horizon, False, 0.0), horizon)
    brakes = too_fast(coasting) < none and coasting.early.seconds < -coasting.early.margin / 2
    while high - low > 1:
        middle = (low + high) // 2
        missed = too_fast(_trial(task, state, paced(middle, horizon, brakes, 0.0), horizon))
        if missed == none:
            low = middle
        else:
            high, binding = middle, missed

    # Towards a signal the train gathers speed again; towards a timing point it only eases up.
    window = windows[binding]
    to = 0.0 if window.kind == Kind.SIGNAL.value else window.position
    short, long = state.time, window.earliest + 2
    for _ in range(_HALVINGS):
        moment = (short + long) / 2
        early = _trial(task, state, paced(low, moment, brakes, to), horizon).early
        if early.first_missed <= binding:
            short = moment
            continue
        long = moment
        if early.window == binding and 0 <= early.seconds <= early.margin / 2:
            break
    return paced(low, long, brakes, to), binding
