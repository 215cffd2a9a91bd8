"""The traffic simulator, beside libsumo if that is installed."""

import importlib.util
import tempfile
import time
from pathlib import Path

from advisor.cli.terminal import quiet_logging
from offline.bundle import compile_railway
from offline.railway import read_railway
from offline.traffic import Dispatch, Driving, Rule, Traffic, draw_trips
from tests.benchmarks.timing import Row, seconds
from tests.rigs import EIGHT
from tests.sumo.railway import command, write_network, write_trains

DAY = 86_400


def simulate(found, days):
    trips = draw_trips(found, EIGHT, EIGHT + days * DAY, 0, Driving.FASTEST)
    traffic = Traffic(found, trips, Dispatch(Rule.TAD))
    traffic.advance()
    return traffic


def beside_sumo():
    import libsumo

    found = compile_railway(read_railway("merge"))
    traffic, services = simulate(found, 1), {s.id: s for s in found.railway.timetable.services}
    ours = (traffic.outcome().arrivals - [trip.enters for trip in traffic.trips]).sum()
    with tempfile.TemporaryDirectory() as name:
        write_network(found.railway, folder := Path(name))
        write_trains(
            found.railway,
            folder,
            [(t.id, services[t.service], round(t.enters - EIGHT) + 60) for t in traffic.trips],
        )
        libsumo.start([*command(folder), "--device.tripinfo.probability", "1"])
        started = time.perf_counter()
        libsumo.simulationStep(DAY + 3600)
        took = time.perf_counter() - started
        theirs = float(
            libsumo.simulation.getParameter(
                "", "device.tripinfo.vehicleTripStatistics.totalTravelTime"
            )
        )
        libsumo.close()
    rate = ours / seconds(lambda: simulate(found, 1))
    return Row("Train-seconds a second on merge", rate, "10", "libsumo", theirs / took, "")


def measure():
    quiet_logging()
    found = compile_railway(read_railway("utrecht-gouda"))
    one, ten = (seconds(lambda days=days: simulate(found, days), 3) for days in (1, 10))
    yield Row("A day of utrecht-gouda under TAD", one, "under 1 s", "the target", 1)
    yield Row("Ten times the trains (ten days)", ten, "12", "one day", one)
    if importlib.util.find_spec("libsumo"):
        yield beside_sumo()
