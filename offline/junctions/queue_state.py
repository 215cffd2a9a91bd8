"""The junctions of a layout as flat arrays, for the queueing simulator."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.junctions.file import Layout
from offline.junctions.lookup import ValueTable
from offline.junctions.shared import FREE
from offline.junctions.states import States
from offline.kernel import Floats, Records, records
from offline.units import HOUR

LONGEST_QUEUE = 2048
"""A rule under which a queue grows this long cannot carry the load."""


class QueueRule(IntEnum):
    """How the simulator chooses between the heads of the queues. Ties go to the first to come."""

    TABLE = 0
    LOOK_AHEAD = 1
    FIRST_COME = 2
    FOLLOW = 3
    RANK = 4
    RANK_THEN_FOLLOW = 5
    FOLLOW_THEN_RANK = 6


class JunctionRow(NamedTuple):
    """One junction, with its ranges in the other arrays of `QueueState`."""

    track: int
    tracks_end: int
    shared: int
    shared_end: int
    headway: float
    table: int
    """The junction's first row in `QueueState.policy`."""
    mark: int
    marks_end: int
    now: float = 0.0
    last: int = -1
    """The track that was served last."""
    idle: int = 0


class ArrivalTrackRow(NamedTuple):
    """One arrival track, with the state of its queue."""

    node: int
    kind: int
    types: int
    rate: float
    """Arrivals per second from outside the layout."""
    direction: int
    capacity: int
    levels: int
    phases: int
    size: int
    head: int = 0
    tail: int = 0
    """The track's trains, with those known to be coming, lie in its ring from `head` to `tail`."""
    drawn: int = 0
    """The index of the track's next arrival, among those that were drawn in advance."""
    drawn_end: int = 0
    level: int = 0
    phase: int = 0
    last_arrival: float = 0.0


class TrainTypeRow(NamedTuple):
    """One train type on one track."""

    track: int
    name: int
    """The index of the type's name, which is the same at every junction."""
    weight: float
    """The share of the track's trains that are of this type."""
    approach: float
    run: float
    priority: float
    shared: int
    leaves_at: float


class SharedTrackRow(NamedTuple):
    """One shared track, with the direction and the number of the trains on it."""

    blocks: int
    two_way: int
    reopen: float
    direction: int = FREE
    trains: int = 0


class QueuedTrain(NamedTuple):
    kind: int
    arrives: float
    clock: float
    """The time from which the train's delay at this junction is counted."""
    delay: float
    """The delay that the train has collected at earlier junctions."""
    routing_draw: float
    """A uniform draw that decides where the train goes next, the same way under every rule."""


class QueueState(NamedTuple):
    """All that the queueing simulator reads and changes, as arrays that a kernel can take."""

    nodes: Records
    tracks: Records
    kinds: Records
    shared: Records
    losses: Floats
    """[kind, speed level]: the acceleration loss."""
    conflicts: NDArray[np.bool_]
    onward: Floats
    """[kind, kind]: the share of the first's trains that go on as the second."""
    parts: Floats
    exits: Floats
    """Both [shared track, part]: where the part ends, and when the last train passes there."""
    blocks: NDArray[np.int64]
    """[shared track, train, 2]: each train's block and kind, with the foremost train first."""
    rings: Records
    """[arrival track, place]: a ring buffer of `QueuedTrain` for each track."""
    policy: NDArray[np.int32]
    """For each state of each junction's table, the tracks to serve, as bits."""
    marks: Floats


def lay_queue_state(
    layout: Layout, solved: Mapping[str, tuple[States | None, ValueTable]], names: list[str]
) -> QueueState:
    """Build the state of a layout with no trains in it. `names` lists the train types."""
    nodes, tracks, kinds, shared = (
        list[JunctionRow](),
        list[ArrivalTrackRow](),
        list[TrainTypeRow](),
        list[SharedTrackRow](),
    )
    policies, marks, first = list[NDArray[np.int32]](), list[Floats](), {}
    models, fed = layout.models, {flow.target for flow in layout.flows}
    for name, model in models.items():
        states, table = solved[name]
        rows, seen = sum(map(len, policies)), sum(map(len, marks))
        ends = len(tracks) + len(model.tracks), len(shared) + len(model.shared)
        node = JunctionRow(
            len(tracks),
            ends[0],
            len(shared),
            ends[1],
            model.headway_s,
            rows,
            seen,
            seen + len(table.marks),
        )
        if states:
            bits = [sum(1 << track for track in action) for action in states.actions]
            policies.append(np.array(bits, np.int32)[table.values.argmin(axis=1)])
        else:
            policies.append(np.zeros(1, np.int32))
        marks.append(table.marks)
        for index, (track, axis) in enumerate(zip(model.tracks, table.axes, strict=True)):
            total, first[name, index] = sum(track.trains_per_hour), len(tracks)
            rate = 0.0 if (name, index) in fed else total / HOUR
            tracks.append(
                ArrivalTrackRow(
                    len(nodes),
                    len(kinds),
                    len(track.types),
                    rate,
                    track.direction,
                    *axis.item()[1:],
                )
            )
            kinds += [
                TrainTypeRow(
                    len(tracks) - 1,
                    names.index(t.name),
                    r / total,
                    t.approach_s,
                    t.run_s,
                    t.priorities[0],
                    node.shared + t.destination,
                    t.leaves_at,
                )
                for t, r in zip(track.types, track.trains_per_hour, strict=True)
            ]
        shared += [
            SharedTrackRow(s.blocks, model.is_two_way(i), s.reopen_s)
            for i, s in enumerate(model.shared)
        ]
        nodes.append(node)

    conflicts, at = np.zeros((len(kinds), len(kinds)), bool), 0
    for model in models.values():
        span = slice(at, at := at + len(model.ways))
        conflicts[span, span] = [[model.conflict(a, b) for b in model.ways] for a in model.ways]
    onward = np.zeros(conflicts.shape)
    for flow in layout.flows:
        for a, b in np.ndindex(*onward.shape):
            joins = (kinds[a].track, kinds[b].track) == (first[flow.source], first[flow.target])
            onward[a, b] += flow.share * (joins and kinds[a].name == kinds[b].name)
    shape = np.max([each.shape[1:] for each in marks], axis=0)
    parts = [track.parts for model in models.values() for track in model.shared]
    return QueueState(
        records(JunctionRow, nodes),
        records(ArrivalTrackRow, tracks),
        records(TrainTypeRow, kinds),
        records(SharedTrackRow, shared),
        np.array([kind.losses_s for model in models.values() for kind in model.types], float),
        conflicts,
        onward,
        np.array([(*ends, *[0.0] * (shape[1] - 1 - len(ends))) for ends in parts]),
        np.full((len(shared), shape[1] - 1), -math.inf),
        np.zeros((len(shared), LONGEST_QUEUE, 2), np.int64),
        np.tile(
            records(QueuedTrain, [QueuedTrain(0, 0.0, 0.0, 0.0, 0.0)]), (len(tracks), LONGEST_QUEUE)
        ),
        np.concatenate(policies),
        np.concatenate(
            [np.pad(m, [(0, 0), *((0, n) for n in shape - m.shape[1:])]) for m in marks]
        ),
    )
