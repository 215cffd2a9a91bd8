"""Who waits for whom, across all junctions. No order may close a circle in this graph.

A train waits at a junction's signal for the trains before it in the order, for those that stand in
its way, on single track for those that fill the passing loop that it is bound for, and at a
terminus for the unit that has its platform. If one of those is in a queue, it waits for the train
at the head of that.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from advisor.engine.dispatching.precedence import must_follow
from advisor.engine.dispatching.requests import JunctionRequest, OpenRequests, Waiter
from advisor.engine.prediction import Predictions
from advisor.engine.tracking import TrackedTrain
from offline.junctions import Reservation
from offline.motion import SETBACK_M
from offline.railway import Merge

_FixedOrders: TypeAlias = Callable[[str], Sequence[str]]
"""Gives the names of the trains whose order is fixed at a junction."""
_IS_BEHIND = "{0} cannot pass {1}, which is ahead of it"
_IS_IN_IT = "{0} needs the track on which {1} stands"
_KEEPS_ONE_IN_IT = "{0} needs the track on which a train queues behind {1}"


class _Edge(NamedTuple):
    waits_for: Waiter
    why: str
    """A format string, with {0} for the train that waits and {1} for the other."""


class WaitForGraph:
    def __init__(
        self,
        requests: OpenRequests,
        predictions: Predictions,
        order_at: Callable[[str], Sequence[JunctionRequest]],
        fixed_at: _FixedOrders,
    ) -> None:
        self._requests, self._predictions = requests, predictions
        self._order_at, self.fixed_at = order_at, fixed_at

    def is_asking(self, train: str, junction: str) -> bool:
        return any(request.train.id == train for request in self._order_at(junction))

    def crowding(self, train: TrackedTrain, reservation: Reservation) -> list[Waiter]:
        """The trains that must leave a reservation's passing loop before there is room in it."""
        waiters = self._requests.bound_for(reservation.passing_loop).items()
        bound = [waiter for waiter in waiters if waiter[0] is not train]
        bound.sort(key=lambda each: (each[1].signal - each[0].position, each[0].id))
        return bound[: max(len(bound) - reservation.spare, 0)]

    def standing_in(
        self, train: TrackedTrain, reservation: Reservation
    ) -> Iterator[tuple[TrackedTrain, float]]:
        """The trains that have a junction of a reservation, and end or must wait inside it.

        Each comes with where its front will be when it has left.
        """
        for holder, clears in self._holders(train, reservation):
            if holder.finished or any(self._holding_up(holder, clears)):
                yield holder, clears

    def _holders(
        self, train: TrackedTrain, reservation: Reservation
    ) -> Iterator[tuple[TrackedTrain, float]]:
        """The others that have a junction of a reservation, each with where it has cleared that."""
        for request in self._requests.under(train, reservation):
            for rival in self._order_at(request.junction):
                if rival.frozen and rival is not request:
                    clears = rival.clears_for(request)
                    if not rival.train.has_cleared(clears):
                        yield rival.train, clears

    def _holding_up(self, train: TrackedTrain, position: float) -> Iterator[Waiter]:
        """Who must be given a junction before a train can reach a position.

        That is the train itself, or else the heads of the queues that it is in.
        """
        needs = [(train, position)]
        for train, position in needs:
            awaited = self._requests.awaited(train)
            if awaited and awaited.signal <= position:
                yield train, awaited
                continue
            for window, _, _, leader in self._predictions[train].obstacles or ():
                if leader and window.position < position and leader not in needs:
                    needs.append(leader)

    def overrules(self, request: JunctionRequest, other: JunctionRequest) -> bool:
        """Whether a junction may put a train before another, though orders elsewhere forbid that.

        Those then follow. A dispatcher's order overrules all that are not fixed. Of the junctions
        that both trains must be given together, one decides and the rest keep to that alone: if
        each kept to all others, the order could never change.
        """
        here, names = request.junction, self.fixed_at(request.junction)
        if (name := request.train.id) in names and other.train.id not in names[: names.index(name)]:
            return other.waiter not in self.before(request.waiter, [here], self.fixed_at)
        theirs = {junction.merge.id for junction, _ in other.reservation.movements}
        merges = (junction.merge for junction, _ in request.reservation.movements)
        shared = {m.id: m for m in merges if m.id in theirs and not self.fixed_at(m.id)}
        if len(shared) < 2:
            return False
        del shared[max(shared.values(), key=_weight).id]
        return other.waiter not in self.before(request.waiter, [here, *shared])

    def before(
        self, start: Waiter, skipped: Container[str], fixed: _FixedOrders | None = None
    ) -> dict[Waiter, str]:
        """All that must go before a waiter, whatever the orders at the junctions `skipped`.

        Each comes with the chain of causes that leads to it. With `fixed`, only those orders
        count, since the others can change.
        """
        found, fresh = {start: ""}, [start]
        for waiter in fresh:
            for other, why in self._edges(waiter, skipped, fixed):
                if other not in found:
                    cause = why.format(waiter[0].id, other[0].id)
                    found[other] = ", and ".join(filter(None, (found[waiter], cause)))
                    fresh.append(other)
        del found[start]
        return found

    def _edges(
        self, waiter: Waiter, skipped: Container[str], fixed: _FixedOrders | None
    ) -> Iterator[_Edge]:
        train, reservation = waiter
        awaited = self._requests.awaited(train)
        if awaited and awaited.signal < reservation.signal:
            yield _Edge((train, awaited), "{0} has another junction to pass first")
        for holder, clears in self._holders(train, reservation):
            for other in self._holding_up(holder, clears):
                yield _Edge(other, _IS_IN_IT if other[0] is holder else _KEEPS_ONE_IN_IT)
        if reservation is awaited:
            for other in self.crowding(train, reservation):
                yield _Edge(other, "{0} would enter a loop that {1} fills")
            for other in self._holding_up(train, reservation.signal - 2 * SETBACK_M):
                yield _Edge(other, _IS_BEHIND)
        for request in self._requests.under(train, reservation):
            order, given = self._order_at(request.junction), fixed and fixed(request.junction)
            for place, rival in enumerate(order):
                if rival is request or rival.frozen:
                    continue
                counts = request.junction not in skipped and (
                    given is None or rival.train.id in given
                )
                if must_follow(request, rival, reservation is awaited):
                    yield _Edge(rival.waiter, _IS_BEHIND)
                elif counts and place < order.index(request):
                    name = request.junction.replace("{", "{{").replace("}", "}}")
                    why = f"{{0}} waits for {{1}} at {name}"
                    yield _Edge(rival.waiter, why)


def _weight(merge: Merge) -> tuple[bool, bool, str]:
    """Most is at stake on a single track, and least at a crossing, which is soon cleared."""
    return bool(merge.single_track), not merge.is_crossing, merge.id
