"""What the demo shows in the terminal: what is happening, advice, decisions, and a summary."""

import math
import time
from datetime import datetime
from typing import Self

import numpy as np
from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from advisor.cli.terminal import out, quiet_logging, table
from advisor.harness import Session
from advisor.service import Address
from advisor.wire import Advice, Decision, Position
from offline.railway import Railway
from offline.traffic import PUNCTUAL_S, Sighting
from offline.units import KMH, KWH

_STYLES = {"accelerate": "green", "hold": "cyan", "coast": "blue", "brake": "yellow", "stop": "red"}
_REDRAW_S = 0.2
_REPRINT_S = 5.0
"""The interval between printed updates, where the output is not a terminal."""


class Board:
    def __init__(self, railway: Railway, quiet: bool) -> None:
        self._railway, self._quiet, self._shown_at = railway, quiet, -math.inf
        self._live = Live(console=out, auto_refresh=False, vertical_overflow="crop")

    def __enter__(self) -> Self:
        quiet_logging()
        if out.is_terminal and not self._quiet:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def show(self, session: Session, broker: Address, commentary: str) -> None:
        pause = _REDRAW_S if self._live.is_started else _REPRINT_S
        if self._quiet or time.monotonic() < self._shown_at + pause:
            return
        self._shown_at, traffic = time.monotonic(), session.onboard.traffic
        clock = datetime.fromtimestamp(traffic.now, self._railway.timetable.zone)
        trains = table(
            f"{self._railway.spec.name}  {clock:%H:%M:%S}  {broker}  Ctrl-C ends",
            ("Train", ">km", ">km/h", "Advice", "Reason", "Next", ">Delay"),
            (_row(seen, session.advice.get(seen.trip.id)) for seen in traffic.sightings()),
        )
        junctions = table(
            "",
            ("Junction", "Order", "Reason"),
            (
                (name, " > ".join(decision.order), decision.reason)
                for name, decision in sorted(session.decisions.items())
                if decision.order
            ),
        )
        line = Text(commentary, "bold yellow")
        alerts = [Text(alert.text, "dim") for alert in session.alerts[-2:]]
        if self._live.is_started:
            self._live.update(Group(line, trains, junctions, *alerts), refresh=True)
        else:
            out.print(line, trains, junctions)


def _row(seen: Sighting, advice: Advice | None) -> list[str | Text]:
    row: list[str | Text] = [seen.trip.id, f"{seen.position / 1e3:.1f}", f"{seen.speed / KMH:.0f}"]
    if advice is None:
        return row
    then = advice.next
    return [
        *row,
        Text(_words(advice.regime, advice.speed_mps), _STYLES.get(advice.regime, "dim")),
        advice.reason.replace("_", " "),
        f"{_words(then.regime, then.speed_mps)} in {then.in_s:.0f} s" if then else "",
        f"{round(advice.delay_s):+} s",
    ]


def _words(regime: str, speed: float) -> str:
    return regime if regime in ("coast", "stop", "none") else f"{regime} {speed / KMH:.0f}"


def _latency_ms(session: Session) -> list[float]:
    return [round(1e3 * s, 3) for s in np.percentile(session.latencies or [0], [50, 99]).tolist()]


def summary(session: Session) -> dict[str, object]:
    outcome = session.onboard.traffic.outcome()
    return {
        "positions": session.seen[Position],
        "advice": session.seen[Advice],
        "decisions": session.seen[Decision],
        "latency_ms": dict(zip(("p50", "p99"), _latency_ms(session), strict=True)),
        "arrived": len(outcome.ids),
        "unplanned_stops": int(outcome.unplanned_stops.sum()),
        "block_violations": outcome.block_violations,
    }


def summary_table(session: Session) -> Table:
    outcome = session.onboard.traffic.outcome()
    rows = [
        ("Positions", f"{session.seen[Position]:,}"),
        ("Advice", f"{session.seen[Advice]:,}"),
        ("Junction decisions", f"{session.seen[Decision]:,}"),
        ("Round trip, p50 and p99", "{:.2f} and {:.2f} ms".format(*_latency_ms(session))),
        ("Trains arrived", f"{len(outcome.ids)}"),
    ]
    if outcome.ids:
        rows += [
            ("Mean delay", f"{outcome.delays.mean():.0f} s"),
            ("Punctual", f"{(outcome.delays <= PUNCTUAL_S).mean():.0%}"),
            ("Energy per train", f"{outcome.work.mean() / KWH:.0f} kWh"),
            ("Unplanned stops", f"{outcome.unplanned_stops.sum():.0f}"),
        ]
    return table("Summary", ("", ">"), rows)
