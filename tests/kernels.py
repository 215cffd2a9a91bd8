"""Compiles the large kernels, so that no two workers of the tests compile the same one.

`make` runs the two halves side by side. They take about as long.
"""

import gc
import sys

from offline.bundle import build, compile_railway
from offline.planning import load_kernels
from offline.railway import read_railway
from offline.traffic import Driving, Traffic
from offline.traffic.unfinished import find_unfinished
from tests.rigs import Desk, advisor_json, runs_of


def planner():
    load_kernels()
    advisor_json("junction", "fork", "--simulate", 1000)


def simulator():
    merge = build(compile_railway(read_railway("merge")))
    traffic = Traffic(merge.compiled, runs_of(merge, Driving.ADVISED, r1700_0800=0, r5600_0758=200))
    find_unfinished(traffic.state, traffic.trips)
    Desk(merge).drive(traffic, period=10)


if __name__ == "__main__":
    gc.set_threshold(50_000)
    {"planner": planner, "simulator": simulator}[sys.argv[1]]()
