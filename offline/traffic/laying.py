"""Lays a railway and its trips out as a `SimulationState`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, pairwise

import numpy as np

from offline.bundle import Bundle, CompiledRailway
from offline.junctions import Reservation
from offline.junctions.lookup import Axis
from offline.kernel import Records, records
from offline.motion import (
    SETBACK_M,
    SpeedRestriction,
    braking_point,
    disturb,
    potential,
    stage_at,
    time_at,
)
from offline.motion.course import STAGE
from offline.motion.train import TRAIN
from offline.railway import JunctionSpec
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
from offline.traffic.trips import Constraints, Trip
from offline.units import KMH, MINUTE


@dataclass(frozen=True)
class Dispatch:
    rule: Rule = Rule.GIVEN
    ranking: tuple[str, ...] = ()
    """For `Rule.RANK`: the kinds of rolling stock, the preferred first."""
    bundle: Bundle | None = None
    """For `Rule.TABLE`: it holds the junctions' tables."""


@dataclass(frozen=True)
class _Pattern:
    """What the trips of one service share. Its indices count from the start of a trip's slices."""

    first_stage: int
    stages: Records
    block_uses: Records
    junction_uses: Records


def lay_state(
    compiled: CompiledRailway, trips: Sequence[Trip], dispatch: Dispatch, constraints: Constraints
) -> SimulationState:
    """`trips` come in the order of their entry."""
    spec, restrictions = compiled.railway.spec, dict(constraints.restrictions)
    reservations = {
        path: compiled.reservations(path) for path in dict.fromkeys(t.path for t in trips)
    }
    numbers = {
        reservation: number for number, reservation in enumerate(chain(*reservations.values()))
    }
    services = list(dict.fromkeys(service.id for service in compiled.railway.timetable.services))
    patterns, timings = dict[object, _Pattern](), [records(StageTiming, [])]
    trains, block_uses, calls, junction_uses = (
        list[SimulatedTrain](),
        [records(BlockUse, [])],
        list[SimulatedCall](),
        [records(JunctionUse, [])],
    )
    first_block_use = first_junction_use = 0
    for index, trip in enumerate(trips):
        path, key = (
            trip.path,
            (trip.path, tuple((c.position, c.arrive, c.depart) for c in trip.calls)),
        )
        if key not in patterns:
            own = [(numbers[reservation], reservation) for reservation in reservations[path]]
            patterns[key] = _pattern(
                compiled, trip, own, restrictions.get(path, ()), sum(map(len, timings))
            )
            timings.append(stage_timings(trip, patterns[key].stages))
        pattern = patterns[key]
        block_uses.append(pattern.block_uses.copy())
        junction_uses.append(pattern.junction_uses.copy())
        for field in ("junction_use", "junction_uses_end"):
            block_uses[-1][field] += first_junction_use * (
                pattern.block_uses["junction_uses_end"] > 0
            )
        junction_uses[-1]["train"], junction_uses[-1]["block_use"] = (
            index,
            first_block_use + pattern.junction_uses["block_use"],
        )
        tail = first_block_use + path.route.block_at(trip.position - path.length + 1e-6)
        trains.append(
            SimulatedTrain(
                enters=trip.enters,
                length=path.length,
                end=path.end,
                terminates=path.terminates,
                driving=trip.driving,
                seed=trip.seed,
                position=trip.position,
                stage=pattern.first_stage + stage_at(pattern.stages, trip.position),
                last_stage=pattern.first_stage + len(pattern.stages) - 1,
                call=len(calls),
                calls_end=len(calls) + len(trip.calls),
                tail=tail,
                front=tail,
                granted=tail,
                block_uses_end=(first_block_use := first_block_use + len(pattern.block_uses)),
                junction_use=first_junction_use,
                junction_uses_end=(
                    first_junction_use := first_junction_use + len(pattern.junction_uses)
                ),
                trigger=0,
                triggers_end=0,
                start=trip.start,
                service=services.index(trip.service) if trip.service in services else -1,
                rank=[*dispatch.ranking, path.stock].index(path.stock),
                speed=trip.speed,
            )
        )
        calls += [
            SimulatedCall(
                c.position, c.stops, trip.start + c.arrive, trip.start + c.depart, c.min_dwell
            )
            for c in trip.calls
        ]

    dynamics = np.array([trip.path.train for trip in trips], TRAIN)
    for dynamics_row, trip in zip(dynamics, trips, strict=True):
        disturb(dynamics_row, trip.path.train, np.array(trip.traction))
    all_junction_uses, tads = (
        np.concatenate(junction_uses),
        [list(_tads(j.spec, services)) for j in compiled.junctions],
    )
    ends = np.cumsum([0, *np.bincount(all_junction_uses["junction"], minlength=len(tads))]).tolist()
    tad_ends = np.cumsum([0, *map(len, tads)]).tolist()
    routes = {
        reservation: path.route.index for path, own in reservations.items() for reservation in own
    }
    now = float(math.floor(trips[0].enters)) if trips else 0.0
    status = SimulationStatus(
        now, dispatch.rule, spec.driving.reaction_s, spec.driving.speed_tolerance_kmh * KMH, now
    )
    state = SimulationState(
        trains=records(SimulatedTrain, trains),
        dynamics=dynamics,
        cabs=records(Cab, [Cab()] * len(trips)),
        stages=np.concatenate(
            [np.zeros(0, STAGE), *(pattern.stages for pattern in patterns.values())]
        ),
        timings=np.concatenate(timings),
        block_uses=np.concatenate(block_uses),
        blocks=records(BlockStatus, [BlockStatus()] * len(compiled.railway.network.blocks)),
        calls=records(SimulatedCall, calls),
        triggers=records(Trigger, []),
        tads=records(TadRule, chain(*tads)),
        junction_uses=all_junction_uses,
        queues=records(
            JunctionQueue, map(JunctionQueue, ends, ends, ends[1:], tad_ends, tad_ends[1:])
        ),
        queued=np.argsort(all_junction_uses["junction"], kind="stable"),
        crowds=np.array([[a.is_crowded_by(b) for b in numbers] for a in numbers] or [[False]]),
        obstructs=np.array(
            [[not a.stands.isdisjoint(routes[b]) for b in numbers] for a in numbers] or [[False]]
        ),
        tables=_tables(dispatch.bundle),
        active=np.zeros(len(trips), np.int64),
        status=records(SimulationStatus, [status]),
    )
    return _constrained(state, compiled, trips, constraints)


def _pattern(
    compiled: CompiledRailway,
    trip: Trip,
    reservations: list[tuple[int, Reservation]],
    restrictions: Sequence[SpeedRestriction],
    first_stage: int,
) -> _Pattern:
    path, route = trip.path, trip.path.route
    stages, block_uses, junction_uses = (
        path.course(restrictions) if restrictions else path.stages,
        [],
        list[JunctionUse](),
    )
    for block, start, end in zip(route.blocks, route.starts, route.ends, strict=True):
        if start < path.end:
            stopping_point = max(
                [start - SETBACK_M, 0.0, *(at for at in path.stops if at <= start)]
            )
            distant = min(braking_point(path.fastest, path.stages, stopping_point), stopping_point)
            rails = min(block.number, (block.opposite or block).number)
            clear, reach = end + path.length, potential(stages, stopping_point)
            block_uses.append(
                BlockUse(rails, start, clear, block.signalled, stopping_point, reach, distant)
            )
    positions, times = [c.position for c in trip.calls], [c.depart for c in trip.calls]
    for number, reservation in reservations:
        guard, first = reservation.movements[0][1].guard, len(junction_uses)
        needs = time_at(path.fastest, block_uses[guard].distant)
        for junction, c in reservation.movements:
            clear, release, exits = (
                time_at(path.fastest, at) for at in (c.clear, c.release, c.exit)
            )
            junction_uses.append(
                JunctionUse(
                    0,
                    compiled.junctions.index(junction),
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
                )
            )
        spare = reservation.spare if reservation.passing_loop else -1
        block_uses[guard] = block_uses[guard]._replace(
            junction_use=first,
            junction_uses_end=len(junction_uses),
            reservation=number,
            spare=spare,
        )
    return _Pattern(
        first_stage, stages, records(BlockUse, block_uses), records(JunctionUse, junction_uses)
    )


def _tads(spec: JunctionSpec, services: list[str]) -> Iterator[TadRule]:
    for rule in spec.tad:
        most = math.inf if rule.to_min is None else rule.to_min * MINUTE
        for first, second in combinations(map(services.index, rule.order), 2):
            if (subject := services.index(rule.train)) in (first, second):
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


def _constrained(
    state: SimulationState,
    compiled: CompiledRailway,
    trips: Sequence[Trip],
    constraints: Constraints,
) -> SimulationState:
    """Add the constraints to a state.

    An imposed order or a connection raises a `waits_for`, and gives the train that is waited for
    a trigger that lowers it again. A hold delays a departure, or keeps signals at stop.
    """
    index = {trip.id: number for number, trip in enumerate(trips)}
    triggers: list[tuple[int, Trigger]] = []

    def call_of(name: str, place: str | float) -> int | None:
        calls = trips[index[name]].calls if name in index else ()
        found = (
            i for i, call in enumerate(calls) if call.stops and place in (call.at, call.position)
        )
        return next((int(state.trains["call"][index[name]]) + i for i in found), None)

    for junction, names in constraints.orders:
        at = state.junction_uses[
            state.junction_uses["junction"]
            == [j.merge.id for j in compiled.junctions].index(junction)
        ]
        signals = dict(zip(at["train"].tolist(), at["block_use"].tolist(), strict=True))
        for first, second in pairwise(index[n] for n in names if index.get(n) in signals):
            state.block_uses["waits_for"][signals[second]] += 1
            triggers.append(
                (first, Trigger(state.block_uses["start"][signals[first]] + 1e-3, signals[second]))
            )
    for feeder, name, stop, transfer in constraints.connections:
        if (arrival := call_of(feeder, stop)) is not None and (
            call := call_of(name, stop)
        ) is not None:
            state.calls["waits_for"][call] += 1
            triggers.append(
                (index[feeder], Trigger(state.calls["position"][arrival], -1, call, transfer))
            )
    for name, position, until in constraints.holds:
        if (call := call_of(name, position)) is not None:
            state.calls["depart"][call] = max(state.calls["depart"][call], until)
        elif name in index:
            own = state.block_uses[slice(*state.trains[["tail", "block_uses_end"]][index[name]])]
            own["held_until"][own["start"] > position] = until
    triggers.sort()
    owners = np.array([owner for owner, _ in triggers], np.int64)
    state.trains["trigger"] = np.searchsorted(owners, np.arange(len(trips)))
    state.trains["triggers_end"] = np.searchsorted(owners, np.arange(len(trips)), "right")
    return state._replace(triggers=records(Trigger, (trigger for _, trigger in triggers)))
