"""The state of the area, as its messages tell it, and what has changed in it. It does no I/O."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias
from urllib.parse import unquote

from pydantic import BaseModel

from advisor.console.alerts import AlertLog, LoggedAlert
from advisor.console.trains import FollowedTrains
from advisor.wire import (
    Advice,
    Alert,
    AreaPlan,
    BlockState,
    Body,
    Codec,
    Decision,
    Forecast,
    Heartbeat,
    Instructions,
    Message,
    Packet,
    Paths,
    Position,
    Rejected,
    Status,
    TrackSpeed,
)
from offline.bundle import CompiledRailway

SECTIONS: dict[type[Body], str] = {
    Advice: "advice",
    Forecast: "forecasts",
    Decision: "junctions",
    BlockState: "blocks",
    TrackSpeed: "tracks",
    Alert: "alerts",
    Instructions: "instructions",
    AreaPlan: "plan",
    Paths: "paths",
    Status: "status",
}
_RETAINED = {kind.topic: section for kind, section in SECTIONS.items() if kind.retained}
KEYED = "trains", "advice", "forecasts", "junctions", "blocks", "tracks", "alerts"
"""The sections that map ids to entries. Each of the others is one entry."""
_FORGET_S = 300.0
"""A train that holds no block is dropped this long after its last advice has expired."""
_FINAL_REASONS = "finished", "cancelled", "silent"
"""Advice with one of these reasons is a train's last."""


class EntryKey(NamedTuple):
    section: str
    id: str = ""


Changes: TypeAlias = dict[EntryKey, BaseModel | None]
"""The entries that have changed. A value of None means that the entry is gone."""


class ConsoleState:
    """It can be pickled, which is how a recording gets its checkpoints."""

    def __init__(self, compiled: CompiledRailway) -> None:
        self.trains = FollowedTrains(compiled)
        self.heard_at = 0.0
        """The service's time, as of its latest advice."""
        self._advice: dict[str, Advice] = {}
        self._occupants: dict[str, str | None] = {}
        self._alerts = AlertLog()
        self._changes: Changes = {}
        self._service: Heartbeat | None = None
        self._forgotten: set[str] = set()
        """The trains that have had no advice since the service restarted."""

    def receive(self, packet: Packet, codec: Codec) -> Message | None:
        """Hear a packet of the area. Returns its message, if it has one that can be read."""
        if not packet.payload:  # A retained message has been taken off the broker.
            topic, _, subject = packet.topic.removeprefix(codec.prefix).partition("/")
            if topic in _RETAINED:
                self._changes[EntryKey(_RETAINED[topic], unquote(subject))] = None
            return None
        try:
            message = codec.decode(packet)
        except Rejected:
            return None  # The service reports bad input, in an alert.
        self.hear(message)
        return message

    def hear(self, message: Message) -> None:
        subject, body = message
        if isinstance(body, Position):
            self.trains.reported(subject, body)
            if advice := self._advice.get(subject):  # A broker may deliver the answer first.
                self._place(subject, advice, body.t == advice.t)
            return
        if isinstance(body, Heartbeat):
            self._beat(body)
        if type(body) not in SECTIONS:
            return
        if isinstance(body, Advice):
            self._advice[subject], self.heard_at = body, body.issued_at
            self._forgotten.discard(subject)
            self._place(subject, body, True)
        elif isinstance(body, BlockState):
            self._occupants[subject] = body.train
        elif isinstance(body, Alert):
            self._log(self._alerts.add(body))
            if body.code == "not_moving" and body.train:
                self.trains.stuck(body.train)
            return
        self._changes[EntryKey(SECTIONS[type(body)], subject)] = body

    def acknowledge(self, alerts: Iterable[str], sender: str) -> None:
        self._log(self._alerts.acknowledge(alerts, sender))

    def changes(self, now: float) -> Changes:
        """Return the entries that have changed since the last call."""
        for name in list(self._departed(now)):
            del self._advice[name]
            self._forgotten.discard(name)
            self.trains.leave(name)
            self._changes |= {
                EntryKey(part, name): None for part in ("trains", "advice", "forecasts")
            }
        changes, self._changes = self._changes, {}
        for key in changes:
            if key.section == "trains":
                changes[key] = self.trains.train(key.id)
        if now:
            changes[EntryKey("today")] = self.trains.today(now)
        return changes

    def _beat(self, beat: Heartbeat) -> None:
        known = self._service or beat
        if beat.since >= known.since:
            self._service = beat
        if beat.since > known.since and beat.instance != known.instance:
            self._forgotten = set(self._advice)
            text = "the service has restarted; without a journal it has lost what was in force"
            self._log(self._alerts.add(Alert(t=self.heard_at, code="restarted", text=text)))

    def _log(self, alerts: dict[str, LoggedAlert | None]) -> None:
        self._changes |= {EntryKey("alerts", number): entry for number, entry in alerts.items()}

    def _place(self, name: str, advice: Advice, is_answer: bool) -> None:
        if is_answer:
            self.trains.answered(name, advice)
            self._changes[EntryKey("trains", name)] = None  # Filled in once, when it is asked for.

    def _departed(self, now: float) -> Iterable[str]:
        on_track = set(self._occupants.values())
        for name, advice in self._advice.items():
            is_over = advice.reason in _FINAL_REASONS or abs(now - advice.valid_until) > _FORGET_S
            if (is_over or name in self._forgotten) and name not in on_track:
                yield name
