"""Lays a railway and its trips out as a `SimulationState`."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, chain, combinations

import numpy as np
from numpy.typing import NDArray

from offline.bundle import Bundle, CompiledRailway
from offline.junctions import Reservation
from offline.junctions.lookup import Axis
from offline.kernel import Records, records
from offline.motion import (
    SETBACK_M,
    braking_point,
    disturb,
    potential,
    stage_at,
    time_at,
)
from offline.motion.course import STAGE
from offline.motion.train import TRAIN
from offline.railway import Block, JunctionSpec, Route
from offline.traffic.alone import set_apart
from offline.traffic.constraints import constrained
from offline.traffic.schedule import stage_timings
from offline.traffic.state import (
    BlockStatus,
    BlockUse,
    Cab,
    JunctionQueue,
    JunctionTables,
    JunctionUse,
    Rule,
    SimulatedCall,
    SimulatedTrain,
    SimulationState,
    SimulationStatus,
    StageTiming,
    TadRule,
    Trigger,
)
from offline.traffic.trips import Constraints, Driving, Trip
from offline.traffic.turnarounds import find_turnarounds
from offline.units import KMH, MINUTE


@dataclass(frozen=True)
class Dispatch:
    rule: Rule = Rule.GIVEN
    ranking: tuple[str, ...] = ()
    """For `Rule.RANK`: the kinds of rolling stock, the preferred first."""
    bundle: Bundle | None = None
    """For `Rule.TABLE`: it holds the junctions' tables."""


@dataclass(frozen=True, eq=False)
class _Pattern:
    """What the trips of one service share. Its indices count from the start of a trip's slices."""

    stages: Records
    timings: Records
    block_uses: Records
    junction_uses: Records


class Laying:
    """Lays the trips of one simulation out, and again whenever one's route or limits change."""

    def __init__(
        self,
        compiled: CompiledRailway,
        trips: Sequence[Trip],
        dispatch: Dispatch,
        constraints: Constraints,
    ) -> None:
        """`trips` come in the order of their entry."""
        self._compiled, self._dispatch, self._constraints = compiled, dispatch, constraints
        self.turnarounds = find_turnarounds(compiled.railway.timetable, trips)
        self.reservations = cache(compiled.reservations)
        self._numbers: dict[Reservation, int] = {}
        self._routes: list[Route] = []
        """The route of each reservation that has a number."""
        self._patterns: dict[object, _Pattern] = {}
        names = dict.fromkeys(service.id for service in compiled.railway.timetable.services)
        self._services = {name: number for number, name in enumerate(names)}
        self._junctions = {j.merge.id: number for number, j in enumerate(compiled.junctions)}
        self._tads = [list(_tads(j.spec, self._services)) for j in compiled.junctions]
        self._tables = _tables(dispatch.bundle)

    def state(self, trips: Sequence[Trip]) -> SimulationState:
        """The state before any train has entered."""
        patterns = [self._pattern_of(trip) for trip in trips]
        distinct = list(dict.fromkeys(patterns))
        first_stages = dict(zip(distinct, _starts(p.stages for p in distinct), strict=False))
        first_blocks = _starts(pattern.block_uses for pattern in patterns)
        first_junctions = _starts(pattern.junction_uses for pattern in patterns)
        first_calls = _starts(trip.calls for trip in trips)
        trains = []
        for index, (trip, pattern) in enumerate(zip(trips, patterns, strict=True)):
            path, stage = trip.path, first_stages[pattern]
            tail = first_blocks[index] + path.route.block_at(trip.position - path.length + 1e-6)
            trains.append(
                SimulatedTrain(
                    enters=trip.enters,
                    length=path.length,
                    end=path.end,
                    terminates=path.terminates,
                    driving=trip.driving,
                    is_human=trip.is_human,
                    seed=trip.seed,
                    position=trip.position,
                    stage=stage + stage_at(pattern.stages, trip.position),
                    last_stage=stage + len(pattern.stages) - 1,
                    call=first_calls[index],
                    calls_end=first_calls[index + 1],
                    tail=tail,
                    front=tail,
                    granted=tail,
                    block_uses_end=first_blocks[index + 1],
                    junction_use=first_junctions[index],
                    junction_uses_end=first_junctions[index + 1],
                    trigger=0,
                    triggers_end=0,
                    start=trip.start,
                    service=self._services.get(trip.service, -1),
                    rank=[*self._dispatch.ranking, path.stock].index(path.stock),
                    speed=trip.speed,
                    **self.turnarounds[index]._asdict(),
                )
            )
        block_uses = _joined(BlockUse, (pattern.block_uses for pattern in patterns))
        guards, owners = block_uses["junction_uses_end"] > 0, _owners(first_blocks)
        for field in "junction_use", "junction_uses_end":
            block_uses[field] += guards * np.array(first_junctions)[owners]
        junction_uses = _joined(JunctionUse, (pattern.junction_uses for pattern in patterns))
        junction_uses["train"] = _owners(first_junctions)
        junction_uses["block_use"] += np.array(first_blocks)[junction_uses["train"]]
        calls = (
            SimulatedCall(c.position, c.stops, t.start + c.arrive, t.start + c.depart, c.min_dwell)
            for t in trips
            for c in t.calls
        )
        dynamics = np.array([trip.path.train for trip in trips], TRAIN)
        for dynamics_row, trip in zip(dynamics, trips, strict=True):
            disturb(dynamics_row, trip.path.train, np.array(trip.traction))
        counts = np.bincount(junction_uses["junction"], minlength=len(self._tads))
        ends, tad_ends = np.cumsum([0, *counts]).tolist(), _starts(self._tads)
        railway, now = self._compiled.railway, float(math.floor(trips[0].enters)) if trips else 0.0
        driver = railway.spec.driving.reaction_s, railway.spec.driving.speed_tolerance_kmh * KMH
        stands, loops = (
            [getattr(each, name) for each in self._numbers] for name in ("stands", "passing_loop")
        )
        size = len(railway.network.blocks)
        state = SimulationState(
            trains=records(SimulatedTrain, trains),
            dynamics=dynamics,
            cabs=records(Cab, [Cab()] * len(trips)),
            stages=np.concatenate([np.zeros(0, STAGE), *(each.stages for each in distinct)]),
            timings=_joined(StageTiming, (pattern.timings for pattern in distinct)),
            block_uses=block_uses,
            blocks=records(BlockStatus, [BlockStatus()] * size),
            calls=records(SimulatedCall, calls),
            triggers=records(Trigger, []),
            tads=records(TadRule, chain(*self._tads)),
            junction_uses=junction_uses,
            queues=records(
                JunctionQueue, map(JunctionQueue, ends, ends, ends[1:], tad_ends, tad_ends[1:])
            ),
            queued=np.argsort(junction_uses["junction"], kind="stable"),
            crowds=_overlaps(loops, stands, size),
            obstructs=_overlaps(stands, [route.blocks for route in self._routes], size),
            tables=self._tables,
            active=np.zeros(len(trips), np.int64),
            status=records(
                SimulationStatus, [SimulationStatus(now, self._dispatch.rule, *driver, now)]
            ),
        )
        if self._constraints.alone:
            state = set_apart(state, trips)
        return constrained(state, self._junctions, trips, self._constraints)

    def _pattern_of(self, trip: Trip) -> _Pattern:
        times = tuple((call.position, call.arrive, call.depart) for call in trip.calls)
        key = trip.path, trip.restrictions, times, trip.driving is Driving.TIMETABLE
        if key not in self._patterns:
            for reservation in self.reservations(trip.path):
                if reservation not in self._numbers:
                    self._numbers[reservation] = len(self._routes)
                    self._routes.append(trip.path.route)
            own = [(self._numbers[each], each) for each in self.reservations(trip.path)]
            self._patterns[key] = _pattern(trip, own, self._junctions)
        return self._patterns[key]


def _starts(slices: Iterable[Sized]) -> list[int]:
    """Where each slice starts if they are laid end to end, and where the last one ends."""
    return [0, *accumulate(map(len, slices))]


def _owners(starts: list[int]) -> NDArray[np.int64]:
    """For each entry of slices that start there, the index of its slice."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _joined(kind: type[tuple[float, ...]], slices: Iterable[Records]) -> Records:
    empty = records(kind, [])
    return np.frombuffer(bytearray().join(each.data for each in slices), empty.dtype)


def _overlaps(
    rows: Sequence[Iterable[Block]], columns: Sequence[Iterable[Block]], blocks: int
) -> NDArray[np.bool_]:
    """[row, column]: whether two sets of blocks have one in common."""
    members = np.zeros((blocks, max(len(columns), 1)), bool)
    for column, own in enumerate(columns):
        members[[block.number for block in own], column] = True
    found = [members[[block.number for block in own]].any(axis=0) for own in rows]
    return np.array(found, bool).reshape(-1, members.shape[1])


def _pattern(
    trip: Trip, reservations: list[tuple[int, Reservation]], junctions: Mapping[str, int]
) -> _Pattern:
    path, route = trip.path, trip.path.route
    stages = path.course(trip.restrictions) if trip.restrictions else path.stages
    block_uses, junction_uses = list[BlockUse](), list[JunctionUse]()
    for block, start, end in zip(route.blocks, route.starts, route.ends, strict=True):
        if start < path.end:
            stopping_point = max(
                [start - SETBACK_M, 0.0, *(at for at in path.stops if at <= start)]
            )
            distant = min(braking_point(path.fastest, path.stages, stopping_point), stopping_point)
            clear, reach = end + path.length, potential(stages, stopping_point)
            block_uses.append(
                BlockUse(block.rails, start, clear, block.signalled, stopping_point, reach, distant)
            )
    positions, times = [c.position for c in trip.calls], [c.depart for c in trip.calls]
    for number, reservation in reservations:
        guard, first = reservation.movements[0][1].guard, len(junction_uses)
        needs = time_at(path.fastest, block_uses[guard].distant)
        is_diversion = not all(route.blocks[c.entry].planned for _, c in reservation.movements)
        for junction, c in reservation.movements:
            clear, release, exits = (
                time_at(path.fastest, at) for at in (c.clear, c.release, c.exit)
            )
            junction_uses.append(
                JunctionUse(
                    0,
                    junctions[junction.merge.id],
                    guard,
                    c.direction,
                    c.approach,
                    junction.nearest_type(path, c),
                    c.clear,
                    c.release,
                    needs,
                    clear - needs,
                    release - needs,
                    float(np.interp(block_uses[guard].distant, positions, times)),
                    exits - needs,
                    is_diversion and c.entry not in route.section(guard),
                )
            )
        spare = reservation.spare if reservation.passing_loop else -1
        block_uses[guard] = block_uses[guard]._replace(
            junction_use=first,
            junction_uses_end=len(junction_uses),
            reservation=number,
            spare=spare,
        )
    uses = records(BlockUse, block_uses), records(JunctionUse, junction_uses)
    return _Pattern(stages, stage_timings(trip, stages), *uses)


def _tads(spec: JunctionSpec, services: Mapping[str, int]) -> Iterator[TadRule]:
    for rule in spec.tad:
        most = math.inf if rule.to_min is None else rule.to_min * MINUTE
        for first, second in combinations([services[name] for name in rule.order], 2):
            if (subject := services[rule.train]) in (first, second):
                yield TadRule(first, second, subject, rule.from_min * MINUTE, most)


def _tables(bundle: Bundle | None) -> JunctionTables:
    tables = (
        [bundle.value_table(junction) for junction in bundle.compiled.junctions] if bundle else []
    )
    sizes = [(0, 0, 0), *((len(t.values), len(t.axes), len(t.marks)) for t in tables)]
    return JunctionTables(
        np.concatenate([np.zeros(0, np.int64), *(table.values.argmin(axis=1) for table in tables)]),
        np.concatenate([records(Axis, []), *(table.axes for table in tables)]),
        np.concatenate([np.zeros((0, 1, 2)), *(table.marks for table in tables)]),
        np.cumsum(sizes, axis=0),
    )
