"""One junction: who is coming, in which order they go, and when each one's signal will clear."""

import math
from collections.abc import Callable, Iterator, Sequence

from advisor.engine.dispatching.ordering import Ordering, OrderSearch, Precedences
from advisor.engine.dispatching.plan import PlanInForce
from advisor.engine.dispatching.precedence import (
    NOTICE_S,
    is_committed,
    is_in_the_way,
    leaves_room,
    may_have_gone,
)
from advisor.engine.dispatching.requests import JunctionRequest, OpenRequests
from advisor.engine.dispatching.wait_for import WaitForGraph
from advisor.engine.instructions import ActiveInstructions
from advisor.engine.occupancy import LiveBlock, Occupancy
from advisor.engine.prediction import Leader
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Alternative, Decision, FixedOrder, Message, Source
from offline.area import Schedule, Wait
from offline.kernel import Records
from offline.railway import Block

_NOTABLE_S = 5.0
"""A window that has moved by less is not published again."""
_ALTERNATIVES = 3
_NEAR_S = 90.0
"""A train this far from its signal must soon brake for it."""
_PATIENCE_S = 120.0
"""A train that comes this much later than the junction was first held for it loses its turn."""


class JunctionSequencer:
    def __init__(
        self,
        search: OrderSearch,
        requests: OpenRequests,
        graph: WaitForGraph,
        occupancy: Occupancy,
        instructions: ActiveInstructions,
        plan: PlanInForce,
    ) -> None:
        self.junction, self.id = search.junction, search.junction.merge.id
        self.order: list[JunctionRequest] = []
        self.fixed: FixedOrder | None = None
        self._search, self._predictions = search, search.predictions
        self._requests, self._graph = requests, graph
        self._occupancy, self._instructions = occupancy, instructions
        self._plan = plan
        self._planned_by: Schedule | None = None
        """The plan that the order is from; None if it is from the table."""
        self._crossed: JunctionRequest | None = None
        """The request of the last train to have crossed."""
        self._ordering: Ordering | None = None
        """The last search, unless there is no choice any more."""
        self._foreseen: list[Records] = []
        """How soon each train of that search could come."""
        self._causes: dict[tuple[JunctionRequest, JunctionRequest], str] = {}
        """For a pair, why the first must follow the second."""
        self._decided: list[str] | None = None
        """The names of the trains, in the order that was last decided."""
        self._held_for: dict[str, str] = {}
        self._locked_by: list[str] = []
        """The trains that have lost their turn, and still lock the junction."""
        self._published: Decision | None = None
        self._signals: dict[LiveBlock, None] = {}

    def guard_with(self, signal: Block) -> None:
        self._signals[self._occupancy.by_id[signal.id]] = None

    def approaching(self) -> Iterator[TrackedTrain]:
        """The trains that have one of its signals in sight, whether or not they have asked."""
        return (train for signal in self._signals for train in signal.approaching)

    def join(self, request: JunctionRequest) -> None:
        self._requests.add(request)
        self.order.append(request)

    def leave(self, request: JunctionRequest) -> None:
        self._requests.remove(request)
        self.order.remove(request)
        self._occupancy.bar(request.signal_block, self.id, False)
        if request.to_go < 0:
            self._crossed, request.follows, request.waits_for = request, None, None

    def forget(self, train: TrackedTrain) -> None:
        if self._crossed and self._crossed.train is train:
            self._crossed = None

    def grant(self, request: JunctionRequest) -> None:
        """Give a train the junction for good, because it had it before a restart or a border."""
        request.frozen, request.opens = True, -math.inf
        self.order.sort(key=lambda each: (not each.frozen, each.frozen and each.to_go))

    def fix(self, order: FixedOrder | None) -> None:
        self.fixed, self._ordering = order, None

    @property
    def fixed_names(self) -> Sequence[str]:
        return self.fixed.order if self.fixed else ()

    def is_fixed(self, train: TrackedTrain) -> bool:
        return train.id in self.fixed_names

    def decide(self, now: float, foresee: Callable[[TrackedTrain, float], None]) -> bool:
        """Bring the order up to date. Returns whether it, or a lock on it, has changed.

        `foresee` renews the prediction of how soon a train can come.
        """
        frozen = self._frozen(now)
        free = [request for request in self.order if not request.frozen]
        turns = self._turns(free, now)
        schedule = None if turns is None else self._plan.at(now)
        if schedule is not self._planned_by:
            self._planned_by, self._ordering = schedule, None
        for request in self.order:
            request.held_for = self._wait_for_absent(request, now) if schedule else None
        for request in free:
            locks = (max(r.locked_until, now) for r in free if r.locks and r is not request)
            held = request.held_for.until if request.held_for else -math.inf
            request.possible_at = max([self._room_at(request, now), held, *locks])
        if len(free) < 2:
            self._ordering = None
        elif self._is_outdated(free):
            for request in free:
                foresee(request.train, now)
            ahead = frozen or ([self._crossed] if self._crossed else [])
            known = self._decided or []
            self._ordering = self._search.best(ahead, self._precedences(free), known, now, turns)
            free = self._ordering.requests
            self._foreseen = [self._predictions[request.train].soonest for request in free]
        self.order = frozen + free
        self.set_windows(now)
        before = self._decided, self._locked_by, self._held_for
        self._held_for = {r.train.id: r.held_for.other for r in free if r.held_for}
        self._decided = _names(self.order)
        self._locked_by = _names([r for r in self.order[1:] if r.locks and not r.frozen])
        if (self._locked_by, self._held_for) != before[1:]:
            self._published = None  # Its reason is out of date.
        return (self._decided, self._locked_by, self._held_for) != before

    def _turns(
        self, free: list[JunctionRequest], now: float
    ) -> dict[JunctionRequest, float] | None:
        """Each train's turn in the plan; None unless that has them all.

        A stuck train can show that it is mended only by moving. So it goes first for as long as no
        other train is about to need the junction, and loses its turn to those that are.
        """
        turns = {}
        for request in free:
            if (run := self._plan.run_of(request.train, now)) is None:
                return None
            turns[request] = run.turn_at(request.movement.signal)
        if stuck := [request for request in free if self._predictions.is_stuck(request.train)]:
            near = (turns[r] for r in free if r not in stuck and self._is_near(r, now))
            turns |= dict.fromkeys(stuck, max(near, default=-math.inf) + 0.5)
        return turns

    def _is_near(self, request: JunctionRequest, now: float) -> bool:
        train = request.train
        leaves = max(self._instructions[train].kept_until(train, request.movement.signal), now)
        return (
            leaves + train.path.running_time(train.position, request.movement.signal)
            < now + _NEAR_S
        )

    def _wait_for_absent(self, request: JunctionRequest, now: float) -> Wait | None:
        """The plan's wait for a train that has yet to ask for this junction, or even to report."""
        train, run = request.train, self._plan.run_of(request.train, now)
        wait = run.waits.get(request.movement.signal) if run else None
        is_exempt = request.frozen or self.is_fixed(train) or self._predictions.is_stuck(train)
        if wait is None or is_exempt or wait.until <= now:
            return None
        together = self._requests.under(train, request.reservation)
        if any(self._graph.is_asking(wait.other, each.junction) for each in together):
            return None
        if request.promised is None or request.promised.other != wait.other:
            request.promised = wait
        return wait if wait.until <= request.promised.until + _PATIENCE_S else None

    def is_out_of_step(self, now: float) -> bool:
        """Whether the plan in force has another order than the one that was last decided."""
        free = [request for request in self.order if not request.frozen]
        turns = self._turns(free, now) if free else None
        if turns is None:
            return bool(free and self._planned_by)
        is_held = any((self._wait_for_absent(r, now) is None) != (r.held_for is None) for r in free)
        return is_held or not self._planned_by or free != sorted(free, key=turns.__getitem__)

    def reconsider(self) -> None:
        """Search again at the next decision, because an order that bears on this one is new."""
        self._ordering = None

    def _is_outdated(self, free: list[JunctionRequest]) -> bool:
        """Whether the last search was of other trains, or of other predictions of them."""
        if self._ordering is None or free != self._ordering.requests:
            return True
        soonest = (self._predictions[request.train].soonest for request in free)
        return any(
            now is None or now is not then
            for now, then in zip(soonest, self._foreseen, strict=True)
        )

    def _frozen(self, now: float) -> list[JunctionRequest]:
        """Whatever the order was, trains that are surely past their signal come first, and then
        those that seem to be."""
        for request in self.order:
            train, signal = request.train, self._occupancy.by_id[request.signal_block.id].signal
            together = self._requests.under(train, request.reservation)
            is_first = all(each.opens == -math.inf for each in together)
            own = self._instructions[train]
            is_clear = is_first and not (signal and signal.aspect == "stop")
            if is_clear and (request.locks or may_have_gone(request, own, now)):
                request.locked_until = max(now, train.t) + NOTICE_S
            request.frozen = is_committed(request, is_first, signal, own, now)
            is_vouched_for = train.silent and own.is_held_before(request.movement.signal)
            if train.t >= request.locked_until or is_vouched_for:
                request.locked_until = -math.inf
            self._requests.review(train)
        frozen = (request for request in self.order if request.frozen)
        return sorted(frozen, key=lambda request: (not request.has_entered, request.to_go >= 0))

    def _room_at(self, request: JunctionRequest, now: float) -> float:
        """When the loop or the platform that a train is bound for will have room for it."""
        train, reservation = request.train, request.reservation
        others = [*self._graph.standing_in(train, reservation)] if reservation.movements[1:] else []
        if reservation.passing_loop:
            others += [
                (t, awaited.signal) for t, awaited in self._graph.crowding(train, reservation)
            ]
        leave = (self._predictions.passes(*other) for other in others)
        return max((max(time, now + request.buffer) for time in leave), default=-math.inf)

    def _precedences(self, free: list[JunctionRequest]) -> Precedences:
        """Those that each must follow: to avoid a deadlock, and then to keep a fixed order."""
        by_waiter = {request.waiter: request for request in free}
        self._causes = {
            (request, by_waiter[other]): cause
            for waiter, request in by_waiter.items()
            for other, cause in self._graph.before(waiter, [self.id]).items()
            if other in by_waiter and not self._graph.overrules(request, by_waiter[other])
        }
        for request, other in [pair for pair in self._causes if pair[::-1] in self._causes]:
            # The orders at other junctions close a circle. They yield to what no order can change.
            if request.waiter in self._graph.before(other.waiter, [self.id], lambda _: ()):
                del self._causes[request, other]
        after = {each: {other for other in free if (each, other) in self._causes} for each in free}
        placed: set[JunctionRequest] = set()
        for name in self.fixed_names:
            for request in (each for each in free if each.train.id == name and each not in placed):
                placed |= {request, *after[request]}
                for other in free:
                    if other not in placed:
                        after[other].add(request)
        return after

    def set_windows(self, now: float) -> None:
        """Find when each train's signal clears, from the order and the trains' trajectories."""
        for place, request in enumerate(self.order):
            before = self.order[:place]
            request.opens = -math.inf if request.frozen else request.possible_at
            request.waits_for = request.follows = None
            for other in (self._crossed, *before) if self._crossed else before:
                opposes = other.movement.direction != request.movement.direction
                request.follows = None if opposes else other.train
                clears = other.clears_for(request)
                if other is not self._crossed and not other.train.has_cleared(clears):
                    opens = max(self._predictions.passes(other.train, clears), now) + request.buffer
                    if opens >= request.opens:
                        request.opens, request.waits_for = opens, Leader(other.train, clears)
            passer = next((other for other in before if is_in_the_way(request, other)), None)
            request.makes_way = passer is not None and leaves_room(request, passer)
        barred: dict[Block, bool] = {}
        for request in self.order:  # The first train at a signal sets it.
            if request.signal_block not in barred:
                barred[request.signal_block] = waits = request.opens > -math.inf
                self._occupancy.bar(request.signal_block, self.id, waits)

    def news(self, now: float) -> list[Message]:
        """The decision, if it differs notably from the last one published."""
        names, frozen = _names(self.order), [request for request in self.order if request.frozen]
        last = self._published
        source: Source = "plan" if self._planned_by and self.order else "table"
        source = "dispatcher" if self.fixed else source
        gist = names, _names(frozen), source
        if last and (last.order, last.frozen_trains, last.source) == gist:
            moved = (
                abs(request.opens - last.windows[request.train.id].earliest)
                for request in self.order
                if request.train.id in last.windows
            )
            if not any(_NOTABLE_S < seconds < math.inf for seconds in moved):
                return []
        alternatives = [
            Alternative(order=_names(frozen + requests), extra_delay_s=round(cost, 1))
            for cost, requests in (self._ordering.swaps() if self._ordering else [])
        ]
        windows = {r.train.id: r.window(self._predictions, now) for r in self.order}
        self._published = Decision(
            t=now,
            order=names,
            windows={name: window for name, window in windows.items() if window},
            frozen=bool(frozen),
            frozen_trains=_names(frozen),
            fixed=bool(self.fixed),
            source=source,
            held_for=self._held_for or None,
            reason=self._reason(alternatives),
            alternatives=alternatives[:_ALTERNATIVES],
        )
        return self.state(now)

    def state(self, now: float) -> list[Message]:
        return [Message(self.id, self._published)] if self._published else self.news(now)

    def _reason(self, alternatives: list[Alternative]) -> str:
        if not self.order:
            return "no train is near"
        if wait := self.order[0].held_for:
            return f"the junction is held for {wait.other}, which the plan puts first"
        if len(self.order) == 1:
            return f"{self.order[0].train.id} is the only train"
        first, second = pair = self.order[:2]
        one, other = _names(pair)
        needs = [self._search.needs(each) for each in pair]
        added = next((a.extra_delay_s for a in alternatives if a.order[0] == other), 0.0)
        if first.frozen:
            cause = "it has the junction, or cannot stop short of it"
        elif self.fixed and self.is_fixed(first.train):
            cause = f"{self.fixed.sender} has fixed the order"
        elif (second, first) in self._causes:
            cause = self._causes[second, first]
        elif second.train in self._instructions.failures.by_train:
            cause = f"{other} has failed"
        elif self._predictions.is_stuck(second.train):
            cause = f"{other} is not moving"
        elif needs[1] == math.inf:
            cause = f"it is not known when {other} can come"
        elif added >= 1:
            cause = f"{other} first would add {added:.0f} s of delay"
            if needs[1] < needs[0]:
                cause = f"the junction is held for it, since {cause}"
        elif self._planned_by:
            cause = f"putting {other} first would gain the whole area too little"
        else:
            cause = f"putting {other} first would gain too little"
        if self._locked_by and not first.frozen:
            cause += f"; it waits until {self._locked_by[0]} is seen not to have set out"
        return f"{one} goes first: {cause}"


def _names(requests: Sequence[JunctionRequest]) -> list[str]:
    return [request.train.id for request in requests]
