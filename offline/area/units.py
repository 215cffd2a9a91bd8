"""The trains of the next hour: those that are running, and those that the timetable has to come.

Trains that one unit works in turn are planned as one, since it holds its platform in between.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

from offline.area.routes import rerouted, way_on
from offline.area.situation import HORIZON_S, RunKey, Situation, TrainSnapshot
from offline.area.ways import Ways
from offline.motion import BOARDING_S, speed_at
from offline.railway import Run, Service

_GIVEN_UP_AFTER = 3.0
"""A run is no longer expected once it is this many of its mean entry delays late. Only one in
twenty comes later."""
_LEAST_SHARE = 0.5
"""A path that is used less often than this is taken to be unused, until its train reports."""
_LATE_SHARE = 0.7
"""A run is expected this share of its mean entry delay late, which is the median."""
_LISTED_S = 600.0
"""The timetable is read in spans of this length."""


class Units:
    def __init__(self, ways: Ways) -> None:
        self._ways, self._compiled = ways, ways.compiled
        self._timetable = timetable = ways.compiled.railway.timetable
        self._numbers = {service: number for number, service in enumerate(timetable.services)}
        self._next_run = lru_cache(20_000)(timetable.next_run)
        self._runs, self._entry = lru_cache(4)(timetable.runs), cache(self._find_entry)
        self._longest = max(
            (s.calls[-1].arrive + _GIVEN_UP_AFTER * s.mean_entry_delay for s in self._numbers),
            default=0.0,
        )

    def of(self, situation: Situation) -> Iterator[list[TrainSnapshot]]:
        """Each unit's trains. The units that are on the railway come first."""
        span = situation.now // _LISTED_S * _LISTED_S
        taken = {*situation.over, *(train.run for train in situation.trains)}
        coming = {
            run: None
            for run in self._runs(span - self._longest - HORIZON_S, span + _LISTED_S + HORIZON_S)
            if run.start < situation.now + HORIZON_S and self._key(run) not in taken
        }
        for train in situation.trains:
            yield self._with_its_next(train, coming, situation)
        for run in list(coming):
            if run in coming and (first := self._expected(run, situation)):
                del coming[run]
                yield self._with_its_next(first, coming, situation)

    def next_run(self, train: TrainSnapshot) -> Run | None:
        """What a train's unit is to work after it, if it ends where that begins."""
        service = self._ways.service_of(train)
        if not (service and train.terminates and train.calls[-1].at == service.calls[-1].at):
            return None
        return self._next_run(Run(train.id, service, train.start))

    def _key(self, run: Run) -> RunKey:
        return RunKey(self._numbers[run.service], run.start)

    def _with_its_next(
        self, train: TrainSnapshot, coming: dict[Run, None], situation: Situation
    ) -> list[TrainSnapshot]:
        unit = [self._as_intended(train, situation)]
        while (run := self.next_run(unit[-1])) and run in coming:
            del coming[run]
            came, route = self._ways.service_of(unit[-1]), self._ways.route_of(unit[-1])
            assert came
            service = way_on(self._compiled, came, route, run.service) or run.service
            onward = self._snapshot(run, service, service.calls[0].position)
            late = max(situation.now - run.start, 0.0)
            onward = onward._replace(t=situation.now + late if late else -math.inf)
            unit.append(self._as_intended(onward, situation))
        return unit

    def _as_intended(self, train: TrainSnapshot, situation: Situation) -> TrainSnapshot:
        """A route from another platform than the train's own is left out."""
        tracks = situation.routes.get(train.run) if train.run else None
        service = self._ways.service_of(train)
        if not (tracks and service) or tracks[0] != train.tracks[0] or tracks == train.tracks:
            return train
        return rerouted(
            train, service, self._compiled.railway.network.route_over(tracks, service.route)
        )

    def _expected(self, run: Run, situation: Situation) -> TrainSnapshot | None:
        """A run that has not reported. The longer it is overdue, the later it is expected."""
        service, now, first = run.service, situation.now, run.service.calls[0]
        position = self._entry(service, situation.blocks)
        if position is None or service.share < _LEAST_SHARE:
            return None
        mean, path = service.mean_entry_delay, self._compiled.paths[service]
        if position > first.position:
            told = situation.delays.get(run.id, {})
            ahead = (told[c.at] for c in service.calls if c.position >= position and c.at in told)
            due = run.start + service.planned_at(position) + next(ahead, 0.0)
            mean *= not told
        elif service.first_call:  # A later part comes only with its unit.
            return None
        else:
            lead = BOARDING_S if first.stops else path.running_time(position, first.position)
            due = run.start - lead
        if now > due + max(_GIVEN_UP_AFTER * mean, BOARDING_S):
            return None
        return self._snapshot(run, service, position)._replace(
            t=max(now, due) + max(_LATE_SHARE * mean, now - due)
        )

    def _snapshot(self, run: Run, service: Service, position: float) -> TrainSnapshot:
        path, route = self._compiled.path_of(service), service.route
        call = sum(each.position < position for each in service.calls)
        stands = call == 0 and service.calls[0].stops
        return TrainSnapshot(
            id=run.id,
            run=self._key(run),
            stock=service.stock,
            route=route.id,
            tracks=tuple(route.tracks),
            calls=service.calls,
            terminates=path.terminates,
            t=run.start,
            position=position,
            speed=0.0 if stands else speed_at(path.fastest, position),
            call=call,
            has_arrived=stands,
            is_running=False,
        )

    def _find_entry(self, service: Service, blocks: frozenset[str] | None) -> float | None:
        """Where a service's train is first seen; None if it never is."""
        route, path, first = service.route, self._compiled.paths[service], service.calls[0]
        origin = first.position if first.stops else 0.0
        seen = (
            max(start, origin)
            for block, start, end in zip(route.blocks, route.starts, route.ends, strict=True)
            if (blocks is None or block.id in blocks) and origin <= end and start < path.end
        )
        return next(seen, None)
