"""The engine behind its codec, with its journal and its recording: packets in, packets out."""

import contextlib
import json
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import TextIO

import structlog
from pydantic import ValidationError

from advisor.engine import (
    DrivingTable,
    Job,
    NewPlan,
    PersistentEngine,
    Planning,
    Result,
    Saved,
    Sweep,
    warm_up,
)
from advisor.service.journal import Journal
from advisor.service.recording import Line, Recorder, header_of
from advisor.wire import Alert, Codec, Command, Encoding, Message, Packet, Rejected, fields_of
from offline.bundle import Bundle, build, compile_railway
from offline.errors import InputError
from offline.railway import parse_railway

log = structlog.get_logger()
MOST_COMMANDS_OF_A_SENDER, _RATE_PERIOD_S = 1000, 10.0
_RETRY_S = 2.0
_MISFITS_TOLD = 20


class Clock(StrEnum):
    WALL = "wall"
    MESSAGES = "messages"


class Gateway:
    def __init__(
        self,
        bundle: Bundle,
        area: str = "main",
        clock: Clock = Clock.WALL,
        encoding: Encoding = Encoding.MSGPACK,
        wall: Callable[[], float] = time.time,
        plans: bool = True,
    ) -> None:
        """Unless it `plans`, the tables decide alone."""
        self.plans = plans
        self.area, self.clock, self.encoding = area, clock, encoding
        self._wall: Callable[[], float | None] = wall if clock is Clock.WALL else lambda: None
        self._recorder: Recorder | None = None
        self.journal: Journal | None = None
        self.journal_fault = ""
        """Why the journal is behind the engine, if it is."""
        self._retry_at = -math.inf
        self._notices: list[Message] = []
        self._commands, self._counted_since = Counter[str](), -math.inf
        self.faults = 0
        """Messages on which the engine itself has failed."""
        self._install(bundle, PersistentEngine(bundle, area, plans))
        warm_up(bundle, works=clock is Clock.MESSAGES)

    def record(self, file: TextIO, source: str, may_stop: bool = False) -> None:
        """Write all events from the first on. If it `may_stop`, a full disk ends only that."""
        header = header_of(self.bundle, source, self.area, self.clock.value, self.plans)
        self._recorder = Recorder(file, header, may_stop)

    def keep_in(self, journal: Journal) -> None:
        """Go on from what the journal holds, and write to it from now on."""
        self.journal, saved, journal.found = journal, journal.found, None
        if journal.damaged:
            self.notice("journal", f"{journal.damaged} damaged lines of the journal are left out")
        misfits = self.restore(saved) if saved else []
        self._begin_journal(keeps_copy=bool(misfits or journal.damaged))

    def restore(self, saved: Saved) -> list[Alert]:
        wall = self._wall()
        self._note("restore", wall, state=saved.model_dump(mode="json", exclude_defaults=True))
        return self._told(self.persistent.restore(saved, True, wall))

    def take_on(self, bundle: Bundle, persistent: PersistentEngine | None = None) -> None:
        """Go on with other tables. A new `persistent` engine for them may have been made ahead."""
        persistent = persistent or PersistentEngine(bundle, self.area, self.plans)
        wall = self._wall()
        misfits = self._told(persistent.restore(self.persistent.save(), False, wall))
        persistent.live.alerts.rejected.update(self.engine.alerts.rejected)
        self._note("tables", wall, railway=bundle.compiled.railway.document.text)
        self._install(bundle, persistent)
        self._begin_journal(keeps_copy=bool(misfits))

    def receive(self, packet: Packet, refusal: Rejected | None = None) -> list[Packet]:
        """With a `refusal` it is not carried out, and the worst is assumed."""
        wall, engine = self._wall(), self.engine
        try:
            message = self.codec.decode(packet)
            if wall is not None and isinstance(message.body, Command):
                refusal = refusal or self._too_fast(message.subject, wall)
            try:
                if wall is None:
                    self._compute_tables()
                messages = [] if refusal else engine.handle(message, wall)
            except OSError as error:
                refusal = Rejected("journal", self.journal_failed(error))
            if refusal:
                messages = self.persistent.shed(message, refusal, wall)
            if wall is None:
                messages[:0] = self._make_plans()
        except Rejected as rejected:
            messages = engine.reject(rejected, wall)
        except Exception as error:  # One train's fault must not end the advice of all others.
            self.faults += 1
            log.exception("internal_error", topic=packet.topic)
            fault = Rejected("internal_error", f"{packet.topic[:300]}: {error!r}")
            messages = engine.reject(fault, wall)
        if self._recorder:
            self._recorder.packet(wall or engine.now, "in", packet, refusal)
        return self._out(messages, wall)

    def replay(self, line: Line) -> list[Packet]:
        """What went in, but for a worker's messages. Raises InputError."""
        fields = line.payload or {}
        if line.topic is not None:
            return self.receive(line.packet(), Rejected(*line.refused) if line.refused else None)
        match fields.get("event"):
            case "connect":
                return self.state()
            case "restore":
                try:
                    self.restore(Saved.model_validate_json(json.dumps(fields.get("state"))))
                except ValidationError:
                    raise InputError("the recording's `restore` holds no state") from None
            case "tables":
                railway = parse_railway("the recording's railway", str(fields.get("railway")))
                self.take_on(build(compile_railway(railway), self.bundle.tables))
            case "driving_table":
                self._compute_tables(only=str(fields.get("table")))
            case "plan":
                return self._out(self._make_plans(only=fields.get("number")), self._wall())
            case _:
                return self.tick()
        return []

    def tick(self) -> list[Packet]:
        return self._event("tick", self.engine.tick)

    def state(self) -> list[Packet]:
        return self._event("connect", self.engine.state)

    def jobs(self) -> list[Job]:
        """Those that have come up since the last call."""
        jobs = self.engine.take_jobs()
        return [
            job for job in jobs if self.clock is Clock.WALL or not isinstance(job, Sweep | Planning)
        ]

    def result(self, results: Sequence[Result]) -> list[Packet]:
        """What has come about outside the engine."""
        messages = [each for each in results if isinstance(each, Message)]
        for table in results:
            if isinstance(table, DrivingTable) and self.engine.take_table(table):
                self._note("driving_table", table=table.name)
        if self._recorder and messages:
            pairs = [[p.topic, fields_of(p.payload)] for p in map(self.codec.encode, messages)]
            self._note("result", messages=pairs)
        packets = self._out(messages, self._wall())
        for plan in (each for each in results if isinstance(each, NewPlan)):
            wall = self._wall()
            if (news := self.engine.take_plan(plan, wall)) is not None:
                self._note("plan", wall, number=plan.number)
                packets += self._out(news, wall)
        return packets

    def notice(self, code: str, text: str) -> None:
        """An alert about the service itself. It goes out with the next `notices`."""
        alert = Alert(t=self._wall() or self.engine.now, code=code, text=text)
        self._notices = [*self._notices[-100:], Message("", alert)]

    def notices(self) -> list[Packet]:
        if self._recorder and self._recorder.fault:
            self.notice("recording", f"the recording has ended: {self._recorder.fault}")
            self._recorder = None
        notices, self._notices = self._notices, []
        return self.result(notices)

    def offline(self) -> Packet:
        return self.codec.encode(self.engine.alerts.status(online=False))

    def write_changes(self) -> None:
        """Call often: what has happened since is lost in a crash, but for commands."""
        if self.journal is None:
            return
        change = self.persistent.changes()
        if self.journal_fault and time.monotonic() < self._retry_at:
            return
        try:
            if self.journal_fault or self.journal.has_outgrown:
                self._retry_at = time.monotonic() + _RETRY_S
                self.journal.rewrite(self.persistent.save())
            elif change:
                self.journal.append(change, durably=False)
        except OSError as error:
            self.journal_failed(error)
        else:
            if self.journal_fault:
                self.notice("journal", "the journal is written again")
            self.journal_fault = ""

    def journal_failed(self, error: OSError) -> str:
        """Tell of it once, and have the journal written anew. Returns the cause in words."""
        fault = f"the journal cannot be written: {error.strerror}"
        if not self.journal_fault:
            self.notice("journal", f"{fault}; advice goes on, but commands may be refused")
        self.journal_fault = fault
        return fault

    def _compute_tables(self, only: str | None = None) -> None:
        """Compute driving tables here, in place of a worker.

        The messages' clock stands still between two messages. So there each table is in use from
        the message after the one that called for it, and the same input gives the same advice.
        """
        for name, job in self.engine.wanted_tables().items():
            try:
                for table in job.run(self.bundle.compiled) if only in (None, name) else ():
                    self.engine.take_table(table)
            except Exception:  # Its train goes without, and all others keep their advice.
                self.faults += 1
                log.exception("internal_error", table=name)

    def _make_plans(self, only: object = None) -> list[Message]:
        """Make the plans that are awaited here, in place of a worker.

        The search is bounded by work and seeded. So on the messages' clock the same input gives the
        same plans, and a replay makes each plan of a recording again from its number.
        """
        out: list[Message] = []
        for number, job in list(self.engine.replanning.awaited.items()):
            if only in (None, number):
                try:
                    (plan,) = job.run(self.bundle.compiled)
                except Exception:  # The tables decide alone.
                    self.faults += 1
                    log.exception("internal_error", plan=number)
                    plan = NewPlan(number, job.situation.now, None)
                out += self.engine.take_plan(plan, self._wall()) or []
        return out

    def _install(self, bundle: Bundle, persistent: PersistentEngine) -> None:
        self.bundle, self.persistent, self.engine = bundle, persistent, persistent.live
        self.codec = Codec(self.area, persistent.takes, self.encoding, self.engine.area.overhears)

    def _begin_journal(self, keeps_copy: bool) -> None:
        if (journal := self.journal) is None:
            return
        self.engine.journal_with(self._keep)
        self.persistent.changes()
        if keeps_copy:
            with contextlib.suppress(OSError):
                log.warning("journal_copied", to=str(journal.keep_copy()))
        try:
            journal.rewrite(self.persistent.save())
        except OSError as error:
            self.journal_failed(error)

    def _keep(self, change: Saved) -> None:
        assert self.journal
        self.journal.append(change, durably=True)

    def _too_fast(self, sender: str, now: float) -> Rejected | None:
        if not self._counted_since <= now < self._counted_since + _RATE_PERIOD_S:
            self._commands, self._counted_since = Counter(), now
        self._commands[sender] += 1
        if self._commands[sender] <= MOST_COMMANDS_OF_A_SENDER:
            return None
        most = f"{MOST_COMMANDS_OF_A_SENDER:,} commands in {_RATE_PERIOD_S:g} s"
        return Rejected("rate", f"{sender} has sent more than {most}")

    def _told(self, misfits: list[Alert]) -> list[Alert]:
        for misfit in misfits[:_MISFITS_TOLD]:
            self.notice(misfit.code, f"this does not fit the railway: {misfit.text}")
        if len(misfits) > _MISFITS_TOLD:
            self.notice("misfit", f"{len(misfits) - _MISFITS_TOLD:,} more do not fit")
        return misfits

    def _event(self, name: str, happen: Callable[[float | None], list[Message]]) -> list[Packet]:
        wall = self._wall()
        messages = happen(wall)
        self._note(name, wall)
        return self._out(messages, wall)

    def _note(self, name: str, wall: float | None = None, **fields: object) -> None:
        if self._recorder:
            self._recorder.event(wall or self._wall() or self.engine.now, name, **fields)

    def _out(self, messages: list[Message], wall: float | None) -> list[Packet]:
        for _, body in messages:
            if type(body) is Alert:
                log.warning(body.code, text=body.text)
        packets = [self.codec.encode(message) for message in messages]
        if self._recorder:
            for packet in packets:
                self._recorder.packet(wall or self.engine.now, "out", packet)
        return packets
