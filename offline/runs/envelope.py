"""The train path envelope: a run's legs, and the windows on time and speed along each."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offline.driving import Kind, Window
from offline.errors import InputError
from offline.formats import Line
from offline.kernel import Records
from offline.motion import (
    SpeedRestriction,
    UnrunnableError,
    ceiling,
    checked_run,
    lay_course,
    speed_at,
    train_from,
)
from offline.railway import Call
from offline.railway.document import suggestion
from offline.units import KMH

_SPEED_SLACK = 0.3
"""A least speed counts as within reach if the fastest run is this near to it."""


class TimingPoint(NamedTuple):
    """Times count from the departure. `at` is a place's name, or metres along the line."""

    at: str | float
    earliest: float = -math.inf
    latest: float = math.inf
    low: float = 0.0
    high: float = math.inf


@dataclass(frozen=True)
class Envelope:
    """What the user asks for. With no `time` or `supplement`, a service's timetable holds."""

    leg: int | None = 1
    """The leg to run, counted from 1; None for all legs."""
    time: float | None = None
    supplement: float | None = None
    """The running time supplement, as a share of the fastest run."""
    dwell: float = 30.0
    start_speed: float = 0.0
    end_speed: float = 0.0
    points: tuple[TimingPoint, ...] = ()


@dataclass(frozen=True)
class Leg:
    """The run from one stop to the next. `minimum` is its fastest running time."""

    origin: str
    stages: Records
    start_speed: float
    minimum: float
    depart: float
    dwell: float
    """The least time between the arrival at its origin and the departure."""
    names: tuple[str, ...]
    windows: tuple[Window, ...]
    """The leg's windows. The last one is at its end."""


def lay_legs(line: Line, envelope: Envelope) -> list[Leg]:
    calls = _calls(line, envelope)
    points = sorted(_timing_points(line, envelope, calls), key=lambda point: point[1].at)
    start, end = calls[0].position, calls[-1].position
    restrictions = [SpeedRestriction(float(p.at), float(p.at), p.low, p.high) for _, p in points]
    stops = [call.position for call in calls if call.stops]
    if envelope.end_speed:
        restrictions.append(SpeedRestriction(end, end, envelope.end_speed, envelope.end_speed))
        stops = [stop for stop in stops if stop != end]
    train, route = train_from(line.stock), line.route
    course = lay_course(
        train, route, stops, end, [SpeedRestriction(start, start, 0, math.inf), *restrictions]
    )
    legs = []
    for origin, goal in pairwise([calls[0], *(c for c in calls[1:-1] if c.stops), calls[-1]]):
        middles = (course["start"] + course["end"]) / 2
        stages = course[(middles > origin.position) & (middles < goal.position)]
        speed, highest = 0.0, ceiling(train, stages, origin.position, math.inf)[1]
        if origin is calls[0]:
            speed = envelope.start_speed or (0.0 if origin.stops else highest)
        if speed > highest + 1e-9:
            raise InputError(f"the start speed is above the {highest:.2f} m/s that the line allows")
        try:
            fastest = checked_run("the train", train, route, stages, speed)
        except UnrunnableError as error:
            raise InputError(f"{line.name}: {error}") from None
        _check_speeds(fastest, restrictions)
        inside = [(name, p) for name, p in points if origin.position < float(p.at) < goal.position]
        windows = [Window(float(p.at), Kind.PASS, p.earliest, p.latest) for _, p in inside]
        windows.append(Window.stop(float(stages["end"][-1]), goal.arrive, 0.0, -math.inf))
        if not stages["stops"][-1]:
            latest = goal.arrive + goal.tolerance
            windows[-1] = windows[-1]._replace(kind=Kind.PASS, latest=latest)
        names = *(name for name, _ in inside), goal.at
        minimum, dwell = float(fastest["time"][-1]), origin.min_dwell
        legs.append(
            Leg(origin.at, stages, speed, minimum, origin.depart, dwell, names, tuple(windows))
        )
    return _timed(legs, envelope)


def _calls(line: Line, envelope: Envelope) -> list[Call]:
    """The calls of the legs asked for, with times counted from the first departure."""
    route = line.route
    places = sorted((at, name) for name, at in route.stops.items())
    if len(places) < 2 and (not places or places[0][0] > route.length / 2):
        places.insert(0, (0.0, "Start"))
    if len(places) < 2:
        places.append((route.length, "End"))
    calls = [
        Call(name, at, True, math.inf, 0.0, envelope.dwell, 0.0, None)
        for at, name in dict(places).items()
    ]
    if line.service:
        calls = list(line.service.calls)
    ends = [0, *(i for i, call in enumerate(calls[1:-1], start=1) if call.stops), len(calls) - 1]
    if envelope.leg is not None:
        if envelope.leg >= len(ends):
            raise InputError(f"{line.name}: no leg {envelope.leg}; the last is {len(ends) - 1}")
        calls = calls[ends[envelope.leg - 1] : ends[envelope.leg] + 1]
    zero = calls[0].depart
    return [replace(call, arrive=call.arrive - zero, depart=call.depart - zero) for call in calls]


def _timing_points(
    line: Line, envelope: Envelope, calls: list[Call]
) -> Iterator[tuple[str, TimingPoint]]:
    """Yield each timing point's name, and the point with `at` in metres.

    The user's times replace those of the timetable.
    """
    given = {}
    for point in envelope.points:
        name, places = point.at, line.route.places
        if isinstance(name, str) and name not in places:
            raise InputError(f"{line.name}: no place {name!r}{suggestion(name, places)}")
        at = places[name] if isinstance(name, str) else name
        name = name if isinstance(name, str) else f"{at:g} m"
        if not calls[0].position < at < calls[-1].position:
            span = f"{calls[0].position:g} to {calls[-1].position:g} m"
            raise InputError(f"the window at {name} is not inside the run, from {span}")
        if at in given or any(call.stops and call.position == at for call in calls):
            raise InputError(f"{name} has a stop or another window already")
        given[at] = name, point._replace(at=at)
    yield from given.values()
    for call in calls[1:-1]:
        if not call.stops and call.position not in given:
            times = call.arrive - call.tolerance, call.arrive + call.tolerance
            if envelope.time is not None or envelope.supplement is not None:
                times = -math.inf, math.inf
            yield call.at, TimingPoint(call.position, *times, *(call.speeds or ()))


def _check_speeds(fastest: Records, restrictions: list[SpeedRestriction]) -> None:
    for restriction in restrictions:
        inside = fastest["position"][0] < restriction.end <= fastest["position"][-1]
        if inside and (most := speed_at(fastest, restriction.end)) < restriction.low - _SPEED_SLACK:
            raise InputError(
                f"the train cannot pass {restriction.end:g} m at {restriction.low:.2f} m/s; "
                f"its limits and its power allow {most:.2f} m/s"
            )


def _timed(legs: list[Leg], envelope: Envelope) -> list[Leg]:
    """Spread the user's time evenly over the legs."""
    running, dwell = np.sum([(leg.minimum, leg.dwell) for leg in legs], axis=0) - (0, legs[0].dwell)
    if envelope.time is not None:
        if envelope.time < running + dwell - 0.05:
            raise InputError(
                f"the run cannot be made in {envelope.time:g} s; "
                f"the fastest takes {running + dwell:.1f} s"
            )
        factor = (envelope.time - dwell) / running
    elif envelope.supplement is not None:
        factor = 1 + envelope.supplement
    else:
        return legs
    timed, arrive = [], -legs[0].dwell
    for leg in legs:
        depart = arrive + leg.dwell
        arrive = float(depart + factor * leg.minimum)
        if leg is legs[-1] and envelope.time is not None:
            arrive = envelope.time
        last = Window.stop(leg.windows[-1].position, arrive, 0.0, -math.inf)
        windows = *leg.windows[:-1], last._replace(kind=leg.windows[-1].kind)
        timed.append(replace(leg, depart=depart, windows=windows))
    return timed


def parse_timing_point(text: str, line: Line) -> TimingPoint:
    """Parse `AT,FROM_S,TO_S` or `AT,FROM_S,TO_S,MIN_KMH,MAX_KMH`. An empty bound is open."""
    name = max((p for p in line.route.places if text.startswith(f"{p},")), key=len, default=None)
    name = name or text.partition(",")[0]
    bounds, units = text[len(name) + 1 :].split(","), (1, 1, KMH, KMH)
    try:
        if len(bounds) not in (2, 4):
            raise ValueError
        values = [
            float(bound) * unit if bound.strip() else default
            for bound, unit, default in zip(bounds, units, TimingPoint("")[1:], strict=False)
        ]
    except ValueError:
        form = "AT,FROM_S,TO_S or AT,FROM_S,TO_S,MIN_KMH,MAX_KMH"
        raise InputError(f"the window {text!r} is not of the form {form}") from None
    is_number = name not in line.route.places and re.fullmatch(r"\d+\.?\d*", name)
    point = TimingPoint(float(name) if is_number else name, *values)
    if not (point.earliest <= point.latest and 0 <= point.low <= point.high and point.high >= KMH):
        raise InputError(f"the window {text!r} is empty: its bounds must rise, and allow 1 km/h")
    return point
