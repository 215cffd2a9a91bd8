"""What `advisor check` prints."""

from collections.abc import Iterator
from datetime import datetime

from advisor.cli.terminal import out, table
from offline.bundle import CompiledRailway
from offline.junctions import Junction
from offline.planning import Conflict, TimetableCheck, recurring
from offline.railway import Problem, Run

_MOST_LINES = 40
"""The text lists so many kinds of conflict, and the alternatives of so many services."""


def figures(compiled: CompiledRailway, found: TimetableCheck) -> dict[str, object]:
    return {
        "junctions": [
            {
                "id": junction.merge.id,
                "approaches": junction.merge.approaches,
                "shared_length_m": junction.shared_length,
                "load": round(junction.model.load, 3),
                "states": _states(junction),
            }
            for junction in compiled.junctions
        ],
        "warnings": list(_warnings(compiled, found)),
        "blocks": list(compiled.railway.network.blocks),
        "dates": [str(checked.day) for checked in found.days],
        "conflicts": [
            {
                "trains": [train.run.id for train in conflict.trains],
                "at": conflict.at.name,
                "overlap_s": round(conflict.overlap, 1),
                "kind": conflict.at.kind,
                "time": _local(compiled, conflict.begin).isoformat(),
            }
            for checked in found.days
            for conflict in checked.conflicts
        ],
        "alternatives": [
            {
                "service": service.id,
                "tracks": each.diversion.tracks,
                "instead_of": each.diversion.instead_of,
                "running_time_s": round(
                    each.path.running_time(*(each.service.calls[i].position for i in (0, -1))), 1
                ),
                "extra_s": round(each.extra_s, 1),
            }
            for service in compiled.paths
            for each in compiled.alternatives(service)
        ],
    }


def print_text(compiled: CompiledRailway, found: TimetableCheck) -> None:
    railway = compiled.railway
    services = {service.key: service for service in railway.timetable.services}.values()
    sizes = (
        _count(len(railway.spec.tracks), "track"),
        _count(len(railway.network.blocks), "block"),
        _count(len(services), "service"),
        _count(sum(len(service.starts) for service in services), "daily run"),
    )
    out.print(f"{railway.spec.name}: {', '.join(sizes)}\n")
    _print_junctions(compiled)
    _print_alternatives(compiled)
    days = ", ".join(f"{checked.day:%a %F}" for checked in found.days)
    out.print(f"Timetable checked on {days}.", soft_wrap=True)
    warnings = list(_warnings(compiled, found))
    for warning in warnings:
        out.print(f"warning: {warning}", soft_wrap=True)
    conflicts = [conflict for checked in found.days for conflict in checked.conflicts]
    groups = recurring(conflicts)
    worst = {group[0] for group in sorted(groups, key=lambda g: -g[0].overlap)[:_MOST_LINES]}
    for group in groups:
        if group[0] in worst:
            out.print(f"conflict: {_conflict(compiled, found, group)}", soft_wrap=True)
    if unlisted := sum(len(group) for group in groups if group[0] not in worst):
        out.print(f"conflict: {unlisted:,} shorter ones are listed only with --json")
    counts = {"conflict": len(conflicts), "warning": len(warnings)}
    totals = " and ".join(_count(count, noun) for noun, count in counts.items() if count)
    out.print(f"Found {totals}." if conflicts else f"No errors{totals and f', but {totals}'}.")


def _print_junctions(compiled: CompiledRailway) -> None:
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


def _conflict(compiled: CompiledRailway, found: TimetableCheck, group: list[Conflict]) -> str:
    first, (kind, name) = group[0], group[0].at
    trains = " and ".join(train.run.id for train in first.trains)
    text = (
        f"{trains} both need {kind} {name} for {first.overlap:.0f} s "
        f"from {_local(compiled, first.begin):%X}{_on(compiled, found, first.begin)}"
    )
    if len(group) > 1:
        last = _local(compiled, group[-1].begin)
        text += f"; {len(group)} times in all, the last at {last:%H:%M}"
    return text


def _warnings(compiled: CompiledRailway, found: TimetableCheck) -> Iterator[str]:
    yield from compiled.warnings
    alike: dict[tuple[object, str], list[Run]] = {}
    for run, text in (fault for checked in found.days for fault in checked.faults):
        alike.setdefault((run.service.key, text), []).append(run)
    for (_, text), (run, *others) in alike.items():
        more = f"; the same holds for {_count(len(others), 'more run')}" if others else ""
        cause = f"{run.id}{_on(compiled, found, run.start)} {text}{more}"
        yield compiled.railway.document.describe(Problem(run.service.key, cause))
    if found.unchecked:
        yield (
            f"{_count(len(found.unchecked), 'more kind')} of day not checked; "
            f"give --date for each: {', '.join(map(str, found.unchecked))}"
        )


def _on(compiled: CompiledRailway, found: TimetableCheck, t: float) -> str:
    """Names the date of a moment, unless only one day was checked."""
    return f" on {_local(compiled, t):%a %F}" if len(found.days) > 1 else ""


def _local(compiled: CompiledRailway, t: float) -> datetime:
    return datetime.fromtimestamp(round(t), compiled.railway.timetable.zone)


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _states(junction: Junction) -> int:
    """The size of a junction's table; 0 if it has none."""
    return junction.states.count if junction.states else 0
