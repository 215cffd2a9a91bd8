"""The state of a simulation as flat arrays. A train owns one slice of each."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from offline.bundle import Survey
from offline.junctions import Crossing
from offline.kernel import Records, records
from offline.motion import SETBACK_M, Journey, braking_point, disturb, potential, stage_at
from offline.motion.course import STAGE
from offline.motion.train import TRAIN
from offline.traffic.trips import BOARDING_S, Trip
from offline.units import KMH

COMING, RUNNING, GONE = range(3)


class Runner(NamedTuple):
    """A train."""

    enters: float
    length: float
    end: float
    terminates: int
    driving: int
    seed: int
    position: float
    stage: int
    last_stage: int
    call: int
    """The first one that it has not left."""
    calls_end: int
    tail: int
    """The first piece that it has not left."""
    front: int
    """The first piece that it has not entered."""
    granted: int
    """The first piece that it may not enter."""
    pieces_end: int
    status: int = COMING
    speed: float = 0.0
    work: float = 0.0
    stops: int = 0
    """How often it has come to stand away from a platform."""
    ready: float = -math.inf
    """It stays at its platform until then."""
    cruise: float = math.inf
    cap: float = math.inf


class Cab(NamedTuple):
    """What a train's display shows, and what its driver has yet to act on."""

    regime: int = -1
    speed: float = 0.0
    valid_until: float = -math.inf
    next_regime: int = -1
    next_speed: float = 0.0
    next_at: float = math.inf
    read_regime: int = -1
    read_speed: float = 0.0
    acts_at: float = math.inf


class Piece(NamedTuple):
    """One train's way through one block."""

    block: int
    start: float
    clear: float
    """Where the train's front is as its tail leaves."""
    signalled: int
    halt: float
    """Where the train stops for the signal."""
    reach: float
    """The reach of a train that just stops there."""
    distant: float
    """The distant signal: where the fastest run must begin to brake."""
    turn: int = 0
    turns_end: int = 0
    """The train's turns at the junctions that the signal guards."""
    asked_at: float = math.inf
    taken_at: float = math.inf
    entered_at: float = math.inf
    left_at: float = math.inf


class Block(NamedTuple):
    holder: int = -1
    free_at: float = -math.inf
    inside: int = 0
    """The number of trains in it, counted from their positions alone."""


class Stop(NamedTuple):
    """One train's call."""

    position: float
    stops: int
    due: float
    depart: float
    dwell: float
    arrived_at: float = math.inf


class Turn(NamedTuple):
    """One train's way through one junction."""

    runner: int
    junction: int
    piece: int
    clear: float
    rank: int = -1
    """Its place in an order that was given from outside."""


class Gate(NamedTuple):
    """A junction: the slice of `World.queue` with its turns, in the order of the trains' entry."""

    first: int
    end: int


class Tally(NamedTuple):
    now: float
    reaction: float
    tolerance: float
    moved_at: float
    """When a train last moved, or waited for its time."""
    entered: int = 0
    """The number of trains whose time to enter has come."""
    active: int = 0
    violations: int = 0


class World(NamedTuple):
    runners: Records
    trains: Records
    cabs: Records
    stages: Records
    pieces: Records
    blocks: Records
    calls: Records
    turns: Records
    gates: Records
    queue: Records
    active: Records
    """The indices of the trains that are running, or waiting to enter."""
    tally: Records


def lay_world(survey: Survey, trips: Sequence[Trip], now: float) -> World:
    """`trips` come in the order of their entry."""
    blocks = {block: index for index, block in enumerate(survey.railway.network.blocks.values())}

    @cache
    def pieces_of(journey: Journey) -> list[Piece]:
        route, length = journey.route, journey.length
        return [
            Piece(blocks[block], start, end + length, block.signalled, *_signal(journey, start))
            for block, start, end in zip(route.blocks, route.starts, route.ends, strict=True)
            if start < journey.end
        ]

    @cache
    def crossings_of(journey: Journey) -> list[tuple[int, Crossing]]:
        found = [(index, j.crossing(journey)) for index, j in enumerate(survey.junctions)]
        return sorted(((index, c) for index, c in found if c), key=lambda entry: entry[1].entry)

    journeys = list(dict.fromkeys(trip.journey for trip in trips))
    offsets = np.cumsum([0, *(len(journey.stages) for journey in journeys)])
    first_stage = dict(zip(journeys, offsets.tolist(), strict=False))
    runners: list[Runner] = []
    pieces: list[Piece] = []
    calls: list[Stop] = []
    turns: list[Turn] = []
    for index, trip in enumerate(trips):
        journey, first_piece, first_call = trip.journey, len(pieces), len(calls)
        pieces += pieces_of(journey)
        calls += _calls(trip)
        for junction, crossing in crossings_of(journey):
            guard = first_piece + crossing.guard
            first = pieces[guard].turn if pieces[guard].turns_end else len(turns)
            turns.append(Turn(index, junction, guard, crossing.clear))
            pieces[guard] = pieces[guard]._replace(turn=first, turns_end=len(turns))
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
                stage=first_stage[journey] + stage_at(journey.stages, trip.position),
                last_stage=first_stage[journey] + len(journey.stages) - 1,
                call=first_call,
                calls_end=len(calls),
                tail=tail,
                front=tail,
                granted=tail,
                pieces_end=len(pieces),
            )
        )

    trains = np.array([trip.journey.train for trip in trips], TRAIN)
    for train, trip in zip(trains, trips, strict=True):
        disturb(train, trip.journey.train, np.array(trip.traction))
    junction_of = np.array([turn.junction for turn in turns], np.int64)
    ends = np.cumsum(np.bincount(junction_of, minlength=len(survey.junctions))).tolist()
    driving = survey.railway.spec.driving
    return World(
        runners=records(Runner, runners),
        trains=trains,
        cabs=records(Cab, [Cab()] * len(trips)),
        stages=np.concatenate([np.zeros(0, STAGE), *(journey.stages for journey in journeys)]),
        pieces=records(Piece, pieces),
        blocks=records(Block, [Block()] * len(blocks)),
        calls=records(Stop, calls),
        turns=records(Turn, turns),
        gates=records(Gate, map(Gate, [0, *ends], ends)),
        queue=np.argsort(junction_of, kind="stable"),
        active=np.zeros(len(trips), np.int64),
        tally=records(
            Tally, [Tally(now, driving.reaction_s, driving.speed_tolerance_kmh * KMH, now)]
        ),
    )


def _signal(journey: Journey, position: float) -> tuple[float, float, float]:
    """A piece's `halt`, `reach` and `distant`."""
    halt = max([position - SETBACK_M, 0.0, *(at for at in journey.stops if at <= position)])
    distant = braking_point(journey.fastest, journey.stages, halt)
    return halt, potential(journey.stages, halt), min(distant, halt)


def _calls(trip: Trip) -> list[Stop]:
    return [
        Stop(
            call.position,
            call.stops,
            trip.start + call.arrive,
            trip.start + call.depart,
            BOARDING_S if call.position == trip.position else call.min_dwell,
        )
        for call in trip.calls
    ]
