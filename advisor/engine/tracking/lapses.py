"""Watches the trains for silence, and gives up step by step one that sends nothing usable."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from enum import Enum, auto

from advisor.engine.tracking.train import TrackedTrain


class Lapse(Enum):
    """The steps by which a train that sends nothing usable is given up."""

    SILENT = auto()
    """It loses its advice, and keeps its blocks."""
    OVERDUE = auto()
    """Its device has not kept its period, which the dispatcher is told."""
    VANISHED = auto()
    """It is long past its planned end, and is taken off."""
    OVERSTAYS = auto()
    """It has not left its last stop in time, silent or not. Others no longer count on its going."""


class LapseWatch:
    def __init__(self, trains: Mapping[str, TrackedTrain], vanish_after: float) -> None:
        """`vanish_after` is how many seconds past its planned end a silent train is taken off."""
        self._trains, self._vanish_after, self._alarms = trains, vanish_after, _Alarms()
        self._overdue: dict[TrackedTrain, float] = {}
        """For a train that has been reported as overdue, when it had last been heard."""

    def add(self, train: TrackedTrain) -> None:
        self._alarms.set(train.id, min(train.t + train.cadence.limit, train.overstays_at))

    def forget(self, train: TrackedTrain) -> None:
        self._overdue.pop(train, None)

    def due(
        self, now: float, silence: Callable[[TrackedTrain], None]
    ) -> Iterator[tuple[TrackedTrain, Lapse]]:
        """`silence` makes a train silent. The caller may take a train off between two lapses."""
        for name in self._alarms.due(now):
            if (train := self._trains.get(name)) is None:
                continue
            if (silent_at := train.t + train.cadence.limit) < now and not train.silent:
                silence(train)
                yield train, Lapse.SILENT
            if train.overstays_at < now and name in self._trains:
                train.overstay()
                yield train, Lapse.OVERSTAYS
            # A device may be off while its unit turns round.
            overdue_at = max(train.cadence.overdue_at, train.due_out + train.cadence.limit)
            vanishes_at = max(self._vanishes_at(train), overdue_at)
            is_excused = train.finished and train.next_run and not train.next_part
            is_new = self._overdue.get(train) != train.cadence.heard_at and not is_excused
            if max(silent_at, overdue_at) < now and is_new and name in self._trains:
                self._overdue[train] = train.cadence.heard_at
                yield train, Lapse.OVERDUE
            if vanishes_at < now and name in self._trains:
                yield train, Lapse.VANISHED
            elif name in self._trains:
                times = silent_at, overdue_at, vanishes_at, train.overstays_at
                self._alarms.set(name, min(t for t in times if t >= now))

    def _vanishes_at(self, train: TrackedTrain) -> float:
        """A train without a timetable is planned to end when its fastest run would."""
        if train.run:
            ends = max(train.start + train.calls[-1].arrive, train.layover.departs)
        else:
            ends = train.t + train.path.running_time(max(train.position, 0.0), train.path.end)
        return max(ends, train.t + train.cadence.limit) + self._vanish_after


class _Alarms:
    """At most one time for each train, at which it is to be looked at again."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, str]] = []
        self._times: dict[str, float] = {}

    def set(self, name: str, t: float) -> None:
        """An earlier alarm stays, so that most reports cost no work on the heap."""
        if t < self._times.get(name, math.inf):
            self._times[name] = t
            heapq.heappush(self._heap, (t, name))

    def due(self, now: float) -> Iterator[str]:
        while self._heap and self._heap[0][0] < now:
            t, name = heapq.heappop(self._heap)
            if self._times.get(name) == t:
                del self._times[name]
                yield name
