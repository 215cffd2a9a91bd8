"""One shared track: its states, and what a jump does to them. It has two descriptions.

By track speed, a state is T, the time that the last train still needs; the length over T is the
track speed. A train that enters stays for T' = max(its free run, T - tau + its headway). With
several parts there is a T to the end of each.

By blocks, a state is the train in each block. In a jump, each advances tau over its time per block,
rounded at random with one draw for all, and stays behind its predecessor. On single track it rounds
up. A train that enters leaves no sooner than the junction's headway after its predecessor.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from offline.junctions.model import Model, TrainType
from offline.units import KMH

FREE = -1
_SAME_SPEED = 0.1 * KMH
_EMPTYING_STEP_S = 20.0
"""On single track, T is followed below the shortest run too, in steps of this."""


class Occupancy(NamedTuple):
    direction: int
    """The direction of the trains on a single track; `FREE` if it is open to both."""
    times: tuple[float, ...]
    """The time T that the last train still needs, to the end of each part."""
    trains: tuple[tuple[int, TrainType], ...] = ()
    """In the description by blocks, each train's block and type, with the foremost train first."""


class Entry(NamedTuple):
    kind: TrainType
    direction: int
    tau: float


class JumpOutcome(NamedTuple):
    probability: float
    occupancy: Occupancy
    stay: float


class SharedTrackStates:
    def __init__(self, model: Model, index: int) -> None:
        self._model, self._track, self._two_way = (
            model,
            model.shared[index],
            model.is_two_way(index),
        )
        fastest = min(kind.run_s for kind in model.types if kind.destination == index)
        self._shortest = [fastest * end for end in self._track.parts]
        self._known = [[time] for time in self._shortest]
        self._spans = list(enumerate(pairwise((0.0, *self._track.parts))))
        self._same = max(_SAME_SPEED, model.aggregation_kmh * KMH / 50)
        self._closed = False

    @property
    def empty(self) -> Occupancy:
        return self._by_blocks(FREE, ()) if self._model.by_blocks else self._by_speed(FREE, ())

    def aggregate(self) -> None:
        """Merge the track speeds found so far, lowest first, and from now on use only those."""
        for known, end in zip(self._known, self._track.parts, strict=True):
            length, groups = self._track.length_m * end, list[list[float]]()
            for speed in sorted(length / time for time in known):
                if not groups or speed > groups[-1][0] + self._model.aggregation_kmh * KMH + 1e-9:
                    groups.append([])
                groups[-1].append(speed)
            known[:] = sorted(length / fmean(group) for group in groups)
        self._closed = True

    def jump(self, now: Occupancy, tau: float, entry: Entry | None) -> list[JumpOutcome]:
        """The outcomes of a jump. There are none if the track is in use against the train."""
        if entry and now.direction not in (FREE, entry.direction):
            return []
        direction = entry.direction if entry and self._two_way else now.direction
        if self._model.by_blocks:
            return self._advance(now.trains, direction, tau, entry)
        times = [time - tau for time in now.times]
        stay = self._enter(times, tau, entry) if entry else 0.0
        after = self._by_speed(direction, times)
        if not entry and after.direction != FREE and after.times[-1] >= now.times[-1]:
            # With track speeds this far apart, a single track would never come free.
            steps = (max(time // _EMPTYING_STEP_S, 0) for time in times)
            after = Occupancy(direction, tuple(each * _EMPTYING_STEP_S for each in steps))
        return [JumpOutcome(1.0, after, stay)]

    def _enter(self, times: list[float], tau: float, entry: Entry) -> float:
        """Let a train enter: update `times` in place, and return how long the train stays."""
        kind, sooner, stay = entry.kind, tau - entry.tau, 0.0
        for part, (start, end) in self._spans:
            if start < kind.leaves_at:
                behind = times[part] + sooner + min(kind.headway_s, kind.approach_s)
                whole = max(stay + kind.run_s * (end - start), behind)
                used = min((kind.leaves_at - start) / (end - start), 1.0)
                stay += used * (whole - stay)
                onward = self._shortest[-1] * max(end - kind.leaves_at, 0.0)
                times[part] = max(times[part], stay + onward - sooner)
        return stay

    def _by_speed(self, direction: int, times: Sequence[float]) -> Occupancy:
        if not times or (direction != FREE and times[-1] <= self._track.reopen_s):
            direction, times = FREE, [0.0] * len(self._shortest)
        snapped = []
        for part, time in enumerate(times):
            shortest = self._shortest[part]
            if direction != FREE and time < shortest - _EMPTYING_STEP_S / 2:
                snapped.append(max(round(time / _EMPTYING_STEP_S), 0) * _EMPTYING_STEP_S)
            else:
                snapped.append(self._nearest(part, max(time, shortest)))
        return Occupancy(direction, tuple(snapped))

    def _nearest(self, part: int, time: float) -> float:
        known, length = self._known[part], self._track.length_m * self._track.parts[part]
        above = min(bisect_left(known, time), len(known) - 1)
        shorter, longer = known[max(above - 1, 0)], known[above]
        best = shorter if abs(1 / shorter - 1 / time) <= abs(1 / longer - 1 / time) else longer
        if self._closed or abs(length / best - length / time) <= self._same:
            return best
        insort(known, time)
        return time

    def _advance(
        self,
        trains: Sequence[tuple[int, TrainType]],
        direction: int,
        tau: float,
        entry: Entry | None,
    ) -> list[JumpOutcome]:
        blocks, outcomes = self._track.blocks, []
        wanted = [round(tau * blocks / kind.run_s, 9) for _, kind in trains]
        draws = [0.0, 1.0] if self._two_way else sorted({0.0, 1.0, *(w % 1 for w in wanted)})
        for draw, next_draw in pairwise(draws):
            moved: list[tuple[int, TrainType]] = []
            for (block, kind), steps in zip(trains, wanted, strict=True):
                block += math.floor(steps) + (draw < steps % 1)
                block = min(block, moved[-1][0] - 1) if moved else block
                if block < self._last_block(kind):
                    moved.append((block, kind))
            stay = 0.0
            if entry:
                moved.append((0, entry.kind))
                stay = self._remaining(moved, self._model.headway_s)
            outcomes.append(JumpOutcome(next_draw - draw, self._by_blocks(direction, moved), stay))
        return outcomes

    def _last_block(self, kind: TrainType) -> int:
        return max(round(kind.leaves_at * self._track.blocks), 1)

    def _remaining(self, trains: Sequence[tuple[int, TrainType]], gap: float | None) -> float:
        """The time that the last train still needs. With no `gap`, each keeps its block time."""
        time = -math.inf
        for block, kind in trains:
            pace = kind.run_s / self._track.blocks
            time = max((self._last_block(kind) - block) * pace, time + (gap or pace))
        return max(time, 0.0)

    def _by_blocks(self, direction: int, trains: Sequence[tuple[int, TrainType]]) -> Occupancy:
        time = self._remaining(trains, None)
        times = tuple(time * end for end in self._track.parts)
        return Occupancy(direction if trains else FREE, times, tuple(trains))
