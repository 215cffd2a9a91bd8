"""Who waits for whom, across all junctions. No order may close a circle.

A train waits at a junction's signal for the trains before it in the order, for those that stand in
its way, and on single track for those that fill the loop it is bound for.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from advisor.engine.precedence import must_follow
from advisor.engine.trains import LiveTrain, Turn
from offline.junctions import Reservation
from offline.motion import SETBACK_M
from offline.railway import Block

Waiter: TypeAlias = tuple[LiveTrain, Reservation]
"""A train, until it has been given that reservation."""


class Wait(NamedTuple):
    waiter: Waiter
    why: str
    """With {0} for the train that waits, and {1} for the other."""


class Waits:
    def __init__(self, orders: Callable[[str], Sequence[Turn]]) -> None:
        self._orders = orders
        self._bound_for: dict[Block, dict[LiveTrain, None]] = {}

    def note(self, train: LiveTrain, reservation: Reservation | None) -> None:
        """`reservation` is the first that the train has not been given."""
        if reservation is not train.awaits:
            for block in train.awaits.stands if train.awaits else ():
                del self._bound_for[block][train]
            for block in reservation.stands if reservation else ():
                self._bound_for.setdefault(block, {})[train] = None
            train.awaits = reservation

    def crowding(self, train: LiveTrain, reservation: Reservation) -> list[LiveTrain]:
        """The trains that must leave a reservation's passing loop before there is room in it."""
        bound = {
            t for block in reservation.passing_loop for t in self._bound_for.get(block, ())
        } - {train}
        nearest = sorted(
            bound, key=lambda t: (t.awaits.signal - t.position if t.awaits else 0, t.id)
        )
        return nearest[: max(len(bound) - reservation.spare, 0)]

    def beyond(
        self, start: Waiter, skipped: str, fixed: Mapping[str, Sequence[str]] | None = None
    ) -> dict[Waiter, str]:
        """All that must be given their reservation first, whatever the order at junction `skipped`.

        Each comes with the first cause on the way to it. With `fixed`, only those orders count,
        since the others can change.
        """
        found, fresh = {start: ""}, [start]
        for waiter in fresh:
            for other, why in self._direct(waiter, skipped, fixed):
                if other not in found:
                    cause = why.format(waiter[0].id, other[0].id)
                    found[other] = ", and ".join(filter(None, (found[waiter], cause)))
                    fresh.append(other)
        del found[start]
        return found

    def _direct(
        self, waiter: Waiter, skipped: str, fixed: Mapping[str, Sequence[str]] | None
    ) -> Iterator[Wait]:
        train, reservation = waiter
        if train.awaits and train.awaits.signal < reservation.signal:
            yield Wait((train, train.awaits), "{0} has another junction to pass first")
        for other in self.crowding(train, reservation) if reservation is train.awaits else ():
            assert other.awaits
            yield Wait((other, other.awaits), "{0} would enter a loop that {1} fills")
        for window, _, _, ahead in train.obstacles or ():
            blocked = (
                ahead
                and window.position < reservation.signal - 2 * SETBACK_M
                and reservation is train.awaits
            )
            if (
                ahead
                and blocked
                and ahead.train.awaits
                and ahead.train.awaits.signal <= ahead.clears
            ):
                yield Wait(
                    (ahead.train, ahead.train.awaits), "{0} cannot pass {1}, which is ahead of it"
                )
        for turn in (turn for turn in train.turns if turn.reservation is reservation):
            order, given = self._orders(turn.junction), (fixed or {}).get(turn.junction, ())
            for place, rival in enumerate(order):
                if rival is turn or rival.frozen:
                    continue
                if must_follow(turn, rival):
                    yield Wait(
                        (rival.train, rival.reservation),
                        "{0} cannot pass {1}, which is ahead of it",
                    )
                elif (
                    turn.junction != skipped
                    and place < order.index(turn)
                    and (fixed is None or rival.train.id in given)
                ):
                    name = turn.junction.replace("{", "{{").replace("}", "}}")
                    yield Wait((rival.train, rival.reservation), f"{{0}} waits for {{1}} at {name}")
