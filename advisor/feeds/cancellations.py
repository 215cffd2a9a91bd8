"""Runs that a feed has cancelled, and what becomes of their trains.

The service is told with `cancel_train`, as a dispatcher would tell it. That frees the run's blocks.
So a train that was already on its way goes on as one without a timetable, and keeps its blocks.
"""

from typing import NamedTuple, Self, TypeAlias

from advisor.feeds.recent import Recent
from advisor.feeds.values import place_of
from advisor.wire import CancelTrain, Message, Position, Rejected
from offline.railway import Railway, Run
from offline.units import HOUR, MINUTE

_SENDER = "feed"
_EMPTY = "-empty"
"""Ends the name under which a cancelled train goes on."""
_NOTICE_S = 2 * HOUR
"""The service is told so long before a run is due out. It plans an hour ahead."""
_REPEAT_S = MINUTE
"""The command is repeated so often, for a service that was away. It is applied once."""
_LAPSE_S = 10 * MINUTE
"""A cancellation, or a train's report, that the feed has not renewed for so long is forgotten."""
_JUST_AFTER_S = 0.001
_ARRIVED_M = 50.0
_RUNS_KEPT = 50_000

_RunKey: TypeAlias = tuple[str, int]
"""A run's id, and when it sets out. It is the same for all parts of a run that reverses."""


class _Cancelled(NamedTuple):
    heard_at: float
    told_at: float


class Cancellations:
    def __init__(self, railway: Railway) -> None:
        self._railway = railway
        self._cancelled = Recent[_RunKey, _Cancelled](_RUNS_KEPT)
        self._reports = Recent[_RunKey, Position](_RUNS_KEPT)
        """Each run's last position."""

    def __bool__(self) -> bool:
        return bool(self._cancelled)

    def take_over(self, old: Self) -> None:
        self._cancelled, self._reports = old._cancelled, old._reports

    def cancel(self, run: Run, t: float) -> list[Message]:
        """Note that the feed calls a run cancelled, and return what the service is to hear."""
        key, last = _key(run), self._railway.timetable.parts(run)[-1]
        known, name = self._cancelled.get(key), f"{run.id}@{key[1]}"
        told_at = known.told_at if known else 0.0
        report = None if known else self._on_its_way(last, t)
        messages: list[Message] = []
        if report:  # A unit passes to another train only with a later report.
            again = report.model_copy(update={"t": report.t + _JUST_AFTER_S})
            messages.append(self._as_empty(run, again))
        # After a run's planned end its id stands for the next day's, unless its train is still
        # there. One that names its unit is not: the service takes it off for the empty train.
        is_due = run.start - _NOTICE_S <= t < last.end and abs(t - told_at) >= _REPEAT_S
        if is_due or (report and not report.unit):
            until, told_at = last.end if is_due else None, t
            command = CancelTrain(
                id=name, t=t, valid_until=until, kind="cancel_train", train=run.id
            )
            messages.append(Message(_SENDER, command))
        self._cancelled[key] = _Cancelled(t, told_at)
        return messages

    def lift(self, run: Run) -> None:
        self._cancelled.pop(_key(run), None)

    def position(self, run: Run, report: Position) -> Message:
        """The message for a run's report. Raises Rejected if it was cancelled before it set out."""
        known = self._cancelled.get(key := _key(run))
        is_cancelled = known and report.t < known.heard_at + _LAPSE_S
        if is_cancelled and key not in self._reports:
            raise Rejected("cancelled", f"{run.id}: the feed has cancelled it")
        self._reports[key] = report
        return self._as_empty(run, report) if is_cancelled else Message(run.id, report)

    def _on_its_way(self, last: Run, t: float) -> Position | None:
        """A run's last report, unless that is old or from its end. `last` is its last part."""
        report = self._reports.get(_key(last))
        if report is None or t > report.t + _LAPSE_S:
            return None
        position, end = place_of(report)(last.service.route), last.service.calls[-1].position
        return report if position is None or position < end - _ARRIVED_M else None

    def _as_empty(self, run: Run, report: Position) -> Message:
        spec = self._railway.spec.services[int(run.service.key[1])]
        identity = {"route": spec.route, "stock": spec.stock}
        return Message(run.id + _EMPTY, report.model_copy(update=identity))


def _key(run: Run) -> _RunKey:
    return run.id, round(run.start - run.service.since)
