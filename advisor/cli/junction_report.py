"""What `advisor junction` prints."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from advisor.cli.terminal import finite, out, table
from offline.junctions.comparison import Comparison, RuleDelay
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
    solved = [each for study in studies for each in study.comparison.solved.values()]
    rates = [sum(each.states.model.rates) for each in solved]
    means = {
        rule: finite(fmean([study.delays[rule].mean.value for study in studies], rates))
        for rule in studies[0].delays
        if all(rule in study.delays for study in studies)
    }
    return {
        "states": sum(s.states.count for s in solved),
        "mean_delay_s": means,
        "junctions": parts,
    }


def _figures(study: JunctionStudy) -> dict[str, object]:
    solved, delays = study.comparison.solved, study.delays
    return {
        "states": sum(each.states.count for each in solved.values()),
        "mean_delay_s": {rule: finite(delay.mean.value) for rule, delay in delays.items()},
        "interval_s": {rule: finite(delay.mean.error) for rule, delay in delays.items()},
        "delay_by_type_s": {
            rule: {name: finite(mean) for name, mean in delay.by_type.items()}
            for rule, delay in delays.items()
        },
        "tables": {
            name: {
                "states": each.states.count,
                "track_speeds": len(each.states.occupancies),
                "load": each.states.model.load,
                "cost_rate": each.cost_rate,
            }
            for name, each in solved.items()
        },
        "rules": {
            name: [dict(zip(sheet.columns, row, strict=True)) for row in sheet.rows]
            for name, sheet in study.sheets.items()
        },
    }


def print_tables(studies: Sequence[JunctionStudy], with_sheets: bool) -> None:
    for comparison, delays, sheets in studies:
        for name, each in comparison.solved.items():
            out.print(f"{name}: {each.states.count:,} states, load {each.states.model.load:.0%}")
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
