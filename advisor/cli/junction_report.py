"""What `advisor junction` prints."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from advisor.cli.terminal import finite, out, table
from offline.junctions.comparison import Comparison, RuleDelay, Solved
from offline.junctions.sheet import OTHERWISE, Sheet


class JunctionStudy(NamedTuple):
    comparison: Comparison
    delays: dict[str, RuleDelay]
    sheets: dict[str, Sheet]


def figures(studies: Sequence[JunctionStudy]) -> dict[str, object]:
    """The figures for --json. For several junctions, states are summed and delays averaged."""
    parts = {study.comparison.layout.name: _figures(study) for study in studies}
    if len(parts) == 1:
        return next(iter(parts.values())) | {"junctions": parts}
    simulated = [study for study in studies if study.delays]
    rates = [sum(sum(m.rates) for m in s.comparison.layout.models.values()) for s in simulated]
    means = {
        rule: finite(fmean([study.delays[rule].mean.value for study in simulated], rates))
        for first in simulated[:1]
        for rule in first.delays
        if all(rule in study.delays for study in simulated)
    }
    return {
        "states": sum(_count(each) for s in studies for each in s.comparison.solved.values()),
        "mean_delay_s": means,
        "junctions": parts,
    }


def _figures(study: JunctionStudy) -> dict[str, object]:
    solved, delays = study.comparison.solved, study.delays
    return {
        "states": sum(_count(each) for each in solved.values()),
        "mean_delay_s": {rule: finite(delay.mean.value) for rule, delay in delays.items()},
        "interval_s": {rule: finite(delay.mean.error) for rule, delay in delays.items()},
        "delay_by_type_s": {
            rule: {name: finite(mean) for name, mean in delay.by_type.items()}
            for rule, delay in delays.items()
        },
        "tables": {
            name: {
                "states": _count(each),
                "track_speeds": len(each.states.occupancies) if each.states else 0,
                "load": study.comparison.layout.models[name].load,
                "cost_rate": finite(each.cost_rate),
            }
            for name, each in solved.items()
        },
        "rules": {
            name: [dict(zip(sheet.columns, row, strict=True)) for row in sheet.rows]
            for name, sheet in study.sheets.items()
        },
    }


def _count(solved: Solved) -> int:
    return solved.states.count if solved.states else 0


def print_tables(studies: Sequence[JunctionStudy], with_sheets: bool) -> None:
    for comparison, delays, sheets in studies:
        for name, each in comparison.solved.items():
            size = f"{_count(each):,} states" if each.states else "no table"
            out.print(f"{name}: {size}, load {comparison.layout.models[name].load:.0%}")
        names = comparison.names
        rows = [
            (
                rule,
                delay.mean.text() if delay.mean.value < math.inf else "unstable",
                *(
                    f"{s:.1f}" if (s := finite(delay.by_type.get(n, math.inf))) is not None else ""
                    for n in names
                ),
            )
            for rule, delay in delays.items()
        ]
        if rows:
            title = f"\nMean delay in seconds of {comparison.trains:,} trains, with 95% intervals"
            out.print(table(title, ("Rule", ">All trains", *(f">{name}" for name in names)), rows))
        for name, sheet in sheets.items() if with_sheets else ():
            out.print(table(f"{name}: the first rule that fits applies", sheet.columns, sheet.rows))
            out.print(OTHERWISE + "\n")
