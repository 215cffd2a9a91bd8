"""Puts the trains that are coming to one junction to the search, and reads its answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from advisor.engine.dispatching.requests import JunctionRequest
from advisor.engine.instructions import ActiveInstructions
from advisor.engine.prediction import Predictions
from offline.area import CHANGE_COST_S
from offline.junctions import (
    FREE,
    MAX_TRAINS,
    ApproachingTrain,
    Junction,
    JunctionState,
    ValueTable,
    best_order,
    order_cost,
)
from offline.kernel import Records, records

_FAR_S = 3600.0
"""Stands for a time that is not in view."""

Precedences: TypeAlias = Mapping[JunctionRequest, set[JunctionRequest]]
"""Each request that is to be ordered, with those that it must follow."""


@dataclass(frozen=True)
class Ordering:
    """The result of one search, with what is needed to price other orders."""

    requests: list[JunctionRequest]
    """Those that had a choice, in their new order."""
    table: ValueTable
    trains: Records
    start: JunctionState
    best: list[int]

    def swaps(self) -> list[tuple[float, list[JunctionRequest]]]:
        """The orders with two neighbours exchanged, each with the delay that it adds."""
        start, found = self.start._replace(change_cost=0.0), []
        lowest = order_cost(self.table, self.trains, start, np.array(self.best, np.int64))
        for place in range(len(self.best) - 1):
            other, requests, pair = list(self.best), list(self.requests), slice(place, place + 2)
            other[pair], requests[pair] = other[pair][::-1], requests[pair][::-1]
            if (cost := order_cost(self.table, self.trains, start, np.array(other))) < math.inf:
                found.append((max(cost - lowest, 0.0), requests))
        return sorted(found, key=lambda entry: entry[0])


@dataclass(frozen=True)
class OrderSearch:
    junction: Junction
    table: ValueTable
    predictions: Predictions
    instructions: ActiveInstructions

    def needs(self, request: JunctionRequest) -> float:
        """The earliest time at which a train would have to find its signal clear.

        One that is to stand at the very signal needs it only when it may leave.
        """
        train, signal = request.train, request.movement.signal
        kept = self.instructions[train].kept_until(train, signal)
        return max(self.predictions.needs(train, signal), kept)

    def best(
        self,
        ahead: Sequence[JunctionRequest],
        after: Precedences,
        known: Sequence[str],
        now: float,
        turns: Mapping[JunctionRequest, float] | None,
    ) -> Ordering:
        """`ahead` have the junction already, or have just had it. `known` is the last order.

        If the plan gives all their `turns`, those decide, and the table only prices other orders.
        """
        free = _lined_up(after, turns or {request: request.to_go for request in after})
        coming = free[:MAX_TRAINS]
        rows = (self._approaching(each, coming, after[each], known, now) for each in coming)
        trains, start = records(ApproachingTrain, rows), self._state_after(ahead, now)
        needs = trains["ready"][trains["ready"] < now + _FAR_S]
        start = start._replace(horizon=needs.max(initial=start.horizon))
        best = [*range(len(coming))] if turns else best_order(self.table, trains, start).tolist()
        ordered = [coming[index] for index in best]
        ordered += [request for request in free if request not in ordered]
        return Ordering(ordered, self.table, trains, start, best)

    def _state_after(self, ahead: Sequence[JunctionRequest], now: float) -> JunctionState:
        horizon = now + self.junction.spec.scope_s
        start = JunctionState(now, -math.inf, FREE, -math.inf, 0, horizon, CHANGE_COST_S, True)
        for request in ahead:
            movement = request.movement
            clear, exits, release = (
                min(self.predictions.passes(request.train, position), now + _FAR_S)
                for position in (movement.clear, movement.exit, movement.release)
            )
            free_at = clear + request.buffer * (request.train.position < movement.clear)
            start = start._replace(free_at=max(start.free_at, free_at), last_exit=exits)
            if self.junction.merge.single_track:
                opens = release + request.buffer
                start = start._replace(
                    direction=movement.direction, reopens_at=opens, last_exit=opens
                )
        return start

    def _approaching(
        self,
        request: JunctionRequest,
        coming: list[JunctionRequest],
        after: set[JunctionRequest],
        known: Sequence[str],
        now: float,
    ) -> ApproachingTrain:
        train, movement, predictions = request.train, request.movement, self.predictions
        kind = self.junction.model.tracks[movement.approach].types[request.train_type]
        is_single = bool(self.junction.merge.single_track)
        need, approach, run = self.needs(request), kind.approach_s, kind.run_s
        if need < math.inf:
            clear = predictions.could_pass(train, movement.clear)
            approach = clear - need + request.buffer if need < clear < math.inf else approach
            if is_single:
                release = predictions.could_pass(train, movement.release)
                run = release - clear if release < math.inf else run
        earlier = coming[: coming.index(request)]
        return ApproachingTrain(
            movement.approach,
            request.train_type,
            movement.direction,
            min(max(need, request.possible_at), now + _FAR_S),
            approach,
            kind.losses_s[-1],
            run,
            kind.headway_s,
            0.0 if is_single else math.inf,
            train.priority,
            predictions[train].slack,
            sum((other in after) << index for index, other in enumerate(earlier)),
            known.index(train.id) if train.id in known else -1,
        )


def _lined_up(after: Precedences, turns: Mapping[JunctionRequest, float]) -> list[JunctionRequest]:
    """The lowest turn first, as far as that lets each follow those that it must."""
    left = sorted(after, key=turns.__getitem__)
    line: list[JunctionRequest] = []
    while left:
        line.append(next((each for each in left if after[each].isdisjoint(left)), left[0]))
        left.remove(line[-1])
    return line
