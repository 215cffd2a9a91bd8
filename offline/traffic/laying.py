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
from offline.traffic.schedule import marks_of
from offline.traffic.state import (
    Block,
    Cab,
    Gate,
    Mark,
    Piece,
    Release,
    Rule,
    SimulatedTrain,
    SimulationState,
    Stop,
    Tables,
    Tad,
    Tally,
    Turn,
)
from offline.traffic.trips import Constraints, Trip
from offline.units import KMH, MINUTE


@dataclass(frozen=True)
class Dispatch:
    rule: Rule = Rule.GIVEN
    ranking: tuple[str, ...] = ()
    """For `RANK`: rolling stock, the preferred first."""
    bundle: Bundle | None = None
    """For `TABLE`."""


@dataclass(frozen=True)
class _Pattern:
    """What the trips of one service share. Pieces and turns count from the trip's first."""

    first_stage: int
    stages: Records
    pieces: Records
    turns: Records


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
    patterns, marks = dict[object, _Pattern](), [records(Mark, [])]
    trains, pieces, calls, turns = (
        list[SimulatedTrain](),
        [records(Piece, [])],
        list[Stop](),
        [records(Turn, [])],
    )
    first_piece = first_turn = 0
    for index, trip in enumerate(trips):
        path, key = (
            trip.path,
            (trip.path, tuple((c.position, c.arrive, c.depart) for c in trip.calls)),
        )
        if key not in patterns:
            own = [(numbers[reservation], reservation) for reservation in reservations[path]]
            patterns[key] = _pattern(
                compiled, trip, own, restrictions.get(path, ()), sum(map(len, marks))
            )
            marks.append(marks_of(trip, patterns[key].stages))
        pattern = patterns[key]
        pieces.append(pattern.pieces.copy())
        turns.append(pattern.turns.copy())
        for field in ("turn", "turns_end"):
            pieces[-1][field] += first_turn * (pattern.pieces["turns_end"] > 0)
        turns[-1]["train"], turns[-1]["piece"] = index, first_piece + pattern.turns["piece"]
        tail = first_piece + path.route.block_at(trip.position - path.length + 1e-6)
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
                pieces_end=(first_piece := first_piece + len(pattern.pieces)),
                turn=first_turn,
                turns_end=(first_turn := first_turn + len(pattern.turns)),
                release=0,
                releases_end=0,
                start=trip.start,
                service=services.index(trip.service) if trip.service in services else -1,
                rank=[*dispatch.ranking, path.stock].index(path.stock),
                speed=trip.speed,
            )
        )
        calls += [
            Stop(c.position, c.stops, trip.start + c.arrive, trip.start + c.depart, c.min_dwell)
            for c in trip.calls
        ]

    dynamics = np.array([trip.path.train for trip in trips], TRAIN)
    for dynamics_row, trip in zip(dynamics, trips, strict=True):
        disturb(dynamics_row, trip.path.train, np.array(trip.traction))
    all_turns, tads = (
        np.concatenate(turns),
        [list(_tads(j.spec, services)) for j in compiled.junctions],
    )
    ends = np.cumsum([0, *np.bincount(all_turns["junction"], minlength=len(tads))]).tolist()
    tad_ends = np.cumsum([0, *map(len, tads)]).tolist()
    routes = {
        reservation: path.route.index for path, own in reservations.items() for reservation in own
    }
    now = float(math.floor(trips[0].enters)) if trips else 0.0
    tally = Tally(
        now, dispatch.rule, spec.driving.reaction_s, spec.driving.speed_tolerance_kmh * KMH, now
    )
    state = SimulationState(
        trains=records(SimulatedTrain, trains),
        dynamics=dynamics,
        cabs=records(Cab, [Cab()] * len(trips)),
        stages=np.concatenate(
            [np.zeros(0, STAGE), *(pattern.stages for pattern in patterns.values())]
        ),
        marks=np.concatenate(marks),
        pieces=np.concatenate(pieces),
        blocks=records(Block, [Block()] * len(compiled.railway.network.blocks)),
        calls=records(Stop, calls),
        releases=records(Release, []),
        tads=records(Tad, chain(*tads)),
        turns=all_turns,
        gates=records(Gate, map(Gate, ends, ends, ends[1:], tad_ends, tad_ends[1:])),
        queue=np.argsort(all_turns["junction"], kind="stable"),
        crowds=np.array([[a.is_crowded_by(b) for b in numbers] for a in numbers] or [[False]]),
        obstructs=np.array(
            [[not a.stands.isdisjoint(routes[b]) for b in numbers] for a in numbers] or [[False]]
        ),
        tables=_tables(dispatch.bundle),
        active=np.zeros(len(trips), np.int64),
        tally=records(Tally, [tally]),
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
    stages, pieces, turns = (
        path.course(restrictions) if restrictions else path.stages,
        [],
        list[Turn](),
    )
    for block, start, end in zip(route.blocks, route.starts, route.ends, strict=True):
        if start < path.end:
            halt = max([start - SETBACK_M, 0.0, *(at for at in path.stops if at <= start)])
            distant = min(braking_point(path.fastest, path.stages, halt), halt)
            rails = min(block.number, (block.opposite or block).number)
            clear, reach = end + path.length, potential(stages, halt)
            pieces.append(Piece(rails, start, clear, block.signalled, halt, reach, distant))
    positions, times = [c.position for c in trip.calls], [c.depart for c in trip.calls]
    for number, reservation in reservations:
        guard, first = reservation.movements[0][1].guard, len(turns)
        needs = time_at(path.fastest, pieces[guard].distant)
        for junction, c in reservation.movements:
            clear, release, exits = (
                time_at(path.fastest, at) for at in (c.clear, c.release, c.exit)
            )
            turns.append(
                Turn(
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
                    float(np.interp(pieces[guard].distant, positions, times)),
                    exits - needs,
                )
            )
        spare = reservation.spare if reservation.passing_loop else -1
        pieces[guard] = pieces[guard]._replace(
            turn=first, turns_end=len(turns), reservation=number, spare=spare
        )
    return _Pattern(first_stage, stages, records(Piece, pieces), records(Turn, turns))


def _tads(spec: JunctionSpec, services: list[str]) -> Iterator[Tad]:
    for rule in spec.tad:
        most = math.inf if rule.to_min is None else rule.to_min * MINUTE
        for first, second in combinations(map(services.index, rule.order), 2):
            if (subject := services.index(rule.train)) in (first, second):
                yield Tad(first, second, subject, rule.from_min * MINUTE, most)


def _tables(bundle: Bundle | None) -> Tables:
    tables = (
        [bundle.value_table(junction) for junction in bundle.compiled.junctions] if bundle else []
    )
    sizes = [(0, 0, 0), *((len(t.values), len(t.axes), len(t.marks)) for t in tables)]
    return Tables(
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
    """Fixed orders and connections become counted blockings, and the releases that undo them."""
    index = {trip.id: number for number, trip in enumerate(trips)}
    releases: list[tuple[int, Release]] = []

    def call_of(name: str, place: str | float) -> int | None:
        calls = trips[index[name]].calls if name in index else ()
        found = (
            i for i, call in enumerate(calls) if call.stops and place in (call.at, call.position)
        )
        return next((int(state.trains["call"][index[name]]) + i for i in found), None)

    for junction, names in constraints.orders:
        at = state.turns[
            state.turns["junction"] == [j.merge.id for j in compiled.junctions].index(junction)
        ]
        signals = dict(zip(at["train"].tolist(), at["piece"].tolist(), strict=True))
        for first, second in pairwise(index[n] for n in names if index.get(n) in signals):
            state.pieces["blockings"][signals[second]] += 1
            releases.append(
                (first, Release(state.pieces["start"][signals[first]] + 1e-3, signals[second]))
            )
    for feeder, name, stop, transfer in constraints.connections:
        if (arrival := call_of(feeder, stop)) is not None and (
            call := call_of(name, stop)
        ) is not None:
            state.calls["blockings"][call] += 1
            releases.append(
                (index[feeder], Release(state.calls["position"][arrival], -1, call, transfer))
            )
    for name, position, until in constraints.holds:
        if (call := call_of(name, position)) is not None:
            state.calls["depart"][call] = max(state.calls["depart"][call], until)
        elif name in index:
            own = state.pieces[slice(*state.trains[["tail", "pieces_end"]][index[name]])]
            own["held_until"][own["start"] > position] = until
    releases.sort()
    owners = np.array([owner for owner, _ in releases], np.int64)
    state.trains["release"] = np.searchsorted(owners, np.arange(len(trips)))
    state.trains["releases_end"] = np.searchsorted(owners, np.arange(len(trips)), "right")
    return state._replace(releases=records(Release, (release for _, release in releases)))
