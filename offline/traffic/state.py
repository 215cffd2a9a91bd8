"""The state of a simulation as flat arrays. A train owns one slice of each."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.kernel import Floats, Records

COMING, RUNNING, GONE = range(3)


class Rule(IntEnum):
    """Who goes first where trains conflict. Between equals it is the first to come."""

    GIVEN = 0
    """As an order from outside says."""
    FIRST_COME = 1
    FOLLOW = 2
    RANK = 3
    LEAST_DELAYED = 4
    MOST_DELAYED = 5
    TAD = 6
    TABLE = 7


class SimulatedTrain(NamedTuple):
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
    turn: int
    turns_end: int
    release: int
    releases_end: int
    start: float
    service: int
    rank: int
    speed: float
    """NaN until it enters, unless it is on its way already."""
    status: int = COMING
    work: float = 0.0
    stops: int = 0
    """How often it has come to stand away from a platform."""
    ready: float = -math.inf
    """It stays at its platform until then."""
    cruise: float = math.inf
    cap: float = math.inf
    said_at: float = -math.inf
    """Where a train that is not simulated is said to be."""
    is_known: int = 0
    """Whether a report or a detection of the train has reached the service."""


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


class Mark(NamedTuple):
    """The start of a stage, in seconds after the train's first departure."""

    fastest: float
    """Without dwell."""
    planned: float
    cruise: float
    """The speed that keeps the timetable."""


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
    reservation: int = -1
    spare: int = -1
    """The reservation that starts here, and how many others its passing loop holds; else -1."""
    blockings: int = 0
    """The number of trains that must go first."""
    held_until: float = -math.inf
    deferred: int = 0
    """For how many seconds it has let a standing train have the junction."""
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
    blockings: int = 0
    """The number of connections that it still waits for."""
    arrived_at: float = math.inf


class Release(NamedTuple):
    """Once a train is at `position`, another has one blocking less, at a piece or at a call."""

    position: float
    piece: int = -1
    call: int = -1
    transfer: float = 0.0


class Turn(NamedTuple):
    """One train's way through one junction."""

    train: int
    junction: int
    piece: int
    direction: int
    approach: int
    kind: int
    clear: float
    release: float
    needs: float
    busy: float
    busy_against: float
    """Of the fastest run: when it needs the signal, and for how long it keeps others waiting."""
    planned: float
    run: float
    rank: int = -1
    """Its place in an order that was given from outside."""


class Gate(NamedTuple):
    """A junction: the slice of `SimulationState.queue` with its turns, in order of entry."""

    first: int
    coming: int
    end: int
    tad: int
    tads_end: int
    approach: int = -1
    last_exit: float = -math.inf
    """Of the last train to be given it."""


class Tad(NamedTuple):
    """While `subject` is so much later than the other of two services, `first` goes first."""

    first: int
    second: int
    subject: int
    least: float
    most: float


class Tally(NamedTuple):
    now: float
    rule: int
    reaction: float
    tolerance: float
    moved_at: float
    """When a train last moved, or waited for its time."""
    entered: int = 0
    """The number of trains whose time to enter has come."""
    active: int = 0
    violations: int = 0


class Tables(NamedTuple):
    """The junctions' tables one after another, with the bounds of each in `spans`."""

    policy: NDArray[np.int64]
    axes: Records
    marks: Floats
    spans: NDArray[np.int64]
    """[junction and one more, 3]: where it starts in each of the three."""


class SimulationState(NamedTuple):
    trains: Records
    dynamics: Records
    cabs: Records
    stages: Records
    marks: Records
    pieces: Records
    blocks: Records
    calls: Records
    releases: Records
    tads: Records
    turns: Records
    gates: Records
    queue: Records
    crowds: NDArray[np.bool_]
    """[reservation, other]: whether a train waiting for the other takes room in its loop."""
    obstructs: NDArray[np.bool_]
    """[reservation, other]: whether a train that waits for it stands on the other's route."""
    tables: Tables
    active: Records
    """The indices of the trains that are running, or waiting to enter."""
    tally: Records
