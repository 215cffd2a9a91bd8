"""One junction: who is coming, in which order they go, and when each one's signal will clear."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from advisor.engine.blocks import Blocks
from advisor.engine.precedence import is_committed, is_in_the_way, leaves_room, must_follow
from advisor.engine.trains import LiveTrain, Turn
from advisor.wire import Alternative, Decision, Message, TimeWindow
from offline.junctions import (
    MAX_TRAINS,
    Job,
    Junction,
    Outlook,
    Situation,
    best_order,
    order_cost,
)
from offline.kernel import Records, records
from offline.motion import SETBACK_M, reach_time

CHANGE_COST_S = 15.0
"""What a change of order must gain, in seconds of delay."""
_NOTABLE_S = 5.0
"""A window that has moved by less is not published again."""
_ALTERNATIVES = 3


class Dispatcher:
    def __init__(self, junction: Junction, table: Outlook, blocks: Blocks) -> None:
        self.junction = junction
        self.order: list[Turn] = []
        self._table, self._blocks = table, blocks
        self._last: Turn | None = None
        """That of the last train to have crossed."""
        self._searched: list[Turn] | None = None
        """The order that the last search gave, unless there is no choice any more."""
        self._alternatives: Callable[[], list[Alternative]] = list
        self._shown: Decision | None = None

    def join(self, turn: Turn) -> None:
        turn.train.turns.append(turn)
        self.order.append(turn)

    def leave(self, turn: Turn) -> None:
        turn.train.turns.remove(turn)
        self.order.remove(turn)
        self._blocks.bar(turn.train.journey.route.blocks[turn.crossing.guard], turn.junction, False)
        if turn.train.position > turn.crossing.signal:
            self._last, turn.follows = turn, None

    def forget(self, train: LiveTrain) -> None:
        if self._last and self._last.train is train:
            self._last = None

    def decide(self, now: float, foresee: Callable[[LiveTrain, float], None]) -> bool:
        """Bring the order up to date. Returns whether it has changed."""
        frozen = self._frozen()
        free = [turn for turn in self.order if not turn.frozen]
        if len(free) < 2:
            self._searched = None
        elif free != self._searched or any(turn.train.soonest is None for turn in free):
            for turn in free:
                foresee(turn.train, now)
            free = self._searched = self._best(frozen, free, now)
        self.order = frozen + free
        self.set_windows(now)
        return self._shown is None or self._shown.order != _names(self.order)

    def _frozen(self) -> list[Turn]:
        """Trains that are past their signal come first, whatever the order was."""
        for place, turn in enumerate(self.order):
            signal = self._blocks.along[turn.train.journey.route][turn.crossing.guard].signal
            turn.frozen = is_committed(turn, place == 0, signal)
        frozen = [turn for turn in self.order if turn.frozen]
        return sorted(frozen, key=lambda turn: turn.train.position <= turn.crossing.signal)

    def _best(self, frozen: list[Turn], free: list[Turn], now: float) -> list[Turn]:
        self._alternatives = list
        needs = {turn: _need(turn) for turn in free}
        coming = sorted((t for t in free if needs[t] < math.inf), key=_distance)[:MAX_TRAINS]
        last = frozen[-1] if frozen else self._last
        free_at = _clears(frozen[-1]) + frozen[-1].buffer if frozen else now
        if len(coming) < 2:
            return coming + [turn for turn in free if turn not in coming]
        if free_at == math.inf:
            return free
        last_exit = (
            min(last.train.passes(last.crossing.exit), free_at + 3600) if last else -math.inf
        )
        horizon = max(now + self.junction.spec.scope_s, *(needs[turn] for turn in coming))
        start = Situation(free_at, last_exit, horizon, CHANGE_COST_S)
        jobs = records(Job, (self._job(turn, coming, needs[turn]) for turn in coming))
        best = best_order(self._table, jobs, start)
        order = [coming[index] for index in best]
        order += sorted((turn for turn in free if turn not in order), key=_distance)

        def alternatives() -> list[Alternative]:
            return [
                Alternative(
                    order=_names([*frozen, *(coming[i] for i in other), *order[len(other) :]]),
                    extra_delay_s=round(max(cost, 0.0), 1),
                )
                for cost, other in sorted(self._swaps(jobs, start, best.tolist()))[:_ALTERNATIVES]
            ]

        self._alternatives = alternatives
        return order

    def _swaps(
        self, jobs: Records, start: Situation, best: list[int]
    ) -> Iterator[tuple[float, list[int]]]:
        """The orders with two neighbours exchanged, each with the delay that it adds."""
        start = start._replace(change_cost=0.0)
        lowest = order_cost(self._table, jobs, start, np.array(best))
        for place in range(len(best) - 1):
            other = [*best[:place], best[place + 1], best[place], *best[place + 2 :]]
            if (cost := order_cost(self._table, jobs, start, np.array(other))) < math.inf:
                yield cost - lowest, other

    def _job(self, turn: Turn, coming: list[Turn], need: float) -> Job:
        train, crossing = turn.train, turn.crossing
        kind = self.junction.model.tracks[crossing.approach].types[turn.kind]
        approach = train.passes(crossing.clear, train.soonest) - need + turn.buffer
        known = self._shown.order if self._shown else []
        return Job(
            crossing.approach,
            turn.kind,
            need,
            approach if turn.buffer < approach < math.inf else kind.approach_s,
            kind.acceleration_loss_s,
            kind.run_s,
            kind.headway_s,
            train.priority,
            sum(must_follow(turn, other) << index for index, other in enumerate(coming)),
            self.order.index(turn) if train.id in known else -1,
        )

    def set_windows(self, now: float) -> None:
        """From the order and the trains' present plans."""
        for turn in self.order[:1]:
            turn.follows, turn.opens = self._last.train if self._last else None, -math.inf
        for before, turn in pairwise(self.order):
            turn.follows, turn.opens = before.train, max(_clears(before), now) + turn.buffer
            turn.clears = before.crossing.clear
        for place, turn in enumerate(self.order):
            train = turn.train
            passer = next((t for t in self.order[:place] if is_in_the_way(turn, t)), None)
            turn.makes_way = passer is not None and leaves_room(turn, passer)
            first = self.order[0].crossing.approach
            guard = train.journey.route.blocks[turn.crossing.guard]
            self._blocks.bar(guard, turn.junction, turn.crossing.approach != first)

    def news(self, now: float) -> list[Message]:
        """The decision, if it differs notably from the last one published."""
        names = _names(self.order)
        frozen = [turn.train.id for turn in self.order if turn.frozen]
        shown = self._shown
        if shown and (shown.order, shown.frozen_trains) == (names, frozen):
            moved = (
                abs(t.opens - shown.windows[t.train.id].earliest)
                for t in self.order[1:]
                if t.train.id in shown.windows
            )
            if not any(_NOTABLE_S < seconds < math.inf for seconds in moved):
                return []
        alternatives = self._alternatives() if self._searched else []
        self._shown = Decision(
            t=now,
            order=names,
            windows={t.train.id: window for t in self.order if (window := window_of(t, now))},
            frozen=bool(frozen),
            frozen_trains=frozen,
            reason=self._reason(alternatives),
            alternatives=alternatives,
        )
        return self.state(now)

    def state(self, now: float) -> list[Message]:
        return [Message(self.junction.merge.id, self._shown)] if self._shown else self.news(now)

    def _reason(self, alternatives: list[Alternative]) -> str:
        if len(self.order) < 2:
            return (
                f"{self.order[0].train.id} is the only train" if self.order else "no train is near"
            )
        first, second = self.order[:2]
        one, other = first.train.id, second.train.id
        if first.frozen:
            return f"{one} goes first: it has the junction, or cannot stop short of it"
        if must_follow(second, first):
            return f"{one} goes first: {other} is behind it and cannot pass"
        for alternative in alternatives:
            if alternative.order[0] == other and alternative.extra_delay_s:
                added = alternative.extra_delay_s
                return f"{one} goes first: {other} first would add {added:.0f} s of delay"
        return f"{one} goes first: putting {other} first would gain too little"


def window_of(turn: Turn, now: float) -> TimeWindow | None:
    """From when the train's signal clears until it has left the junction; None if unknown."""
    earliest, latest = max(turn.opens, now), _clears(turn)
    if max(earliest, latest) == math.inf:
        return None
    return TimeWindow(at=turn.junction, earliest=earliest, latest=max(earliest, latest))


def _names(turns: list[Turn]) -> list[str]:
    return [turn.train.id for turn in turns]


def _distance(turn: Turn) -> float:
    return turn.crossing.signal - turn.train.position


def _clears(turn: Turn) -> float:
    return turn.train.passes(turn.crossing.clear)


def _need(turn: Turn) -> float:
    """The earliest time at which the train would have to find its signal clear."""
    train = turn.train
    if train.soonest is None:
        return math.inf
    need = reach_time(train.soonest, train.stages, turn.crossing.signal - SETBACK_M)
    return need + train.held
