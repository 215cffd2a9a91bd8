"""The state of a simulation, as flat arrays of records that kernels can take.

A train owns one slice of the stages, the calls, the block uses, the junction uses and the triggers.
Records refer to each other by index, and a field that ends in `_end` is one past a slice's last.
Positions are metres along the train's route, and are those of its front.
"""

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
    """The order that the service has published."""
    FIRST_COME = 1
    FOLLOW = 2
    """The approach track that was served last."""
    RANK = 3
    """The preferred rolling stock."""
    LEAST_DELAYED = 4
    MOST_DELAYED = 5
    TAD = 6
    """The railway's own dispatching rules (Dutch: treindienstafhandelingsdocument)."""
    TABLE = 7
    """The junction's solved table, with no look-ahead."""


class SimulatedTrain(NamedTuple):
    """Where a train is, what it has been granted, and how it is being driven."""

    enters: float
    """The time from which it may appear on the railway."""
    length: float
    end: float
    """The position of its last stop if it `terminates` there, or else the end of its route."""
    terminates: int
    driving: int
    is_human: int
    seed: int
    """The state of its driver's own random stream."""
    position: float
    stage: int
    last_stage: int
    call: int
    """The first call that it has not left."""
    calls_end: int
    tail: int
    """The first block use that its tail has not left."""
    front: int
    """The first block use that its front has not entered."""
    granted: int
    """The first block use that the interlocking has not granted to it."""
    block_uses_end: int
    junction_use: int
    """The first of its junction uses."""
    junction_uses_end: int
    trigger: int
    """The first of its triggers that has not fired."""
    triggers_end: int
    start: float
    """The time from which its timetable counts."""
    service: int
    rank: int
    """The place of its rolling stock under `Rule.RANK`."""
    speed: float
    """NaN until it enters, unless it is on its way already."""
    layover: float
    """The least time that it stands at its last stop."""
    unit_from: int
    unit_to: int
    """The trains that its unit arrives as and leaves as; -1 where none is simulated."""
    stays_until: float
    """Its unit holds its last platform until then, for a run that is not simulated."""
    status: int = COMING
    work: float = 0.0
    """The traction work at the wheel so far, in joules."""
    stops: int = 0
    """How often it has come to stand away from a platform."""
    ready: float = -math.inf
    """It stays at its platform until this time."""
    breaks_for: float = 0.0
    """It has failed, and will stand for so many seconds once it has stopped."""
    repaired_at: float = -math.inf
    """Until this time it is broken, and does not move or appear."""
    closed_until: float = -math.inf
    """Until this time it does not appear, since that would be on a closed track."""
    aim: float = math.inf
    """The speed that its driver means to keep without advice, where the limit allows it."""
    cruise: float = math.inf
    cap: float = math.inf
    """Its driver takes power below the speed `cruise`, and brakes above the speed `cap`."""
    reported_position: float = -math.inf
    """Where a train that is not simulated has last said that it is."""
    is_known: int = 0
    """Whether a report or a detection of the train has reached the service."""


class Cab(NamedTuple):
    """What a train's display shows, and what its driver has yet to act on.

    It begins with the fields of `ShownAdvice`, in their order.
    """

    regime: int = -1
    speed: float = 0.0
    valid_until: float = -math.inf
    next_regime: int = -1
    next_speed: float = 0.0
    next_at: float = math.inf
    read_regime: int = -1
    read_speed: float = 0.0
    """The regime and speed that the driver has read last."""
    acts_at: float = math.inf
    """When the driver's reaction time to what was read is over."""


class StageTiming(NamedTuple):
    """When a train is at the start of a stage."""

    fastest: float
    """Seconds into its fastest run, without dwell."""
    planned: float
    """Seconds after its `start`, on the run that just keeps the timetable."""
    cruise: float
    """The even speed of the run that just keeps the timetable."""


class BlockUse(NamedTuple):
    """One train's way through one block, and the signal at the block's start if it has one."""

    block: int
    """The two directions of a single track share one block."""
    start: float
    clear: float
    """Where the train's front is as its tail leaves the block."""
    signalled: int
    stopping_point: float
    """Where the train stops if the signal is at stop."""
    reach: float
    """The reach (see `offline.motion.course`) of a train that just stops at that point."""
    distant: float
    """The distant signal: where the fastest run must begin to brake for that point."""
    junction_use: int = 0
    junction_uses_end: int = 0
    """The train's uses of the junctions that the signal guards. Both are zero if it guards none."""
    reservation: int = -1
    """The reservation of junctions or single track that starts at the signal; -1 if none does."""
    spare: int = -1
    """How many other trains fit in the passing loop that it leads to; -1 if it leads to none."""
    waits_for: int = 0
    """The number of trains that an imposed order sends first, and that have yet to go."""
    held_until: float = -math.inf
    """A dispatcher, or a closure, keeps the signal at stop until this time."""
    deferred: int = 0
    """For how many seconds the train has left the junction to a rival that stays standing."""
    needed_at: float = math.inf
    """When the train first had to brake for the signal, or stood ready before it."""
    asked_at: float = math.inf
    taken_at: float = math.inf
    entered_at: float = math.inf
    left_at: float = math.inf
    """When the train first asked for the block, was granted it, entered it and left it."""


class BlockStatus(NamedTuple):
    holder: int = -1
    """The train that has been granted the block and has not left it; -1 if there is none."""
    free_at: float = -math.inf
    """When the block can be granted again, after its last holder has left."""
    inside: int = 0
    """The number of trains in the block, counted from their positions alone."""


class SimulatedCall(NamedTuple):
    """One train's call at a stop or a timing point."""

    position: float
    stops: int
    due: float
    depart: float
    dwell: float
    waits_for: int = 0
    """The number of connecting trains that have yet to arrive."""
    arrived_at: float = math.inf


class Trigger(NamedTuple):
    """Once its train is at `position`, another's block use or call waits for one train less."""

    position: float
    block_use: int = -1
    call: int = -1
    transfer: float = 0.0
    """For a call: the seconds that passengers then need to change trains."""


class JunctionUse(NamedTuple):
    """One train's way through one junction."""

    train: int
    junction: int
    block_use: int
    """The one whose signal guards the junction."""
    direction: int
    approach: int
    kind: int
    """The type of train in the junction's table that is most like this train."""
    clear: float
    release: float
    """From these positions on, the junction is free for a following and for an opposing train."""
    needs: float
    """Seconds into the fastest run at which the train needs the signal cleared."""
    busy: float
    busy_against: float
    """Seconds from `needs` until the fastest run is at `clear`, and at `release`."""
    planned: float
    """Seconds after the train's `start` at which the timetable has it at the distant signal."""
    exits_after: float
    """Seconds from `needs` until the fastest run leaves the track that the approaches share."""
    may_follow: int
    """Whether the junction lies far along a diversion, where a train may follow another of its
    approach by the block signals alone."""
    rank: int = -1
    """The train's place in the order that the service has published; -1 if it is not in it."""
    is_held: int = 0
    """Whether the service keeps the signal at stop, for a train that is not yet in the order."""
    held_for: int = -1
    """That train; -1 if it is not simulated."""


class JunctionQueue(NamedTuple):
    """One junction's slice of `SimulationState.queued`, and whom the junction served last."""

    first: int
    """The trains before this place have left the railway."""
    coming: int
    """The trains from this place on are not yet due to enter the railway."""
    end: int
    tad: int
    tads_end: int
    approach: int = -1
    """The approach of the last train that was given the junction."""
    last_exit: float = -math.inf
    """When all trains that were given the junction are expected to have left the shared track."""


class TadRule(NamedTuple):
    """Of two services, `first` goes before `second` while `subject`, which is one of the two, is
    from `least` to `most` seconds later than the other."""

    first: int
    second: int
    subject: int
    least: float
    most: float


class SimulationStatus(NamedTuple):
    """The clock, the settings and the counts of the whole simulation."""

    now: float
    rule: int
    reaction: float
    tolerance: float
    """A person's mean reaction time, and the most by which a speed is missed."""
    moved_at: float
    """When a train last moved, or waited for a time that is sure to come."""
    entered: int = 0
    """The number of trains whose time to enter has come."""
    active: int = 0
    """The number of entries in use in `SimulationState.active`."""
    violations: int = 0
    """How often a train has entered a block that another was in."""


class JunctionTables(NamedTuple):
    """The tables of all junctions, one after another in each array. Only `Rule.TABLE` has any."""

    policy: NDArray[np.int64]
    axes: Records
    marks: Floats
    spans: NDArray[np.int64]
    """[junction and one more, 3]: where its part starts in `policy`, `axes` and `marks`."""


class SimulationState(NamedTuple):
    trains: Records
    dynamics: Records
    """Each train's own, disturbed, `offline.motion.Train`."""
    cabs: Records
    stages: Records
    timings: Records
    """One for each of `stages`."""
    block_uses: Records
    blocks: Records
    calls: Records
    triggers: Records
    tads: Records
    junction_uses: Records
    queues: Records
    queued: Records
    """The indices of `junction_uses`, by junction and then by the train's time of entry."""
    crowds: NDArray[np.bool_]
    """[reservation, other]: whether a train waiting for the other takes room in its loop."""
    obstructs: NDArray[np.bool_]
    """[reservation, other]: whether a train that waits for it stands on the other's route."""
    tables: JunctionTables
    active: Records
    """The indices of the trains that are running, or waiting to enter."""
    status: Records
    """One record, in an array so that kernels can change it."""


def first_block_use(state: SimulationState, index: int) -> int:
    """That of the first block of a train's route. The others follow in the route's order."""
    return int(state.trains["block_uses_end"][index - 1]) if index else 0


def block_uses_of(state: SimulationState, index: int) -> Records:
    return state.block_uses[first_block_use(state, index) : state.trains["block_uses_end"][index]]
