"""Drives a train along its legs by one method, many times. Every method meets the same draws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

import numpy as np

from offline.driving import (
    NO_CONTROLS,
    Driver,
    Kind,
    Memory,
    State,
    Task,
    Window,
    guide,
    new_memory,
    sweep,
)
from offline.errors import InputError
from offline.formats import Line
from offline.kernel import Floats, Records, records
from offline.motion import (
    REGIMES,
    STOP,
    Train,
    draw_disturbances,
    supply_energy,
    time_at,
    train_from,
)
from offline.railway.schema import UncertaintySpec
from offline.runs.advised import drive_advised
from offline.runs.envelope import Leg
from offline.runs.programmes import approximate, deterministic, search_on_line
from offline.runs.replay import Conditions, replay

_Drive: TypeAlias = Callable[[State, Memory, Conditions], tuple[Records, int]]
"""Drives one leg. It returns the trajectory, and how often the advice changed."""


class Method(StrEnum):
    FASTEST = "fastest"
    STATIC = "static"
    DDP = "ddp"
    ADP = "adp"
    ADVISED = "advised"


@dataclass(frozen=True)
class RunStudy:
    line: Line
    legs: Sequence[Leg]
    driver: Driver
    position_error: float = 0.0
    actual_power: float = 1.0
    """The real train's force and power, as a share of what the file says."""
    runs: int = 1
    seed: int = 0

    @property
    def minimum(self) -> float:
        return sum(leg.minimum + leg.dwell for leg in self.legs) - self.legs[0].dwell

    @property
    def windows(self) -> list[Window]:
        return [window for leg in self.legs for window in leg.windows]


@dataclass(frozen=True)
class RunResult:
    """The results of one method. Each array has one entry for each run."""

    method: Method
    passed: Floats
    """[run, window]: when the train was there."""
    work: Floats
    supplied: Floats | None
    regime_changes: Floats
    """How often the regime changes, counting in each stage only the one that covers most of it."""
    advice_changes: Floats
    trajectory: Records
    """The trajectory of the first run."""


def study(case: RunStudy, method: Method) -> RunResult:
    stated, supply = train_from(case.line.stock), case.line.stock.supply
    actual = stated.copy()
    actual["force"] *= case.actual_power
    actual["power"] *= case.actual_power
    drives = [_prepare(case, method, leg, actual) for leg in case.legs]
    passed, totals, first = [], np.zeros((case.runs, 4)), []
    for run, total in enumerate(totals):
        random, memory = np.random.default_rng([case.seed, run]), new_memory(stated)
        arrival = -case.legs[0].dwell
        for leg, drive in zip(case.legs, drives, strict=True):
            start = _start(leg, max(arrival + leg.dwell, leg.depart))
            trajectory, told = drive(start, memory, _conditions(case, leg, actual, random))
            if (reached := trajectory["position"][-1]) < leg.stages["end"][-1]:
                raise InputError(f"the train stalls on the gradient at {reached:.0f} m")
            arrival = trajectory["time"][-1]
            passed += [time_at(trajectory, window.position) for window in leg.windows]
            supplied = supply_energy(trajectory, actual, leg.stages, supply) if supply else 0.0
            changes = _regime_changes(trajectory, leg.stages)
            trajectory["work"] += total[0]
            total += trajectory["work"][-1] - total[0], supplied, changes, told
            first += [trajectory] * (run == 0)
    work, supplied_by_run, regime_changes, advice_changes = totals.T
    return RunResult(
        method,
        np.reshape(passed, (case.runs, -1)),
        work,
        supplied_by_run if supply else None,
        regime_changes,
        advice_changes,
        np.concatenate(first),
    )


def _start(leg: Leg, time: float) -> State:
    return State(float(leg.stages["start"][0]), float(time), leg.start_speed, float(time))


def _conditions(case: RunStudy, leg: Leg, actual: Train, random: np.random.Generator) -> Conditions:
    draws, seed = draw_disturbances(random, len(leg.stages)), int(random.integers(2**31))
    return Conditions(actual, draws, actual.copy(), case.position_error, seed)


def _prepare(case: RunStudy, method: Method, leg: Leg, actual: Train) -> _Drive:
    """The off-line part of a method. Static and DDP know nothing of disturbances."""
    stages, windows, stock = leg.stages, records(Window, leg.windows), case.line.stock
    stated = train_from(stock)
    nominal = train_from(stock.model_copy(update={"uncertainty": UncertaintySpec()}))
    if method is Method.FASTEST:
        return lambda start, _, real: (replay(stages, start, NO_CONTROLS, real), 0)
    if method is Method.ADVISED:
        task = Task(stated, stages, sweep(stated, stages), windows, case.driver)
        return lambda start, memory, real: drive_advised(task, start, memory, real)
    if method is Method.STATIC:
        task = Task(nominal, stages, sweep(nominal, stages), windows, Driver(0.0, 0.0, 0.0))
        plan = guide(task, _start(leg, leg.depart), new_memory(nominal), NO_CONTROLS, math.inf)
        leaves = plan.trajectory["time"][plan.trajectory["position"] == stages["start"][0]][-1]
        return lambda start, _, real: (
            replay(
                stages, start._replace(ready=max(start.ready, leaves)), plan.control_sequence, real
            ),
            0,
        )
    programme = deterministic(nominal if method is Method.DDP else stated, stages, _aims(leg))
    if method is Method.ADP:
        learning = _conditions(case, leg, stated, np.random.default_rng([case.seed, 2**32]))
        approximate(programme, _start(leg, 0.0), learning)
    return lambda start, _, real: (
        replay(stages, start, search_on_line(programme, start, real), real),
        0,
    )


def _aims(leg: Leg) -> Floats:
    """The middle of each window on the way, and the time of the arrival."""
    aims = np.full(len(leg.stages), math.nan)
    for window in leg.windows:
        ends = [time for time in (window.earliest, window.latest) if math.isfinite(time)]
        if window is leg.windows[-1] or window.kind == Kind.STOP:
            ends = [window.latest]
        if ends:
            aims[np.abs(leg.stages["end"] - window.position).argmin()] = np.mean(ends)
    return aims


def _regime_changes(trajectory: Records, stages: Records) -> int:
    stage = np.searchsorted(stages["end"], trajectory["position"][1:])
    metres = np.zeros((len(stages), len(REGIMES)))
    np.add.at(metres, (stage, trajectory["regime"][1:]), np.diff(trajectory["position"]))
    return int(np.count_nonzero(np.diff(metres[:, :STOP].argmax(axis=1))))
