"""Describes the area as it is now, for a worker to plan from."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from advisor.engine.advice import Adviser
from advisor.engine.authority import Authority
from advisor.engine.dispatching import Junctions
from advisor.engine.instructions import ActiveInstructions, closure_of, limit_of
from advisor.engine.jobs.trails import Trails
from advisor.engine.prediction import Predictions
from advisor.engine.tracking import TrackedTrain
from advisor.wire import FailedTrain, Forecast
from offline.area import HORIZON_S, JunctionOrder, RunKey, Situation, TrainSnapshot, Transfer
from offline.bundle import Bundle
from offline.driving import Kind, State, Window
from offline.motion import BOARDING_S, lowest_braking, speed_at, time_at
from offline.railway import Closure, Run
from offline.units import DAY, HOUR

_AT_A_STOP_S, _ON_THE_LINE_S = 60.0, 900.0
"""A stuck train is taken to stand for as long again as it has stood, and at least this long."""
_SHORT_M = 1.0
_REMEMBERED_S = 2 * HOUR
"""For so long after its planned end a run is remembered as over."""


class Situations:
    _instructions: ActiveInstructions
    _trails: Trails
    _over: dict[RunKey, float]
    """The runs that have been here or are cancelled, each with its planned end."""
    cancelled: dict[str, float]
    """The runs that a dispatcher has called off before they reported, with their starts."""

    def __init__(
        self,
        bundle: Bundle,
        trains: Mapping[str, TrackedTrain],
        instructions: ActiveInstructions,
        junctions: Junctions,
        adviser: Adviser,
        authority: Authority,
        predictions: Predictions,
    ) -> None:
        self._timetable = bundle.compiled.railway.timetable
        services, self._areas = self._timetable.services, bundle.compiled.railway.spec.areas
        self._numbers = {service: number for number, service in enumerate(services)}
        self._buffer, self._trains, self._instructions = bundle.buffer(), trains, instructions
        self._junctions, self._adviser, self._predictions = junctions, adviser, predictions
        self._authority, self._over, self.cancelled = authority, {}, {}
        self._seen_at: dict[TrackedTrain, float] = {}
        """When each train was first seen at its first stop. Its passengers have yet to board."""
        self._delays: dict[str, dict[str, float]] = {}
        self._trails = Trails(predictions)

    def copy_under(self, instructions: ActiveInstructions) -> Self:
        """One that reads other instructions, and in which runs can be cancelled for a what-if."""
        other = copy.copy(self)
        other._instructions, other._trails = instructions, Trails(self._predictions)
        other._over, other.cancelled = dict(self._over), dict(self.cancelled)
        return other

    def forget(self, train: TrackedTrain) -> None:
        """Note that a train's run is no longer to be expected."""
        self._seen_at.pop(train, None)
        self._trails.end(train)
        if train.run:
            self._over[self._key(train.run)] = train.run.end
        for known in self._over, self.cancelled:
            _forget_before(known, train.t - _REMEMBERED_S)

    def to_come(self, name: str, now: float) -> Run | None:
        """The next run of that id, unless a train has it, or it is over or cancelled."""
        near = (self._timetable.run(name, lambda _: None, t) for t in (now, now + DAY / 2))
        run = next((each for each in near if each and each.end > now), None)
        return (
            run if run and name not in self._trains and self._key(run) not in self._over else None
        )

    def cancel(self, runs: Mapping[str, float]) -> None:
        self.cancelled.update(runs)
        for name, start in runs.items():
            if run := self._timetable.run(name, lambda _: None, start):
                self._over |= {self._key(part): part.end for part in self._timetable.parts(run)}

    def overhear(self, train: str, forecast: Forecast) -> None:
        """Note what a neighbouring area expects of a train."""
        self._delays.pop(train, None)
        if forecast.stops:
            self._delays[train] = {stop.at: stop.delay_s for stop in forecast.stops}

    def at(self, now: float, blocks: frozenset[str] | None) -> Situation:
        """`blocks` are those in which this area sees trains; None for all."""
        trains, instructions = self._trains.values(), self._instructions
        fouled = _fouled(trains, instructions.failures.by_train, now)
        return Situation(
            now,
            [self._snapshot(train, now) for train in trains if _is_on_its_way(train)],
            self._buffer,
            frozenset([*self._over, *(self._key(train.run) for train in trains if train.run)]),
            [
                self.order_at(each.junction, each.order, each.sender)
                for each in self._junctions.fixed
            ],
            [*map(closure_of, instructions.all_closures.values()), *fouled],
            [*map(limit_of, instructions.all_restrictions.values())],
            blocks=blocks,
            delays=dict(self._delays),
            departed=tuple(self._trails.ended),
        )

    def order_at(self, junction: str, first: Sequence[str], sender: str = "") -> JunctionOrder:
        """These trains go first, and then the others that wait there, as they are in turn."""
        requests = self._junctions.sequencer(junction).order
        names = dict.fromkeys([*first, *(request.train.id for request in requests)])
        taken = {request.train.id for request in requests if request.frozen}
        named = 0 if sender in self._areas else len({*first} - taken)
        return JunctionOrder(junction, [name for name in names if name not in taken], named)

    def _key(self, run: Run) -> RunKey:
        return RunKey(self._numbers[run.service], run.start)

    def _snapshot(self, train: TrackedTrain, now: float) -> TrainSnapshot:
        own, path, state = self._instructions[train], train.path, self._adviser.state(train)
        ready = train.layover.ends(train.ended_at) if train.finished else own.ready_at(train)
        if train.call == 0 and train.arrived_at == -math.inf:
            ready = max(ready, self._seen_at.setdefault(train, train.t) + BOARDING_S)
        since = self._predictions.stuck_since.get(train)
        if train.overstays or (train.silent and not train.finished):
            since = max(train.t, ready)
        position, failure = state.position, self._instructions.failures.by_train.get(train)
        is_stuck = failure is not None or (since is not None and since < now)
        if failure:
            position, seconds = self._first_stand(train, state)
            ready = max(ready, failure.until, state.time + seconds)
        elif since is not None and is_stuck:
            is_on_the_line = train.arrived_at is None and not train.silent
            least = _ON_THE_LINE_S if is_on_the_line else _AT_A_STOP_S
            ready = max(ready, now + min(max(now - since, least), HORIZON_S))
        is_known = train.knows_speed or train.arrived_at is not None
        speed = state.speed if is_known else speed_at(path.fastest, state.position)
        windows = [target.window for target in (*own.windows.values(), own.hold) if target]
        if train in self._instructions.connections:
            ends = (
                (c, self._instructions.transfers_end(train, c)) for c in train.calls[train.call :]
            )
            windows += [Window(call.position, Kind.HALT, t) for call, t in ends if t > now]
        requests = self._junctions.requests.of(train)
        snapshot = TrainSnapshot(
            id=train.id,
            run=self._key(train.run) if train.run else None,
            stock=path.stock,
            route=path.route.id,
            tracks=tuple(path.route.tracks),
            calls=train.calls,
            terminates=path.terminates,
            t=min(state.time, now),
            position=position,
            speed=0.0 if is_stuck else speed,
            call=train.call + sum(state.position < c.position < position for c in train.calls),
            has_arrived=train.arrived_at is not None,
            ready=ready,
            is_stuck=is_stuck,
            is_ready_known=failure is not None,
            given=frozenset(request.movement.signal for request in requests if request.frozen),
            windows=tuple(windows),
            speeds=tuple(own.speeds.values()),
            connections=tuple(
                Transfer(each.feeder, each.at, each.transfer_s)
                for each in self._instructions.connections.get(train, ())
            ),
            rejected=tuple(map(tuple, self._instructions.rejected.get(train, ()))),
            performance=self._adviser.performance(train),
            advised_times=() if is_stuck else self._advised_times(train),
            stands_since=train.arrived_at or since or -math.inf,
            period=train.cadence.period,
        )
        return self._trails.added_to(snapshot, train)

    def _first_stand(self, train: TrackedTrain, state: State) -> tuple[float, float]:
        """Where a train stands if it brakes at once, and in how many seconds.

        That is short of its next stop, and within its authority. A silent one is where it was.
        """
        if train.silent or not state.speed:
            return state.position, 0.0
        seconds = state.speed / lowest_braking(train.path.train)
        stops = (call.position for call in train.calls[train.call :] if call.stops)
        furthest = min(self._authority.told(train).position, train.path.end, *stops) - _SHORT_M
        place = min(state.position + state.speed * seconds / 2, furthest)
        return max(place, state.position), seconds

    def _advised_times(self, train: TrackedTrain) -> tuple[float, ...]:
        trajectory, times = self._predictions.trajectory(train), list[float]()
        for call in train.calls[train.call + (train.arrived_at is not None) :]:
            if trajectory is None or (time := time_at(trajectory, call.position)) == math.inf:
                break
            times.append(time)
            if call.stops:
                break
        return tuple(times)


def _forget_before(times: dict[Any, float], t: float) -> None:
    """The entries are about in the order of their times."""
    while times and next(iter(times.values())) < t:
        del times[next(iter(times))]


def _is_on_its_way(train: TrackedTrain) -> bool:
    return not train.astray and (train.path.terminates or train.position < train.path.end)


def _fouled(
    trains: Iterable[TrackedTrain], failures: Mapping[TrackedTrain, FailedTrain], now: float
) -> Iterator[Closure]:
    """A train that is off its route may go anywhere or nowhere. Its track counts as closed."""
    for train in trains:
        if train.astray:
            until = failures[train].until if train in failures else now + _ON_THE_LINE_S
            yield Closure(train.astray.place.track, -math.inf, until)
