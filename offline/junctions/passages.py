"""What a train is given at once: the way from a junction's signal to the next place to wait.

A train never waits where it would stand on a single track. So its passage can lead through several
junctions, past a loop that is too short for it. It sets out only if there will be room at the other
end: no more than `spare` other trains may be bound to wait in its refuge. If it passes a loop, that
belongs to its refuge, and must be free of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from offline.junctions.layout import Crossing, Junction, standing_blocks
from offline.motion import Journey
from offline.railway import Block


@dataclass(frozen=True, eq=False)
class Passage:
    crossings: tuple[tuple[Junction, Crossing], ...]
    stands: frozenset[Block]
    """The blocks that the train is in while it waits at the signal."""
    refuge: frozenset[Block]
    """From the end of its single track, if it has one, to the next junction's signal."""
    spare: int

    @property
    def signal(self) -> float:
        return self.crossings[0][1].signal

    def is_crowded_by(self, other: "Passage") -> bool:
        return not self.refuge.isdisjoint(other.stands)


def find_passages(junctions: Sequence[Junction], journey: Journey, longest: float) -> list[Passage]:
    """In the order of the route. `longest` is the length of the railway's longest train."""
    route = journey.route
    found = [(junction, c) for junction in junctions if (c := junction.crossing(journey))]
    found.sort(key=lambda entry: entry[1].entry)
    groups = [
        (guard, tuple(group)) for guard, group in groupby(found, lambda entry: entry[1].guard)
    ]
    passages = []
    for index, (guard, crossings) in enumerate(groups):
        following = groups[index + 1][0] if groups[index + 1 :] else len(route.blocks)
        single = [i for i in range(guard, following) if route.blocks[i].opposite]
        refuge = range(single[-1] + 1 if single else following, following)
        passed = [i for i in range(single[0], single[-1]) if i not in single] if single else []
        signal, spare = following, 0
        while refuge and not passed and following < len(route.blocks):
            signal = route.guard(standing_blocks(route, signal, longest).start)
            if (
                signal < refuge.start
                or standing_blocks(route, signal, journey.length).start < refuge.start
            ):
                break
            spare += 1
        stands = standing_blocks(route, guard, journey.length)
        blocks = (frozenset(route.blocks[i] for i in each) for each in (stands, [*passed, *refuge]))
        passages.append(Passage(crossings, next(blocks), next(blocks), spare))
    return passages
