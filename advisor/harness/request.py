"""Turns the options of `advisor simulate` and `demo` into a scenario, or says what is wrong."""

import math
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from advisor.harness.onboard import Reports, on_the_day
from advisor.harness.trial import Driver, Scenario
from offline.bundle import Bundle, CompiledRailway
from offline.errors import InputError
from offline.railway import Closure, Run
from offline.railway.calendars import local_day, readings
from offline.railway.document import suggestion
from offline.railway.spelling import clock
from offline.traffic import (
    Breakdown,
    Connection,
    Constraints,
    Dispatch,
    Driving,
    ImposedOrder,
    Rule,
    Traffic,
    draw_trips,
)
from offline.units import DAY, HOUR, MINUTE

_LONGEST_MIN = 7 * 24 * 60


@dataclass(frozen=True)
class Request:
    """The options as they were typed."""

    start: str
    hours: float
    day: date | None
    reports: Reports
    ignoring: float
    undisturbed: bool
    driver: Driver | None
    orders: Sequence[str]
    connections: Sequence[str]
    breakdowns: Sequence[str]
    closures: Sequence[str]
    external: Sequence[str]


def lay_scenario(bundle: Bundle, request: Request) -> Scenario:
    """Raises InputError for a wrong option."""
    compiled, timetable = bundle.compiled, bundle.compiled.railway.timetable
    begins = beginning(compiled, request.start, request.day)
    ends = begins + request.hours * HOUR
    runs: dict[str, list[Run]] = {}
    for trip in draw_trips(compiled, begins, ends, 0, Driving.FASTEST, undisturbed=True):
        runs.setdefault(trip.id, []).extend(filter(None, [trip.run]))
    if not runs:
        when = f" from {request.start} on {local_day(begins, timetable.zone)}"
        raise InputError(f"{compiled.railway.document.name}: no train sets out in that time,{when}")
    constraints = replace(
        lay_incidents(compiled, begins, runs, request.breakdowns, request.closures),
        orders=[_order(compiled, runs, text) for text in request.orders],
        connections=[_connection(runs, text) for text in request.connections],
    )
    _refuse_deadlock(compiled, begins, ends, constraints)
    external = [_known("train in that time", train, runs) for train in request.external]
    options = request.reports, request.ignoring, constraints, external, request.undisturbed
    return Scenario(bundle, begins, ends, *options, request.driver)


def beginning(compiled: CompiledRailway, start: str, day: date | None = None) -> float:
    """The time that `--start` and `--date` stand for."""
    if start == "now":
        if day:
            raise InputError("--start now is today; leave --date out, or give a time of day")
        return time.time()
    if not (parts := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", start)):
        raise InputError(f"--start {start!r} is not a time such as 07:45, or `now`")
    return on_the_day(compiled.railway.timetable, int(parts[1]), int(parts[2]), day)


def lay_incidents(
    compiled: CompiledRailway,
    begins: float,
    trains: Iterable[str],
    breakdowns: Sequence[str],
    closures: Sequence[str],
) -> Constraints:
    """The incidents of `--breakdown` and `--closure`, in a simulation of these trains."""
    zone = compiled.railway.timetable.zone
    midnight = local_day(begins, zone)

    def incident(
        option: str, text: str, noun: str, names: Iterable[str]
    ) -> tuple[str, float, float]:
        """Its subject, its start and its seconds. One that would be over is on the next day."""
        name, seconds, duration = _incident(option, text, noun.split()[0].upper())
        start = readings(midnight, seconds, zone)[0]
        if start + duration < begins - HOUR:
            start = readings(midnight, seconds + DAY, zone)[0]
        return _known(noun, name, names), start, duration

    closed = (
        incident("--closure", each, "track", compiled.railway.spec.tracks) for each in closures
    )
    return Constraints(
        breakdowns=[
            Breakdown(*incident("--breakdown", text, "train in that time", trains))
            for text in breakdowns
        ],
        closures=[Closure(track, start, start + lasts) for track, start, lasts in closed],
    )


def _known(noun: str, name: str, names: Iterable[str]) -> str:
    if name not in (names := list(names)):
        raise InputError(f"no {noun} {name!r}{suggestion(name, names)}")
    return name


def _incident(option: str, text: str, subject: str) -> tuple[str, float, float]:
    """A name, seconds after midnight, and a duration in seconds."""
    try:
        name, at, minutes = (part.strip() for part in text.rsplit(",", 2))
        seconds, duration = clock(at), float(minutes)
    except ValueError:
        raise InputError(f"{option} {text!r} is not of the form {subject},HH:MM,MINUTES") from None
    if math.isnan(duration) or not 0 < duration <= _LONGEST_MIN:
        raise InputError(f"{option} {text!r}: the minutes must be above 0, and at most a week")
    return name, seconds, duration * MINUTE


def _order(compiled: CompiledRailway, runs: dict[str, list[Run]], text: str) -> ImposedOrder:
    name, *trains = text.split(",")
    junctions = {junction.merge.id: junction for junction in compiled.junctions}
    junction = junctions[_known("junction", name, junctions)]
    crossing = [
        train
        for train, parts in runs.items()
        if any(junction.movement(compiled.paths[part.service]) for part in parts)
    ]
    if len(set(trains)) < max(len(trains), 2):
        raise InputError(f"--order {text!r} must name two or more trains, each once")
    return ImposedOrder(name, [_known(f"train at {name}", train, crossing) for train in trains])


def _connection(runs: dict[str, list[Run]], text: str) -> Connection:
    if not (parts := re.fullmatch(r"([^,]+),([^,]+),(.+),(\d+\.?\d*)", text)):
        raise InputError(f"--connection {text!r} is not of the form FEEDER,TRAIN,STOP,SECONDS")
    for train in parts.group(1, 2):
        own = runs[_known("train in that time", train, runs)]
        stops = (call.at for run in own for call in run.service.calls if call.stops)
        _known(f"stop of {train}", parts[3], stops)
    return Connection(parts[1], parts[2], parts[3], float(parts[4]))


def _refuse_deadlock(
    compiled: CompiledRailway, begins: float, ends: float, constraints: Constraints
) -> None:
    """Orders and connections must not lock their own trains in, even with no other train there."""
    named = {train for order in constraints.orders for train in order.trains}
    named |= {train for each in constraints.connections for train in (each.feeder, each.train)}
    trips = draw_trips(
        compiled, begins, ends if named else begins, 0, Driving.FASTEST, undisturbed=True
    )
    trips = [trip for trip in trips if trip.id in named]
    outcomes = []
    for imposed in Constraints(constraints.orders, constraints.connections), Constraints():
        traffic = Traffic(compiled, trips, Dispatch(Rule.FIRST_COME), imposed)
        traffic.advance()
        outcomes.append(traffic.outcome())
    if outcomes[0].circle and not outcomes[1].circle:
        causes = (str(each) for each in outcomes[0].unfinished if each.train in outcomes[0].circle)
        raise InputError("\n".join(["--order or --connection locks trains in:", *causes]))
