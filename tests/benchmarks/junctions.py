"""Solving junction models, beside QuantEcon's value iteration, and one live decision."""

import time
import tracemalloc

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from advisor.engine.dispatching import JunctionSequencer
from offline.bundle import build, compile_railway
from offline.junctions import States, read_layout, solve
from offline.junctions.solver import Process
from offline.railway import Document, read_railway
from offline.traffic import Driving, Traffic, draw_trips
from tests.benchmarks.timing import Row, seconds
from tests.offline.junctions.explicit import explicit
from tests.rigs import EIGHT, Desk, junction_text

TYPES = """
format: 1
headway_s: 150
aggregation_kmh: 3
destination: {length_m: 12000}
train_types:
  A: {speed_kmh: 140, approach_s: 150, acceleration_loss_s: 35}
  B: {speed_kmh: 130, approach_s: 160, acceleration_loss_s: 30}
  C: {speed_kmh: 110, approach_s: 180, acceleration_loss_s: 20}
  D: {speed_kmh: 100, approach_s: 190, acceleration_loss_s: 15}
  E: {speed_kmh: 80, approach_s: 270, acceleration_loss_s: 75}
arrival_tracks:
"""
SWEEPS = 10


def model_of(text):
    return next(iter(read_layout(Document("benchmark", text)).models.values()))


def with_tracks(*types):
    rates = (", ".join(f"{name}: 1.4" for name in names) for names in types)
    return model_of(TYPES + "".join(f"  - trains_per_hour: {{{each}}}\n" for each in rates))


def by_quantecon(states, service):
    """The same step transformation, on explicit transitions."""
    state, action, cost, tau, moves = explicit(states, service)
    pace = Process(states).step / tau
    staying = sparse.csr_array((1 - pace, (np.arange(len(state)), state)), moves.shape)
    chances, order = sparse.diags_array(pace) @ moves + staying, np.lexsort((action, state))
    programme = DiscreteDP(
        -(cost * pace)[order],
        sparse.csr_matrix(chances)[order],
        1 - 1e-9,
        state[order],
        action[order],
    )
    return lambda: programme.operator_iteration(
        programme.bellman_operator, np.zeros(states.size), SWEEPS
    )


def by_sweeps(states, service):
    process = Process(states)
    costs = [branch.cost(service) for branch in process.branches]
    relative = np.zeros((states.size // states.shape[-1], states.shape[-1]))
    return lambda: [process.sweep(costs, relative) for _ in range(SWEEPS)]


def measure():
    fork = model_of(junction_text("fork"))
    yield Row(
        "The basic fork, solved",
        seconds(lambda: solve(States(fork))),
        "under 0.1 s",
        "the target",
        0.1,
    )

    large = with_tracks("AB", "CD", "AE", "BC")
    tracemalloc.start()
    started = time.perf_counter()
    solve(states := States(large))
    took, peak = time.perf_counter() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row(f"4 tracks, 5 types, {states.count:,} states", took, "under 10 s", "the target", 10)
    yield Row("Its peak memory", peak, "under 1 GB", "the target", 1e9, "B")

    states = States(with_tracks("ABC", "CDE", "AE"))
    service = np.array([kind.approach_s for kind in states.model.types])
    ours, theirs = (seconds(by(states, service), 3) for by in (by_sweeps, by_quantecon))
    yield Row(
        f"{SWEEPS} sweeps of {states.size:,} stored states",
        ours,
        "1/10",
        "QuantEcon's DiscreteDP",
        theirs,
    )

    bundle, searches, decide = (
        build(compile_railway(read_railway("gouda-utrecht"))),
        [],
        JunctionSequencer.decide,
    )

    def timed(sequencer, *arguments):
        before, started = sequencer._ordering, time.perf_counter()
        changed = decide(sequencer, *arguments)
        if sequencer._ordering and sequencer._ordering is not before:
            searches.append(time.perf_counter() - started)
        return changed

    JunctionSequencer.decide = timed
    try:
        Desk(bundle).drive(
            Traffic(
                bundle.compiled,
                draw_trips(bundle.compiled, EIGHT, EIGHT + 7200, 0, Driving.ADVISED),
            ),
            4,
        )
    finally:
        JunctionSequencer.decide = decide
    median, tail = np.percentile(searches, [50, 99])
    yield Row("Live decision with a search, p99", tail, "under 1 ms", "its median", median)
