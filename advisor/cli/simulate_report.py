"""What `advisor simulate` prints and saves."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TextIO

from advisor.cli.terminal import finite, notice, out, table, writing
from advisor.harness import BASELINE, Policy, Scenario, Summary

_MOST_NAMED = 12


@contextlib.contextmanager
def recording(path: Path | None, source: str) -> Iterator[tuple[TextIO, str] | None]:
    with writing(path) if path else contextlib.nullcontext() as file:
        yield (file, source) if file else None


def figures(results: Mapping[Policy, Summary], chosen: Policy) -> dict[str, object]:
    def of(policy: Policy) -> dict[str, object]:
        summary, means = results[policy], results[policy].means()
        changes = summary.against(results[BASELINE]) if len(results) > 1 else {}
        return {
            "dispatch": policy.dispatch,
            "driving": policy.driving.name.lower(),
            "runs": len(summary.outcomes),
            "trains": summary.trains,
            **{key: finite(mean.value) for key, mean in means.items()},
            "block_violations": sum(outcome.block_violations for outcome in summary.outcomes),
            "deadlocks": sum(outcome.deadlocked for outcome in summary.outcomes),
            "unsafe_advice": len(summary.unsafe_advice),
            "unfinished": sum(len(outcome.unfinished) for outcome in summary.outcomes),
            "unfinished_trains": [
                {"run": run, "train": each.train, "place": each.place, "cause": each.cause}
                for run, outcome in enumerate(summary.outcomes)
                for each in outcome.unfinished
            ],
            "reroutes": sum(outcome.reroutes for outcome in summary.outcomes),
            "changes_per_train_hour": (
                finite(summary.changes_per_train_hour) if policy.needs_service else None
            ),
            "intervals": {key: finite(mean.error) for key, mean in means.items()},
        } | (
            {"against_tad": {key: [*map(finite, c)] for key, c in changes.items()}}
            if changes
            else {}
        )

    return of(chosen) | ({"compared": [*map(of, results)]} if len(results) > 1 else {})


def name_unfinished(results: Mapping[Policy, Summary], first_seed: int) -> None:
    """Tell of the trains that never arrive: those that are stalled or in a circle come first."""
    lines = []
    for policy, summary in results.items():
        for seed, outcome in enumerate(summary.outcomes, first_seed):
            circle = outcome.circle
            stuck = sorted(
                outcome.unfinished, key=lambda t: bool(t.waits_for) and t.train not in circle
            )
            lines += [f"unfinished ({policy.dispatch}, seed {seed}): {train}" for train in stuck]
    for line in lines[:_MOST_NAMED]:
        notice(line)
    if lines[_MOST_NAMED:]:
        notice(f"and {len(lines) - _MOST_NAMED:,} more; --json lists all")


def print_table(scenario: Scenario, results: Mapping[Policy, Summary]) -> None:
    rows, first = [], next(iter(results.values()))
    for policy, summary in results.items():
        delay, knock_on, punctual, energy, stops = summary.means().values()
        row = [policy.dispatch, policy.driving.name.lower(), delay.text(0), knock_on.text(0)]
        row += [punctual.text(0, 100), energy.text(0), stops.text(3)]
        if len(results) > 1:
            change = summary.against(results[BASELINE])["mean_delay_s"]
            row.append(change.text(0, 100) if finite(change.value) and policy != BASELINE else "")
        rows.append(row)
    runs = len(first.outcomes)
    title = f"{scenario.bundle.compiled.railway.spec.name}: means of {first.trains:,} trains"
    title += f" in {runs} runs, with 95% intervals" * (runs > 1)
    columns = ["Dispatch", "Driving", ">Delay s", ">Knock-on s", ">Punctual %", ">kWh", ">Stops"]
    out.print(table(title, columns + [">Delay to TAD %"] * (len(results) > 1), rows))
    outcomes = [outcome for summary in results.values() for outcome in summary.outcomes]
    violations, deadlocks = (
        sum(n) for n in zip(*((o.block_violations, o.deadlocked) for o in outcomes), strict=True)
    )
    unsafe = sum(len(outcome.unsafe_advice) for outcome in outcomes)
    out.print(f"Block violations: {violations}. Deadlocks: {deadlocks}. Unsafe advice: {unsafe}.")
    unfinished, reroutes = (
        sum(len(o.unfinished) for o in outcomes),
        sum(o.reroutes for o in outcomes),
    )
    others = (each for policy, each in results.items() if not policy.is_dispatched_by_service)
    if untold := sum(len(summary.unsafe_advice) for summary in others):
        out.print(f"Of those, {untold} came under a dispatch rule that the service is not told of.")
    if unfinished or reroutes:
        out.print(f"Unfinished trains: {unfinished}. Reroutes: {reroutes}.")
