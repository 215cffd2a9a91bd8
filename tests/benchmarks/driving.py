"""Driving tables and plans for 48 km, beside CasADi and IPOPT on the same stages."""

import math

import numba

from offline.driving import NO_CONTROLS, Driver, State, Task, Window, guide, new_memory, sweep
from offline.driving.policies import look_up
from offline.formats import read_line
from offline.kernel import records
from offline.motion import train_from
from offline.runs import Envelope, lay_legs
from tests.benchmarks.ipopt import least_energy
from tests.benchmarks.timing import Row, seconds
from tests.rigs import UNCERTAIN


def measure():
    line = read_line(UNCERTAIN, None, stock="W1")
    (leg,) = lay_legs(line, Envelope(time=1740, start_speed=1.0, end_speed=1.0))
    train = train_from(line.stock)
    policies, solve = sweep(train, leg.stages), least_energy(train, leg.stages, 1740)
    task = Task(train, leg.stages, policies, records(Window, leg.windows), Driver(2.326, 0.0, 0.0))

    def plan():
        return guide(task, State(0.0, 0.0, 1.0, 0.0), new_memory(train), NO_CONTROLS, math.inf)

    ipopt, tables = seconds(solve), seconds(lambda: sweep(train, leg.stages))
    yield Row("Driving tables for 48 km", tables, "under 1 s", "one IPOPT solve", ipopt)
    yield Row("Their size", policies.size, "under 5 MB", "the target", 5e6, "B")
    yield Row("One plan from the tables", seconds(plan, calls=20), "1/20", "one IPOPT solve", ipopt)
    yield Row("Its energy", plan().trajectory["work"][-1], "", "IPOPT's", solve(), "J")

    arguments = policies, 9, 60, 30.0, 1
    looking, idle = (
        numba.njit(look_up),
        numba.njit(lambda policies, level, index, speed, previous: level),
    )
    ours, theirs = (seconds(lambda f=f: f(*arguments), calls=10_000) for f in (looking, idle))
    yield Row("One look-up, from Python", ours, "under 20 µs", "an empty kernel", theirs)
