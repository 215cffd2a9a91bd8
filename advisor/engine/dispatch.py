"""One junction: who is coming, in which order they go, and when each one's signal will clear."""

import math
from collections.abc import Callable, Sequence

from advisor.engine.blocks import Blocks
from advisor.engine.ordering import Ordering, search
from advisor.engine.precedence import is_committed, is_in_the_way, leaves_room
from advisor.engine.trains import CUSHION_S, Ahead, LiveTrain, Turn
from advisor.engine.waits import Waits
from advisor.wire import Alternative, Decision, FixedOrder, Message, TimeWindow
from offline.junctions import Junction, ValueTable

_NOTABLE_S = 5.0
"""A window that has moved by less is not published again."""
_ALTERNATIVES = 3


class Dispatcher:
    def __init__(self, junction: Junction, table: ValueTable, blocks: Blocks, waits: Waits) -> None:
        self.junction, self.id = junction, junction.merge.id
        self.order: list[Turn] = []
        self.fixed: FixedOrder | None = None
        self._table, self._blocks, self._waits = table, blocks, waits
        self._last: Turn | None = None
        """That of the last train to have crossed."""
        self._ordering: Ordering | None = None
        """The last search, unless there is no choice any more."""
        self._causes: dict[tuple[Turn, Turn], str] = {}
        """Why the first must follow the second."""
        self._shown: Decision | None = None

    def join(self, turn: Turn) -> None:
        turn.train.turns.append(turn)
        self.order.append(turn)

    def leave(self, turn: Turn) -> None:
        turn.train.turns.remove(turn)
        self.order.remove(turn)
        self._blocks.bar(turn.train.path.route.blocks[turn.movement.guard], self.id, False)
        if turn.train.position > turn.movement.signal:
            self._last, turn.follows, turn.waits_for = turn, None, None

    def forget(self, train: LiveTrain) -> None:
        if self._last and self._last.train is train:
            self._last = None

    def fix(self, order: FixedOrder | None) -> None:
        self.fixed, self._ordering = order, None

    def is_fixed(self, train: LiveTrain) -> bool:
        return self.fixed is not None and train.id in self.fixed.order

    def decide(self, now: float, foresee: Callable[[LiveTrain, float], None]) -> bool:
        """Bring the order up to date. Returns whether it has changed."""
        frozen = self._frozen()
        free = [turn for turn in self.order if not turn.frozen]
        for turn in free:
            turn.room_at = self._room_at(turn, now)
        searched = self._ordering.turns if self._ordering else None
        if len(free) < 2:
            self._ordering = None
        elif free != searched or any(turn.train.soonest is None for turn in free):
            for turn in free:
                foresee(turn.train, now)
            ahead = frozen or ([self._last] if self._last else [])
            known = self._shown.order if self._shown else []
            self._ordering = search(
                self.junction, self._table, ahead, self._after(free), known, now
            )
            free = self._ordering.turns
        self.order = frozen + free
        self.set_windows(now)
        return self._shown is None or self._shown.order != _names(self.order)

    def _frozen(self) -> list[Turn]:
        """Trains that are past their signal come first, whatever the order was."""
        for turn in self.order:
            signal = self._blocks.along[turn.train.path.route][turn.movement.guard].signal
            own = (t for t in turn.train.turns if t.reservation is turn.reservation)
            turn.frozen = is_committed(turn, all(t.opens == -math.inf for t in own), signal)
            self._waits.note(turn.train, turn.train.first_undecided())
        frozen = [turn for turn in self.order if turn.frozen]
        return sorted(frozen, key=lambda turn: turn.train.position <= turn.movement.signal)

    def _room_at(self, turn: Turn, now: float) -> float:
        """When the loop that a train is bound for will be sure to have room for it."""
        if not turn.reservation.passing_loop:
            return -math.inf
        others = self._waits.crowding(turn.train, turn.reservation)
        leave = (other.passes(other.awaits.signal) for other in others if other.awaits)
        return max((max(time, now + turn.buffer) for time in leave), default=-math.inf)

    def _after(self, free: list[Turn]) -> dict[Turn, set[Turn]]:
        """Those that each must follow: to avoid a deadlock, and then to keep a fixed order."""
        by_waiter = {(turn.train, turn.reservation): turn for turn in free}
        self._causes = {
            (turn, by_waiter[other]): cause
            for waiter, turn in by_waiter.items()
            for other, cause in self._waits.beyond(waiter, self.id).items()
            if other in by_waiter
        }
        after = {turn: {other for other in free if (turn, other) in self._causes} for turn in free}
        placed: set[Turn] = set()
        for name in self.fixed.order if self.fixed else ():
            for turn in (turn for turn in free if turn.train.id == name and turn not in placed):
                placed |= {turn, *after[turn]}
                for other in free:
                    if other not in placed:
                        after[other].add(turn)
        return after

    def set_windows(self, now: float) -> None:
        """From the order and the trains' present plans."""
        for place, turn in enumerate(self.order):
            before = self.order[:place]
            turn.opens, turn.waits_for, turn.follows = (
                -math.inf if turn.frozen else turn.room_at,
                None,
                None,
            )
            for other in (self._last, *before) if self._last else before:
                opposes = other.movement.direction != turn.movement.direction
                turn.follows = None if opposes else other.train
                clears = other.movement.release if opposes else other.movement.clear
                if other is not self._last and not other.train.has_cleared(clears):
                    opens = max(other.train.passes(clears), now) + turn.buffer
                    if opens >= turn.opens:
                        turn.opens, turn.waits_for = (
                            opens,
                            Ahead(other.train, clears, turn.buffer + CUSHION_S),
                        )
            passer = next((other for other in before if is_in_the_way(turn, other)), None)
            turn.makes_way = passer is not None and leaves_room(turn, passer)
        barred = {turn.train.path.route.blocks[turn.movement.guard]: False for turn in self.order}
        for turn in reversed(self.order):  # The first train at a signal sets it.
            waits = turn.opens > -math.inf
            barred[turn.train.path.route.blocks[turn.movement.guard]] = waits
        for block, waits in barred.items():
            self._blocks.bar(block, self.id, waits)

    def news(self, now: float) -> list[Message]:
        """The decision, if it differs notably from the last one published."""
        names, frozen = _names(self.order), [turn for turn in self.order if turn.frozen]
        shown = self._shown
        same = shown and (shown.order, shown.frozen_trains) == (names, _names(frozen))
        if shown and same and shown.fixed == bool(self.fixed):
            moved = (
                abs(t.opens - shown.windows[t.train.id].earliest)
                for t in self.order
                if t.train.id in shown.windows
            )
            if not any(_NOTABLE_S < seconds < math.inf for seconds in moved):
                return []
        alternatives = [
            Alternative(order=_names(frozen + turns), extra_delay_s=round(cost, 1))
            for cost, turns in (self._ordering.swaps() if self._ordering else [])
        ]
        self._shown = Decision(
            t=now,
            order=names,
            windows={t.train.id: window for t in self.order if (window := window_of(t, now))},
            frozen=bool(frozen),
            frozen_trains=_names(frozen),
            fixed=bool(self.fixed),
            reason=self._reason(alternatives),
            alternatives=alternatives[:_ALTERNATIVES],
        )
        return self.state(now)

    def state(self, now: float) -> list[Message]:
        return [Message(self.id, self._shown)] if self._shown else self.news(now)

    def _reason(self, alternatives: list[Alternative]) -> str:
        if len(self.order) < 2:
            return (
                f"{self.order[0].train.id} is the only train" if self.order else "no train is near"
            )
        first, second = self.order[:2]
        one, other = first.train.id, second.train.id
        added = next((a.extra_delay_s for a in alternatives if a.order[0] == other), 0.0)
        if first.frozen:
            cause = "it has the junction, or cannot stop short of it"
        elif self.fixed and one in self.fixed.order:
            cause = f"{self.fixed.sender} has fixed the order"
        elif (second, first) in self._causes:
            cause = self._causes[second, first]
        elif second.train.needs(second.movement.signal) == math.inf:
            cause = f"it is not known when {other} can come"
        elif added >= 1:
            cause = f"{other} first would add {added:.0f} s of delay"
            if second.train.needs(second.movement.signal) < first.train.needs(
                first.movement.signal
            ):
                cause = f"the junction is held for it, since {cause}"
        else:
            cause = f"putting {other} first would gain too little"
        return f"{one} goes first: {cause}"


def window_of(turn: Turn, now: float) -> TimeWindow | None:
    """From when the train's signal clears until it has left the junction; None if unknown."""
    earliest, latest = max(turn.opens, now), turn.train.passes(turn.movement.release)
    if max(earliest, latest) == math.inf:
        return None
    return TimeWindow(at=turn.junction, earliest=earliest, latest=max(earliest, latest))


def _names(turns: Sequence[Turn]) -> list[str]:
    return [turn.train.id for turn in turns]
