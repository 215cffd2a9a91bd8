"""The states of a junction model, and the moves between them.

A table's axes are each arrival track's `Queues.states`, then `occupancies`, then the actions.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.errors import InputError
from offline.junctions.model import Model, TrainType
from offline.junctions.queues import Queues
from offline.junctions.shared import Entry, Occupancy, SharedTrackStates
from offline.kernel import Floats

MAX_BYTES = 1_000_000_000
_MAX_OCCUPANCIES = 5000
_MOST_COUNTED = 10**18
_WORKING_BYTES = 44
"""The bytes that the solver needs for each state, beside the table."""


class TooLargeError(InputError):
    def __init__(self, size: str) -> None:
        super().__init__(
            f"the model is too large: it has {size}. Lower a track's capacity, give a track fewer "
            "train types, or describe the shared track by track speeds and raise aggregation_kmh"
        )
        self.size = size


class Move(NamedTuple):
    """An action, taken with given trains at the heads of its queues."""

    action: int
    heads: dict[int, tuple[int, int]]
    """For each track that is served, the index of the head train's type, and its speed level."""
    tau: float


class MoveEffect(NamedTuple):
    """What one move does to each occupancy of the shared tracks."""

    following: NDArray[np.intp]
    chances: Floats
    """Both [occupancy, outcome]: the occupancy that follows, and its probability."""
    cost: Floats
    """The weighted stay of the trains that enter; infinite where they cannot."""


class States:
    def __init__(self, model: Model) -> None:
        """Raises TooLargeError for a model that is too large."""
        self.model = model
        self.queues = [Queues(track, model.levels, model.headway_s) for track in model.tracks]
        self._check_size(1, len(model.tracks) + 1)
        self.actions = [*self._serving(), ()]
        """The tracks that each action serves. The last action idles."""
        self.moves = list(self._moves())
        self._shared = [SharedTrackStates(model, index) for index in range(len(model.shared))]
        if model.aggregation_kmh and not model.by_blocks:
            for index, shared in enumerate(self._shared):
                self._find_speeds(shared, index)
                shared.aggregate()
        self.occupancies, self._outcomes = self._explore()
        self._check_size(len(self.occupancies), len(self.actions))
        self.shape = (*(queues.count for queues in self.queues), len(self.occupancies))
        self.size = math.prod(self.shape)

    @property
    def count(self) -> int:
        """The number of states as the thesis counts them: an empty track has every level too."""
        return len(self.occupancies) * self._queue_count()

    def kind(self, track: int, index: int) -> TrainType:
        return self.model.tracks[track].types[index]

    @cached_property
    def effects(self) -> list[MoveEffect]:
        """The effect of each of `moves`."""
        effects = []
        for rows in zip(*self._outcomes, strict=True):
            table = np.zeros((len(rows), max(1, *map(len, rows)), 3))
            for place, row in zip(table, rows, strict=True):
                place[: len(row)] = np.reshape(row, (-1, 3))
            following, chances, stays = table.transpose(2, 0, 1)
            cost = np.where(chances.any(axis=1), (chances * stays).sum(axis=1), math.inf)
            effects.append(MoveEffect(following.astype(np.intp), chances.copy(), cost))
        return effects

    def _serving(self) -> Iterator[tuple[int, ...]]:
        """Each track alone, in their order, then the sets that can be served together."""
        sets = [[way] for way in dict.fromkeys(self.model.ways)]
        for ways in sets:
            later = (way for way in dict.fromkeys(self.model.ways) if way[0] > ways[-1][0])
            sets += [[*ways, w] for w in later if not any(self.model.conflict(w, v) for v in ways)]
        return iter(dict.fromkeys(tuple(track for track, _ in ways) for ways in sets))

    def _moves(self) -> Iterator[Move]:
        model = self.model
        for action, tracks in enumerate(self.actions):
            heads = [
                itertools.product(range(len(model.tracks[track].types)), range(model.levels))
                for track in tracks
            ]
            for chosen in itertools.product(*heads):
                served = dict(zip(tracks, chosen, strict=True))
                ways = [(t, self.kind(t, kind).destination) for t, (kind, _) in served.items()]
                if not any(model.conflict(*pair) for pair in itertools.combinations(ways, 2)):
                    taus = [self.entry(track, *head).tau for track, head in served.items()]
                    yield Move(action, served, max(taus, default=model.headway_s))

    def entry(self, track: int, index: int, level: int) -> Entry:
        kind = self.kind(track, index)
        return Entry(
            kind, self.model.tracks[track].direction, kind.approach_s + kind.losses_s[level]
        )

    def _entering(self, move: Move, destination: int) -> tuple[Entry | None, float]:
        """The train that a move lets onto a shared track, and the weight of its time."""
        for track, head in move.heads.items():
            if (entry := self.entry(track, *head)).kind.destination == destination:
                return entry, entry.kind.priorities[head[1]]
        return None, 0.0

    def _find_speeds(self, shared: SharedTrackStates, destination: int) -> None:
        """Have one shared track meet every track speed that it can reach."""
        jumps = dict.fromkeys((m.tau, self._entering(m, destination)[0]) for m in self.moves)
        found, known = [shared.empty], {shared.empty}
        for occupancy in found:
            self._check_occupancies(len(found))
            for tau, entry in jumps:
                for _, after, _ in shared.jump(occupancy, tau, entry):
                    if after not in known:
                        known.add(after)
                        found.append(after)

    def _explore(
        self,
    ) -> tuple[list[tuple[Occupancy, ...]], list[list[list[tuple[int, float, float]]]]]:
        """What can be reached from empty tracks, and [occupancy, move]: (next, chance, cost)."""
        shared = self._shared
        moves = [(m.tau, [self._entering(m, i) for i in range(len(shared))]) for m in self.moves]
        found = [tuple(track.empty for track in shared)]
        index, outcomes = {found[0]: 0}, []
        for occupancy in found:
            self._check_occupancies(len(found))
            outcomes.append([list[tuple[int, float, float]]() for _ in moves])
            for row, (tau, entering) in zip(outcomes[-1], moves, strict=True):
                each = [
                    s.jump(o, tau, e)
                    for s, o, (e, _) in zip(shared, occupancy, entering, strict=True)
                ]
                for parts in itertools.product(*each):
                    after = tuple(part.occupancy for part in parts)
                    if index.setdefault(after, len(found)) == len(found):
                        found.append(after)
                    cost = sum(
                        p.stay * weight for p, (_, weight) in zip(parts, entering, strict=True)
                    )
                    row.append((index[after], math.prod(part.probability for part in parts), cost))
        return found, outcomes

    def _queue_count(self) -> int:
        return math.prod(q.contents * self.model.levels * q.track.phases for q in self.queues)

    def _check_occupancies(self, count: int) -> None:
        if count > _MAX_OCCUPANCIES:
            raise TooLargeError(f"more than {count * self._queue_count():,} states")

    def _check_size(self, occupancies: int, actions: int) -> None:
        size = occupancies * math.prod(queues.count for queues in self.queues)
        if size > _MOST_COUNTED:
            raise TooLargeError(f"more than {_MOST_COUNTED:,} states")
        needs = size * (_WORKING_BYTES + 4 * actions) + max(q.count for q in self.queues) ** 2 * 200
        if needs > MAX_BYTES:
            count, least = occupancies * self._queue_count(), "at least " * (occupancies == 1)
            raise TooLargeError(f"{least}{count:,} states, and needs {least}{needs / 1e9:,.1f} GB")
