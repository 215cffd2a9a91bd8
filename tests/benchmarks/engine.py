"""The engine alone, from bytes to bytes: on a real line, at two sizes, and over a week."""

import gc
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from advisor.cli.terminal import quiet_logging
from advisor.engine import TAKES, warm_up
from advisor.harness import Onboard, Reports
from advisor.service import Clock, Gateway
from advisor.wire import Advice, Codec, Decision
from offline.bundle import build, compile_railway, open_source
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


def per_position():
    """With the plan, and in turns with that without it."""
    whole, coding = {True: [], False: []}, []
    loops = [
        closed_loop(WithWorker(open_source("utrecht-gouda"), plans=plans), EIGHT, 2, 1)
        for plans in whole
    ]
    for (packet, heard, took), (*_, without) in zip(*loops, strict=False):
        began = time.perf_counter()
        CODEC.decode(packet)
        CODEC.encode(heard[-1])
        coding.append(time.perf_counter() - began)
        whole[True].append(took)
        whole[False].append(without)
    for share, target in ((50, "under 60 µs"), (99, "under 500 µs")):
        ours, tables, theirs = np.percentile([*whole.values(), coding], share, axis=1)
        yield Row(f"Engine, bytes to bytes, p{share}", ours, target, "the codec alone", theirs)
        yield Row(f"Engine, bytes to bytes, p{share}", ours, "no more", "with no plan", tables)


def settled(trains):
    """A gateway that knows this many trains, and their next reports, second by second."""
    gateway = Gateway(bundle_of(railway_text(lines_for(trains))), clock=Clock.MESSAGES, plans=False)
    packets = [packet for _, packet in reports(trains, EIGHT, SETTLING_S + SAMPLE_S)]
    for packet in packets[: SETTLING_S * trains]:
        gateway.receive(packet)
    return gateway, packets[SETTLING_S * trains :]


def mean_cost(gateway, packets):
    began = time.perf_counter()
    advised = sum("/advice/" in gateway.receive(packet)[-1].topic for packet in packets)
    assert advised == len(packets)
    return (time.perf_counter() - began) / len(packets)


def at_two_sizes():
    """In turns, so that a change in the machine's speed falls on both."""
    (large, packets), smalls = settled(10_000), [settled(100) for _ in range(SAMPLE_S)]
    gc.collect()
    gc.freeze()  # As the service does.
    costs = [
        (mean_cost(large, packets[second * 10_000 :][:10_000]), mean_cost(*small))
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
    yield from per_position()
    yield at_two_sizes()
    # Here, memory that was freed before would hide any growth.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        first, *_, last = fresh.submit(week).result()
    yield Row("Memory after a week of merge", last, "flat", "after its first day", first, "B")
