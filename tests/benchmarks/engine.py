"""The engine alone, from bytes to bytes: on a real line, at two sizes, and over a week."""

import gc
import multiprocessing
import time
from bisect import bisect
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np

from advisor.cli.terminal import quiet_logging
from advisor.engine import TAKES, warm_up
from advisor.engine.advice import adviser
from advisor.harness import Onboard, Reports
from advisor.service import Clock, Gateway
from advisor.wire import Advice, Codec, Decision
from offline.bundle import build, compile_railway, open_source
from offline.driving import guide
from offline.railway import read_railway
from offline.traffic import Driving, Traffic, draw_trips
from offline.units import DAY, HOUR
from tests.benchmarks.network import lines_for, railway_text, reports
from tests.benchmarks.timing import Row, resident_bytes, seconds
from tests.rigs import EIGHT, WithWorker, bundle_of

CODEC = Codec("main", (*TAKES, Advice, Decision))
SETTLING_S, SAMPLE_S = 2, 5


def closed_loop(served, start, hours, period):
    """Disturbed traffic that follows its advice. Yields each report, its answers and their time."""
    found = served.gateway.bundle.compiled
    trips = draw_trips(found, start, start + hours * HOUR, 0, Driving.ADVISED)
    return served.run(Onboard(Traffic(found, trips), Reports(period)))


def per_position(period):
    """With the plan. A report is told by whether it has called for a new trajectory."""
    served, rows, guided = WithWorker(open_source("utrecht-gouda")), [], []

    def counted(*arguments):
        guided.append(True)
        return guide(*arguments)

    with mock.patch.object(adviser, "guide", counted):
        for packet, heard, took in closed_loop(served, EIGHT, 2, period):
            began = time.perf_counter()
            CODEC.decode(packet)
            CODEC.encode(heard[-1])
            rows.append((took, time.perf_counter() - began, bool(guided)))
            guided.clear()
    times, is_new = np.array(rows)[:, :2], np.array(rows)[:, 2] > 0
    for figure, sample, share, target in (
        (f"Engine, a report every {period} s, p50", times, 50, ""),
        ("The same, p99", times, 99, ""),
        ("Those that keep their trajectory, p50", times[~is_new], 50, ""),
        ("Those that need a new one, p50", times[is_new], 50, "under 150 µs"),
    ):
        ours, codec = np.percentile(sample, share, axis=0)
        yield Row(figure, ours, target, "the codec alone", codec)
    yield Row("The share that keep theirs", 1 - is_new.mean(), "", "", 0, "x")


def settled(trains):
    """A gateway that knows about this many trains, and their next reports."""
    gateway = Gateway(bundle_of(railway_text(lines_for(trains))), clock=Clock.MESSAGES, plans=False)
    planned = reports(trains, EIGHT, SETTLING_S + SAMPLE_S)
    for _, packet in planned[: bisect(planned, (EIGHT + SETTLING_S,))]:
        gateway.receive(packet)
    return gateway, [packet for t, packet in planned if t >= EIGHT + SETTLING_S]


def mean_cost(gateway, packets):
    began = time.perf_counter()
    advised = sum("/advice/" in gateway.receive(packet)[-1].topic for packet in packets)
    assert advised == len(packets)
    return (time.perf_counter() - began) / len(packets)


def at_two_sizes():
    """In turns, so that a change in the machine's speed falls on both."""
    (large, packets), smalls = settled(10_000), [settled(100) for _ in range(SAMPLE_S)]
    part = len(packets) // SAMPLE_S
    gc.collect()
    gc.freeze()  # As the service does.
    costs = [
        (mean_cost(large, packets[second * part :][:part]), mean_cost(*small))
        for second, small in enumerate(smalls)
    ]
    gc.unfreeze()
    many, few = np.mean(costs, axis=0)
    return Row("Engine per event, 10,000 trains", many, "at most 1.3 times", "100 trains", few)


def week():
    """The memory after each day."""
    quiet_logging()
    served, sizes = WithWorker(open_source("merge")), []
    for day in range(7):
        for _ in closed_loop(served, EIGHT + day * DAY, 23, 25):
            pass
        gc.collect()
        sizes.append(resident_bytes())
    return sizes


def measure():
    quiet_logging()
    warm_up(open_source("merge"))
    read = seconds(lambda: compile_railway(read_railway("utrecht-gouda")), 1)
    built = seconds(lambda: build(compile_railway(read_railway("utrecht-gouda"))), 1)
    yield Row("Build of utrecht-gouda", built, "under 20 s", "reading and checking it", read)
    for period in 1, 3, 10:
        yield from per_position(period)
    yield at_two_sizes()
    # Here, memory that was freed before would hide any growth.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        first, *_, last = fresh.submit(week).result()
    yield Row("Memory after a week of merge", last, "flat", "after its first day", first, "B")
