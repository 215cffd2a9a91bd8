"""A reservation is granted as a whole: the way from a junction's signal to the next place to wait.

A train never waits where it would stand on a single track. So its reservation can lead through
several junctions, past a loop that is too short for it. It sets out only if there will be room at
the other end: no more than `spare` other trains may be bound to wait in its `passing_loop`. Any
place on the way at which a shorter train could wait counts as part of `passing_loop`, and must be
empty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from offline.junctions.layout import Junction, JunctionMovement, standing_blocks
from offline.motion import TrainPath
from offline.railway import Block


@dataclass(frozen=True, eq=False)
class Reservation:
    movements: tuple[tuple[Junction, JunctionMovement], ...]
    stands: frozenset[Block]
    """The blocks that the train is in while it waits at the signal."""
    passing_loop: frozenset[Block]
    """The blocks from the end of the single track, if any, to the next junction's signal."""
    spare: int
    """How many other trains may wait in `passing_loop` and still leave room for this one."""
    distant: tuple[JunctionMovement, ...] = ()
    """On a diversion, the movements beyond the first section. There a train may follow another
    from the same approach by the block signals alone."""

    @property
    def signal(self) -> float:
        return self.movements[0][1].signal


def find_reservations(
    junctions: Sequence[Junction], path: TrainPath, longest: float
) -> list[Reservation]:
    """A path's reservations in route order. `longest` is the length of the longest train."""
    route = path.route
    found = [(junction, c) for junction in junctions if (c := junction.movement(path))]
    found.sort(key=lambda entry: entry[1].entry)
    groups = [
        (guard, tuple(group)) for guard, group in groupby(found, lambda entry: entry[1].guard)
    ]
    reservations = []
    for index, (guard, movements) in enumerate(groups):
        following = groups[index + 1][0] if groups[index + 1 :] else len(route.blocks)
        single = [i for i in range(guard, following) if route.blocks[i].opposed]
        passing_loop = range(single[-1] + 1 if single else following, following)
        signals = range(guard + 1, max([movements[-1][1].entry, *single]) + 1)
        passed = [i - 1 for i in signals if route.blocks[i].signalled and i - 1 not in single]
        signal, spare = following, 0
        while passing_loop and not passed and following < len(route.blocks):
            signal = route.guard(standing_blocks(route, signal, longest).start)
            if (
                signal < passing_loop.start
                or standing_blocks(route, signal, path.length).start < passing_loop.start
            ):
                break
            spare += 1
        stands = standing_blocks(route, guard, path.length)
        blocks = (
            frozenset(route.blocks[i] for i in each) for each in (stands, [*passed, *passing_loop])
        )
        is_diversion = not all(route.blocks[each.entry].planned for _, each in movements)
        beyond = (each for _, each in movements if each.entry not in route.section(guard))
        distant = tuple(each for each in beyond if is_diversion and each.clear < path.end)
        reservations.append(Reservation(movements, next(blocks), next(blocks), spare, distant))
    return reservations
