"""What `advisor check` prints."""

import math
import shlex
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import chain
from zoneinfo import ZoneInfo

from advisor.cli.terminal import finite, out, table
from offline.bundle import Alternative, CompiledRailway
from offline.checking import Conflict, Standstill, TimetableCheck, Trial, recurring
from offline.junctions import Junction
from offline.railway import Problem, Run
from offline.railway.spelling import counted

_MOST_LINES = 40
"""The text lists so many junctions, kinds of conflict, and services with their alternatives."""
_SUMMARY_LINES = 3
"""The summary after an import gives so many kinds of conflict, and so many warnings."""
_MOST_JUNCTION_TABLES = 12
"""With more junctions, each gets a line in place of a table of its trains."""


@dataclass(frozen=True)
class CheckReport:
    compiled: CompiledRailway
    found: TimetableCheck
    trial: Trial

    @property
    def conflicts(self) -> list[Conflict]:
        return [conflict for checked in self.found.days for conflict in checked.conflicts]

    @cached_property
    def _kinds_of_conflict(self) -> list[list[Conflict]]:
        return recurring(self.conflicts)

    def figures(self) -> dict[str, object]:
        compiled = self.compiled
        return {
            "junctions": list(map(_junction_figures, compiled.junctions)),
            "blocks": list(compiled.railway.network.blocks),
            **self.findings(),
            "alternatives": [
                _alternative_figures(each)
                for service in compiled.paths
                for each in compiled.alternatives(service)
            ],
        }

    def findings(self) -> dict[str, object]:
        """The figures that tell of something wrong."""
        return {
            "warnings": [*self._warnings(), *map(self._standstill, self.trial.standstills)],
            "dates": [str(checked.day) for checked in self.found.days],
            "conflicts": list(map(self._conflict_figures, self.conflicts)),
            "deadlocks": [
                {
                    "date": str(day),
                    "trains": [each.train for each in trains],
                    "places": [each.place for each in trains],
                }
                for day, trains, _ in self.trial.standstills
                if len(trains) > 1
            ],
        }

    def print_text(self) -> None:
        _print_sizes(self.compiled)
        _print_junctions(self.compiled)
        _print_alternatives(self.compiled)
        days = ", ".join(f"{checked.day:%a %F}" for checked in self.found.days)
        warnings = list(self._warnings())
        for line in (
            f"Timetable checked on {days}.",
            *(f"warning: {warning}" for warning in warnings),
            *(f"conflict: {text}" for text in self._conflict_texts(_MOST_LINES)),
            *self._unlisted_conflicts(),
            *map(self._standstill, self.trial.standstills),
        ):
            out.print(line, soft_wrap=True)
        totals = self._totals(warnings)
        if self.conflicts or self.trial.standstills:
            out.print(f"Found {totals}.")
        else:
            out.print(f"No errors, but {totals}." if totals else "No errors.")

    def summary(self, file: str) -> Iterator[str]:
        """A few lines on the one day that was checked, and how to see the rest."""
        day, warnings = self.found.days[0].day, list(self._warnings())
        totals = self._totals(warnings)
        yield f"check finds {totals or 'nothing wrong'} on {day:%a %F}"
        for text in (
            *map(self._standstill, self.trial.standstills),
            *(f"conflict: {text}" for text in self._conflict_texts(_SUMMARY_LINES)),
            *(f"warning: {warning}" for warning in warnings[:_SUMMARY_LINES]),
        ):
            yield textwrap.indent(text, "  ")
        if totals:
            yield f"  To see all: advisor check {shlex.quote(file)} --date {day}"

    def _totals(self, warnings: list[str]) -> str:
        circles = sum(len(each.trains) > 1 for each in self.trial.standstills)
        counts = {
            "deadlock": circles,
            "standstill": len(self.trial.standstills) - circles,
            "conflict": len(self.conflicts),
            "warning": len(warnings),
        }
        return ", ".join(counted(count, noun) for noun, count in counts.items() if count)

    def _conflict_figures(self, conflict: Conflict) -> dict[str, object]:
        figures: dict[str, object] = {
            "trains": [train.run.id for train in conflict.trains],
            "at": conflict.at.name,
            "overlap_s": round(conflict.overlap, 1),
            "kind": conflict.at.kind,
            "time": _moment(round(conflict.begin), self.compiled.railway.timetable.zone),
        }
        if conflict in self.trial.waits:
            figures["wait"] = (wait := self.trial.waits[conflict]) and {
                "train": wait.run.id,
                "for_block": wait.block,
                "wait_s": finite(round(wait.seconds, 1)),
                "until": self._local(wait.until).isoformat() if wait.until < math.inf else None,
                "late_s": wait.late and round(wait.late, 1),
            }
        return figures

    def _conflict_texts(self, most: int) -> Iterator[str]:
        """The longest kinds of conflict, in order of time."""
        groups = self._kinds_of_conflict
        worst = {group[0] for group in sorted(groups, key=lambda g: -g[0].overlap)[:most]}
        for first, *others in (group for group in groups if group[0] in worst):
            trains = " and ".join(train.run.id for train in first.trains)
            text = f"{trains} both need {first.at.kind} {first.at.name} for {first.overlap:.0f} s"
            text += f" from {self._local(first.begin):%X}{self._on(first.begin)}"
            if others:
                last = others[-1].begin
                text += f"; {len(others) + 1} times in all, the last at {self._local(last):%H:%M}"
                text += self._on(last)
            yield f"{text}\n  {self._wait(first)}" if first in self.trial.waits else text

    def _unlisted_conflicts(self) -> Iterator[str]:
        shorter = sorted(self._kinds_of_conflict, key=lambda g: -g[0].overlap)[_MOST_LINES:]
        if unlisted := sum(map(len, shorter)):
            yield f"conflict: {unlisted:,} shorter ones are listed only with --json"

    def _wait(self, conflict: Conflict) -> str:
        if (wait := self.trial.waits[conflict]) is None:
            return "Simulated, neither waits there."
        if wait.until == math.inf:
            return f"Simulated, {wait.run.id} waits for block {wait.block} for ever."
        end = "never arrives" if wait.late is None else f"arrives {wait.late:.0f} s late"
        return (
            f"Simulated, {wait.run.id} waits {wait.seconds:.0f} s for block {wait.block}, "
            f"until {self._local(wait.until):%X}, and {end}."
        )

    def _standstill(self, stuck: Standstill) -> str:
        kind = "deadlock" if len(stuck.trains) > 1 else "standstill"
        text = f"{kind} on {stuck.day:%a %F}: {'; '.join(map(str, stuck.trains))}"
        if stuck.behind:
            text += f". It keeps {counted(stuck.behind, 'more train')} from arriving"
        return text

    def _warnings(self) -> Iterator[str]:
        yield from self.compiled.warnings
        alike: dict[tuple[object, str], dict[str, Run]] = {}
        for run, text in chain(*(day.faults for day in self.found.days), self.trial.faults):
            alike.setdefault((run.service.key, text), {}).setdefault(run.id, run)
        for (_, text), runs in alike.items():
            run, *others = runs.values()
            more = f"; the same holds for {counted(len(others), 'more run')}" if others else ""
            cause = f"{run.id}{self._on(run.start)} {text}{more}"
            yield self.compiled.railway.document.describe(Problem(run.service.key, cause))
        if left := self.found.unchecked:
            yield (
                f"{counted(len(left), 'more kind')} of day not checked; "
                f"give --date for each: {', '.join(map(str, left))}"
            )

    def _on(self, t: float) -> str:
        """Names the date of a moment, unless only one day was checked."""
        return f" on {self._local(t):%a %F}" if len(self.found.days) > 1 else ""

    def _local(self, t: float) -> datetime:
        return datetime.fromtimestamp(round(t), self.compiled.railway.timetable.zone)


@lru_cache(maxsize=2**16)
def _moment(t: int, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(t, zone).isoformat()


def _junction_figures(junction: Junction) -> dict[str, object]:
    return {
        "id": junction.merge.id,
        "approaches": junction.merge.approaches,
        "shared_length_m": junction.shared_length,
        "load": round(junction.model.load, 3),
        "states": _states(junction),
    }


def _alternative_figures(way: Alternative) -> dict[str, object]:
    first, *_, last = way.service.calls
    return {
        "service": way.service.id,
        "tracks": way.diversion.tracks,
        "instead_of": way.diversion.instead_of,
        "running_time_s": round(way.path.running_time(first.position, last.position), 1),
        "extra_s": round(way.extra_s, 1),
    }


def _print_sizes(compiled: CompiledRailway) -> None:
    railway = compiled.railway
    services = {service.key: service for service in railway.timetable.services}.values()
    sizes = (
        counted(len(railway.spec.tracks), "track"),
        counted(len(railway.network.blocks), "block"),
        counted(len(services), "service"),
        counted(sum(len(service.starts) for service in services), "daily run"),
    )
    out.print(f"{railway.spec.name}: {', '.join(sizes)}\n")


def _print_junctions(compiled: CompiledRailway) -> None:
    if len(compiled.junctions) > _MOST_JUNCTION_TABLES:
        busiest = sorted(compiled.junctions, key=lambda each: -each.model.load)[:_MOST_LINES]
        lines = (
            (j.merge.id, f"{j.shared_length:,.0f}", f"{j.model.load:.0%}", f"{_states(j):,}")
            for j in busiest
        )
        title = f"The busiest of {len(compiled.junctions)} junctions"
        out.print(table(title, ("Junction", ">Shared m", ">Load", ">States"), lines))
        return
    for junction in compiled.junctions:
        model = junction.model
        title = (
            f"Junction {junction.merge.id}: {junction.shared_length:,.0f} m shared, "
            f"load {model.load:.0%}, {_states(junction):,} states"
        )
        rows = [
            (name, kind.name, f"{rate:.1f}", *(f"{s:.0f}" for s in seconds))
            for name, track in zip(junction.merge.approaches, model.tracks, strict=True)
            for kind, rate in zip(track.types, track.trains_per_hour, strict=True)
            for seconds in [(kind.approach_s, kind.losses_s[-1], kind.run_s)]
        ]
        columns = "From", "Trains", ">Per hour", ">Approach s", ">Loss s", ">Run s"
        out.print(table(title, columns, rows))


def _print_alternatives(compiled: CompiledRailway) -> None:
    if compiled.railway.spec.rerouting == "none":
        return
    extras: dict[str, list[float]] = {}
    for service in compiled.paths:
        if service.id in extras or len(extras) < _MOST_LINES:
            own = extras.setdefault(service.id, [])
            own += (each.extra_s for each in compiled.alternatives(service))
    rows = [
        (name, str(len(own)), *(f"{pick(own):+.0f}" if own else "" for pick in (min, max)))
        for name, own in extras.items()
    ]
    columns = "Service", ">Alternatives", ">Least extra s", ">Most extra s"
    out.print(table("Alternatives; --json lists them all", columns, rows))


def _states(junction: Junction) -> int:
    """The size of a junction's table; 0 if it has none."""
    return junction.states.count if junction.states else 0
