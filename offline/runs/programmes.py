"""The two dynamic programmes of Wang, Trivella, Goverde and Corman (2020), as they give them.

A stage is crossed under one action: full traction, hold, coast or brake. Off line, both learn the
policy of least energy, with no regard to time:

    V_d(v) = min over x of  E_d(v, x) + V_d+1(v')

DDP does so backward, with no disturbance. ADP starts from the same recursion at the mean
disturbance, and corrects E, the time t, and the value of the post-decision speed v' along sampled
runs, each a forward and a backward pass.
T_d(v) is then that policy's time to the next timing point. On line, both take the action with
t + T nearest to the time that is left.
"""

import math
from typing import NamedTuple

import numpy as np

from offline.driving import State, speed_grid
from offline.driving.plan import CONTROL
from offline.kernel import Floats, Record, Records, inner, kernel
from offline.motion import DEVIATION_LIMIT, HOLD, Control, Step, Train, cross, disturb
from offline.runs.replay import Conditions
from offline.units import KMH

_ACTIONS = 4
_LEAST_SPEED = 5 * KMH
_GRID_STEP = 1 * KMH
_PASSES = 10_000
_STEP_SIZE = 0.05
"""The number of learning passes and their step size. The paper states neither."""
_ROW = np.dtype([("first", "i8"), ("spans", "i8"), ("bottom", "f8"), ("step", "f8")])
_ARC = np.dtype([(name, "f8") for name in ("energy", "time", "speed", "visits")])


class Programme(NamedTuple):
    stages: Records
    rows: Records
    """The grid of speeds at the start of each stage."""
    aims: Floats
    """[stage]: when to be at its end; NaN where that is no timing point."""
    arcs: Records
    """[node, action]. The energy is infinite for an action that is not allowed."""
    values: Floats
    times: Floats
    """[node]: V and T."""


def deterministic(train: Train, stages: Records, aims: Floats) -> Programme:
    tops = speed_grid(stages, _GRID_STEP)["top"]
    rows = np.zeros(len(stages), _ROW)
    rows["bottom"][1:] = np.minimum(_LEAST_SPEED, tops[1:] / 2)
    rows["spans"] = np.ceil((tops - rows["bottom"]) / _GRID_STEP).clip(min=1)
    rows["step"] = (tops - rows["bottom"]) / rows["spans"]
    rows["first"] = np.cumsum(rows["spans"] + 1) - rows["spans"] - 1
    nodes = (rows["spans"] + 1).sum()
    arcs = np.zeros((nodes, _ACTIONS), _ARC)
    programme = Programme(stages, rows, aims, arcs, np.zeros(nodes), np.zeros(nodes))
    _recurse(train, programme)
    _time_to_go(programme)
    return programme


def approximate(programme: Programme, start: State, real: Conditions) -> Programme:
    """Improves a deterministic programme in place, on the train that `real` has for its mean."""
    _learn(programme, start.speed, real)
    _time_to_go(programme)
    return programme


@inner
def _control(action: int, speed: float, stage: Record) -> Control:
    """A disturbed train takes power rather than fall below the least speed."""
    cruise = math.inf if action == 0 else max(speed * (action == 1), _LEAST_SPEED)
    return Control(cruise, math.inf if action % 2 == 0 else cruise, stage.end)


@inner
def _cross(train: Train, stage: Record, speed: float, action: int) -> Step:
    return cross(train, stage, stage.start, speed, _control(action, speed, stage))


@inner
def _beyond(programme: Programme, table: Floats, index: int, speed: float) -> float:
    """V or T at the end of a stage."""
    if index + 1 == len(programme.rows):
        return 0.0
    node, share = _place(programme.rows[index + 1], speed)
    return float(table[node] + share * (table[node + 1] - table[node]))


@inner
def _place(row: Record, speed: float) -> tuple[int, float]:
    """The node below a speed, and how far it is from there to the next."""
    place = min(max((speed - row.bottom) / row.step, 0.0), row.spans)
    node = min(int(place), row.spans - 1)
    return row.first + node, place - node


@inner
def _greedy(programme: Programme, index: int, node: int) -> tuple[int, float]:
    """Ties go to the faster action."""
    best, lowest = 0, math.inf
    for action, arc in enumerate(programme.arcs[node]):
        value = arc.energy + _beyond(programme, programme.values, index, arc.speed)
        if value < lowest - 1e-6:
            best, lowest = action, value
    return best, lowest


@kernel
def _recurse(train: Train, programme: Programme) -> None:
    stages, rows = programme.stages, programme.rows
    for index in range(len(stages) - 1, -1, -1):
        stage, row = stages[index], rows[index]
        for node in range(row.first, row.first + row.spans + 1):
            speed = row.bottom + row.step * (node - row.first)
            for action, arc in enumerate(programme.arcs[node]):
                crossed = _cross(train, stage, speed, action)
                crawls = action > 1 and crossed.regime == HOLD and crossed.aim <= _LEAST_SPEED
                barred = action > 0 and (crawls or speed == 0 or crossed.duration == math.inf)
                arc.energy = math.inf if barred else crossed.work
                arc.time, arc.speed = min(crossed.duration, 1e6), crossed.speed
            programme.values[node] = _greedy(programme, index, node)[1]


@kernel
def _learn(programme: Programme, start_speed: float, real: Conditions) -> None:
    np.random.seed(real.seed)
    stages, rows, draw = programme.stages, programme.rows, np.zeros(3)
    visited, seen = np.zeros((len(stages), 2), np.int64), np.zeros((len(stages), 3))
    for _ in range(_PASSES):
        speed = start_speed
        for index, stage in enumerate(stages):
            node, share = _place(rows[index], speed)
            node += share > 0.5
            action = _greedy(programme, index, node)[0]
            for part in range(3):
                draw[part] = math.inf
                while abs(draw[part]) > DEVIATION_LIMIT:
                    draw[part] = np.random.normal()
            disturb(real.train, real.mean, draw)
            speed = rows[index].bottom + rows[index].step * (node - rows[index].first)
            crossed = _cross(real.train, stage, speed, action)
            visited[index, 0], visited[index, 1], speed = node, action, crossed.speed
            seen[index, 0], seen[index, 1] = crossed.work, min(crossed.duration, 1e6)
            seen[index, 2] = speed
        for index in range(len(stages) - 1, -1, -1):
            node = visited[index, 0]
            arc = programme.arcs[node, visited[index, 1]]
            arc.visits += 1
            arc.energy += (seen[index, 0] - arc.energy) / arc.visits
            arc.time += (seen[index, 1] - arc.time) / arc.visits
            arc.speed += (seen[index, 2] - arc.speed) / arc.visits
            value = arc.energy + _beyond(programme, programme.values, index, arc.speed)
            programme.values[node] += _STEP_SIZE * (value - programme.values[node])


@inner
def _onward(programme: Programme, index: int, speed: float) -> float:
    if not math.isnan(programme.aims[index]):
        return 0.0
    return _beyond(programme, programme.times, index, speed)


@kernel
def _time_to_go(programme: Programme) -> None:
    for index in range(len(programme.rows) - 1, -1, -1):
        row = programme.rows[index]
        for node in range(row.first, row.first + row.spans + 1):
            arc = programme.arcs[node, _greedy(programme, index, node)[0]]
            programme.times[node] = arc.time + _onward(programme, index, arc.speed)


@kernel
def search_on_line(programme: Programme, start: State, real: Conditions) -> Records:
    """The control sequence that the search gives a train under these conditions."""
    stages, aims = programme.stages, programme.aims
    control_sequence = np.empty(len(stages), CONTROL)
    time, speed, aim = max(start.time, start.ready), start.speed, 0
    for index, stage in enumerate(stages):
        while aim < index or (aim + 1 < len(aims) and math.isnan(aims[aim])):
            aim += 1
        action = _nearest_in_time(programme, index, speed, aims[aim] - time)
        disturb(real.train, real.mean, real.draws[index])
        crossed = _cross(real.train, stage, speed, action)
        given, control = _control(action, speed, stage), control_sequence[index]
        control.cruise, control.cap, control.until = given.cruise, given.cap, given.until
        time, speed = time + crossed.duration, crossed.speed
    return control_sequence


@inner
def _nearest_in_time(programme: Programme, index: int, speed: float, left: float) -> int:
    (node, share), best, nearest = _place(programme.rows[index], speed), 0, math.inf
    for action in range(_ACTIONS):
        low, high = programme.arcs[node, action], programme.arcs[node + 1, action]
        takes = low.time + share * (high.time - low.time)
        takes += _onward(programme, index, low.speed + share * (high.speed - low.speed))
        if max(low.energy, high.energy) < math.inf and abs(takes - left) < nearest - 1e-9:
            best, nearest = action, abs(takes - left)
    return best
