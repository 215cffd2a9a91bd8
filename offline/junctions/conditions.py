"""What a dispatcher can see of a junction's state, one statement at a time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from offline.junctions.queues import Queues
from offline.junctions.shared import FREE, Occupancy
from offline.junctions.states import States
from offline.units import KMH

_PLACES = "first", "second", "third"


class Condition(NamedTuple):
    axis: int
    """The index of an arrival track. The index after the last stands for the shared tracks."""
    text: str
    holds: tuple[bool, ...]
    """Whether the condition holds, for each index along that axis of the table."""


def conditions(states: States) -> list[Condition]:
    """List conditions that together tell any two states apart."""
    found = [
        Condition(axis, text, tuple(holds))
        for axis, queues in enumerate(states.queues)
        for text, holds in _of_queue(queues, states.model.levels)
    ]
    for index in range(len(states.model.shared)):
        prefix = f"track {index + 1}: " * (len(states.model.shared) > 1)
        for text, holds in _of_shared(states, index, [each[index] for each in states.occupancies]):
            found.append(Condition(len(states.queues), prefix + text, tuple(holds)))
    telling = (condition for condition in found if len(set(condition.holds)) > 1)
    first_wording: dict[tuple[int, tuple[bool, ...]], Condition] = {}
    for condition in telling:
        first_wording.setdefault((condition.axis, condition.holds), condition)
    return list(first_wording.values())


def _of_queue(queues: Queues, levels: int) -> Iterator[tuple[str, list[bool]]]:
    all_of, track = queues.states, queues.track
    yield "empty", [not queue.trains for queue in all_of]
    yield "a train", [bool(queue.trains) for queue in all_of]
    for size in range(1, track.capacity):
        more = f"{size + 1} trains or more" if size + 1 < track.capacity else f"{size + 1} trains"
        yield more, [len(queue.trains) > size for queue in all_of]
        yield f"at most {size} train{'s' * (size > 1)}", [len(q.trains) <= size for q in all_of]
    for place in range(track.capacity):
        where = _PLACES[place] if place < len(_PLACES) else f"in place {place + 1}"
        for index, kind in enumerate(track.types):
            is_it = [queue.trains[place : place + 1] == (index,) for queue in all_of]
            yield f"{kind.name} {where}", is_it
            yield f"no {kind.name} {where}", [not each for each in is_it]
    for level in range(1, levels):
        slowed = "standing" if level == levels - 1 else f"slowed {level} or more times"
        yield slowed, [queue.level >= level for queue in all_of]
        free = "moving" if level == levels - 1 else f"slowed under {level} times"
        yield (
            "not slowed" if level == 1 < levels - 1 else free,
            [queue.level < level for queue in all_of],
        )
    for phase in range(1, track.phases):
        seconds = 3600 / sum(track.trains_per_hour) * phase / track.phases
        yield f"none came for {seconds:.0f} s", [queue.phase >= phase for queue in all_of]
        yield f"one came within {seconds:.0f} s", [queue.phase < phase for queue in all_of]


def _of_shared(
    states: States, index: int, all_of: list[Occupancy]
) -> Iterator[tuple[str, list[bool]]]:
    model, track = states.model, states.model.shared[index]
    two_way = model.is_two_way(index)
    yield "open both ways", [each.direction == FREE for each in all_of]
    for direction in (0, 1) if two_way else ():
        origin = " or ".join(t.name for t in model.tracks if t.direction == direction)
        yield f"in use from {origin}", [each.direction == direction for each in all_of]
        yield f"not in use from {origin}", [each.direction != direction for each in all_of]
    for part, end in enumerate(track.parts):
        times, length = [each.times[part] for each in all_of], track.length_m * end
        where = f" to {length:.0f} m" * (len(track.parts) > 1)
        for shorter, longer in pairwise(sorted(set(times))):
            bound = (shorter + longer) / 2
            words = f"clear{where} within {bound:.0f} s", f"not clear{where} within {bound:.0f} s"
            if not (two_way or model.by_blocks):
                speed = f"{length / bound / KMH:.1f} km/h{where}"
                words = f"above {speed}", f"below {speed}"
            yield words[0], [time < bound for time in times]
            yield words[1], [time > bound for time in times]
    for block in range(track.blocks * model.by_blocks):
        inside = [next((k.name for b, k in each.trains if b == block), None) for each in all_of]
        for name in sorted(set(filter(None, inside))):
            yield f"{name} in block {block + 1}", [each == name for each in inside]
            yield f"no {name} in block {block + 1}", [each != name for each in inside]
