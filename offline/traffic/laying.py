"""Lays a railway and its trips out as a `World`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, pairwise

import numpy as np

from offline.bundle import Bundle, Survey
from offline.junctions import Passage
from offline.junctions.lookup import Axis
from offline.kernel import Records, records
from offline.motion import (
    SETBACK_M,
    Band,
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
from offline.traffic.trips import Constraints, Trip
from offline.traffic.world import (
    Block,
    Cab,
    Gate,
    Mark,
    Piece,
    Release,
    Rule,
    Runner,
    Stop,
    Tables,
    Tad,
    Tally,
    Turn,
    World,
)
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


def lay_world(
    survey: Survey, trips: Sequence[Trip], dispatch: Dispatch, constraints: Constraints
) -> World:
    """`trips` come in the order of their entry."""
    spec, bands = survey.railway.spec, dict(constraints.bands)
    passages = {
        journey: survey.passages(journey) for journey in dict.fromkeys(t.journey for t in trips)
    }
    numbers = {passage: number for number, passage in enumerate(chain(*passages.values()))}
    services = list(dict.fromkeys(service.id for service in survey.railway.timetable.services))
    patterns, marks = dict[object, _Pattern](), [records(Mark, [])]
    runners, pieces, calls, turns = (
        list[Runner](),
        [records(Piece, [])],
        list[Stop](),
        [records(Turn, [])],
    )
    first_piece = first_turn = 0
    for index, trip in enumerate(trips):
        journey, key = (
            trip.journey,
            (trip.journey, tuple((c.position, c.arrive, c.depart) for c in trip.calls)),
        )
        if key not in patterns:
            own = [(numbers[passage], passage) for passage in passages[journey]]
            patterns[key] = _pattern(
                survey, trip, own, bands.get(journey, ()), sum(map(len, marks))
            )
            marks.append(marks_of(trip, patterns[key].stages))
        pattern = patterns[key]
        pieces.append(pattern.pieces.copy())
        turns.append(pattern.turns.copy())
        for field in ("turn", "turns_end"):
            pieces[-1][field] += first_turn * (pattern.pieces["turns_end"] > 0)
        turns[-1]["runner"], turns[-1]["piece"] = index, first_piece + pattern.turns["piece"]
        tail = first_piece + journey.route.block_at(trip.position - journey.length + 1e-6)
        runners.append(
            Runner(
                enters=trip.enters,
                length=journey.length,
                end=journey.end,
                terminates=journey.terminates,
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
                rank=[*dispatch.ranking, journey.stock].index(journey.stock),
                speed=trip.speed,
            )
        )
        calls += [
            Stop(c.position, c.stops, trip.start + c.arrive, trip.start + c.depart, c.min_dwell)
            for c in trip.calls
        ]

    trains = np.array([trip.journey.train for trip in trips], TRAIN)
    for train, trip in zip(trains, trips, strict=True):
        disturb(train, trip.journey.train, np.array(trip.traction))
    all_turns, tads = (
        np.concatenate(turns),
        [list(_tads(j.spec, services)) for j in survey.junctions],
    )
    ends = np.cumsum([0, *np.bincount(all_turns["junction"], minlength=len(tads))]).tolist()
    tad_ends = np.cumsum([0, *map(len, tads)]).tolist()
    routes = {passage: journey.route.index for journey, own in passages.items() for passage in own}
    now = float(math.floor(trips[0].enters)) if trips else 0.0
    tally = Tally(
        now, dispatch.rule, spec.driving.reaction_s, spec.driving.speed_tolerance_kmh * KMH, now
    )
    world = World(
        runners=records(Runner, runners),
        trains=trains,
        cabs=records(Cab, [Cab()] * len(trips)),
        stages=np.concatenate(
            [np.zeros(0, STAGE), *(pattern.stages for pattern in patterns.values())]
        ),
        marks=np.concatenate(marks),
        pieces=np.concatenate(pieces),
        blocks=records(Block, [Block()] * len(survey.railway.network.blocks)),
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
    return _constrained(world, survey, trips, constraints)


def _pattern(
    survey: Survey,
    trip: Trip,
    passages: list[tuple[int, Passage]],
    bands: Sequence[Band],
    first_stage: int,
) -> _Pattern:
    journey, route = trip.journey, trip.journey.route
    stages, pieces, turns = journey.course(bands) if bands else journey.stages, [], list[Turn]()
    for block, start, end in zip(route.blocks, route.starts, route.ends, strict=True):
        if start < journey.end:
            halt = max([start - SETBACK_M, 0.0, *(at for at in journey.stops if at <= start)])
            distant = min(braking_point(journey.fastest, journey.stages, halt), halt)
            rails = min(block.number, (block.opposite or block).number)
            clear, reach = end + journey.length, potential(stages, halt)
            pieces.append(Piece(rails, start, clear, block.signalled, halt, reach, distant))
    positions, times = [c.position for c in trip.calls], [c.depart for c in trip.calls]
    for number, passage in passages:
        guard, first = passage.crossings[0][1].guard, len(turns)
        needs = time_at(journey.fastest, pieces[guard].distant)
        for junction, c in passage.crossings:
            clear, release, exits = (
                time_at(journey.fastest, at) for at in (c.clear, c.release, c.exit)
            )
            turns.append(
                Turn(
                    0,
                    survey.junctions.index(junction),
                    guard,
                    c.direction,
                    c.approach,
                    junction.nearest_type(journey, c),
                    c.clear,
                    c.release,
                    needs,
                    clear - needs,
                    release - needs,
                    float(np.interp(pieces[guard].distant, positions, times)),
                    exits - needs,
                )
            )
        spare = passage.spare if passage.refuge else -1
        pieces[guard] = pieces[guard]._replace(
            turn=first, turns_end=len(turns), passage=number, spare=spare
        )
    return _Pattern(first_stage, stages, records(Piece, pieces), records(Turn, turns))


def _tads(spec: JunctionSpec, services: list[str]) -> Iterator[Tad]:
    for rule in spec.tad:
        most = math.inf if rule.to_min is None else rule.to_min * MINUTE
        for first, second in combinations(map(services.index, rule.order), 2):
            if (subject := services.index(rule.train)) in (first, second):
                yield Tad(first, second, subject, rule.from_min * MINUTE, most)


def _tables(bundle: Bundle | None) -> Tables:
    tables = [bundle.outlook(junction) for junction in bundle.survey.junctions] if bundle else []
    sizes = [(0, 0, 0), *((len(t.values), len(t.axes), len(t.marks)) for t in tables)]
    return Tables(
        np.concatenate([np.zeros(0, np.int64), *(table.values.argmin(axis=1) for table in tables)]),
        np.concatenate([records(Axis, []), *(table.axes for table in tables)]),
        np.concatenate([np.zeros((0, 1, 2)), *(table.marks for table in tables)]),
        np.cumsum(sizes, axis=0),
    )


def _constrained(
    world: World, survey: Survey, trips: Sequence[Trip], constraints: Constraints
) -> World:
    """Fixed orders and connections become counted blockings, and the releases that undo them."""
    index = {trip.id: number for number, trip in enumerate(trips)}
    releases: list[tuple[int, Release]] = []

    def call_of(name: str, place: str | float) -> int | None:
        calls = trips[index[name]].calls if name in index else ()
        found = (
            i for i, call in enumerate(calls) if call.stops and place in (call.at, call.position)
        )
        return next((int(world.runners["call"][index[name]]) + i for i in found), None)

    for junction, names in constraints.orders:
        at = world.turns[
            world.turns["junction"] == [j.merge.id for j in survey.junctions].index(junction)
        ]
        signals = dict(zip(at["runner"].tolist(), at["piece"].tolist(), strict=True))
        for first, second in pairwise(index[n] for n in names if index.get(n) in signals):
            world.pieces["blockings"][signals[second]] += 1
            releases.append(
                (first, Release(world.pieces["start"][signals[first]] + 1e-3, signals[second]))
            )
    for feeder, train, stop, transfer in constraints.connections:
        if (arrival := call_of(feeder, stop)) is not None and (
            call := call_of(train, stop)
        ) is not None:
            world.calls["blockings"][call] += 1
            releases.append(
                (index[feeder], Release(world.calls["position"][arrival], -1, call, transfer))
            )
    for train, position, until in constraints.holds:
        if (call := call_of(train, position)) is not None:
            world.calls["depart"][call] = max(world.calls["depart"][call], until)
        elif train in index:
            own = world.pieces[slice(*world.runners[["tail", "pieces_end"]][index[train]])]
            own["held_until"][own["start"] > position] = until
    releases.sort()
    owners = np.array([owner for owner, _ in releases], np.int64)
    world.runners["release"] = np.searchsorted(owners, np.arange(len(trips)))
    world.runners["releases_end"] = np.searchsorted(owners, np.arange(len(trips)), "right")
    return world._replace(releases=records(Release, (release for _, release in releases)))
