"""What `advisor run` prints and saves."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from advisor.cli.terminal import out, table, writing
from offline.driving.fit import LEAST_MARGIN_S
from offline.kernel import Floats
from offline.motion import REGIMES, gradients
from offline.runs import Method, RunResult, RunStudy
from offline.units import KMH, KWH


def _missed(case: RunStudy, result: RunResult) -> Floats:
    """[window]: the share of runs that are outside it by more than the rounding of a run.

    A window of one moment, or one that only the fastest run meets, leaves no room for a margin.
    """
    earliest, latest = np.array([(window.earliest, window.latest) for window in case.windows]).T
    outside = np.maximum(earliest - result.passed, result.passed - latest)
    return np.asarray((outside > LEAST_MARGIN_S).mean(axis=0))


def figures(case: RunStudy, result: RunResult) -> dict[str, object]:
    lateness = result.passed[:, -1] - case.windows[-1].latest
    names = [name for leg in case.legs for name in leg.names]
    return {
        "strategy": result.method.value,
        "runs": case.runs,
        "minimum_time_s": case.minimum,
        "time_s": result.passed[:, -1].mean(),
        "energy_kwh": result.work.mean() / KWH,
        "supply_energy_kwh": None if result.supplied is None else result.supplied.mean() / KWH,
        "regime_changes": result.regime_changes.mean(),
        "advice_changes": result.advice_changes.mean() if result.method is Method.ADVISED else None,
        "late_share": (lateness > LEAST_MARGIN_S).mean(),
        "worst_lateness_s": max(lateness.max(), 0.0),
        "windows": [
            {"at": name, "position_m": window.position, "time_s": time, "missed_share": missed}
            for name, window, time, missed in zip(
                names, case.windows, result.passed.mean(axis=0), _missed(case, result), strict=True
            )
        ],
    }


def print_tables(case: RunStudy, results: Sequence[RunResult]) -> None:
    first, last, due = case.legs[0], case.legs[-1], case.windows[-1].latest
    length = (last.stages["end"][-1] - first.stages["start"][0]) / 1e3
    out.print(
        f"{case.line.name}: {first.origin} to {last.names[-1]}, {length:.1f} km. "
        f"The fastest run takes {case.minimum:.1f} s.\n",
        soft_wrap=True,
    )
    rows = [
        (
            result.method.value,
            f"{result.passed[:, -1].mean():.1f}",
            f"{result.work.mean() / KWH:.1f}",
            "-" if result.supplied is None else f"{result.supplied.mean() / KWH:.1f}",
            f"{result.regime_changes.mean():.3g}",
            f"{(result.passed[:, -1] - due > LEAST_MARGIN_S).mean():.1%}",
            f"{max(result.passed[:, -1].max() - due, 0):.1f}",
        )
        for result in results
    ]
    columns = "Strategy", ">Time s", ">Wheel kWh", ">Supply kWh", ">Changes", ">Late", ">Worst s"
    out.print(table(f"Means of {case.runs} runs" if case.runs > 1 else "", columns, rows))
    if len(case.windows) > 1:
        names = [name for leg in case.legs for name in leg.names]
        times = [
            [
                f"{time:.0f}{' *' if missed > 0.01 else ''}"
                for time, missed in zip(r.passed.mean(axis=0), _missed(case, r), strict=True)
            ]
            for r in results
        ]
        bounds = [
            " to ".join(f"{t:.0f}" if math.isfinite(t) else "any" for t in (w.earliest, w.latest))
            for w in case.windows
        ]
        heads = "Place", ">Window s", *(result.method.value for result in results)
        title = "Times; * marks a window that is missed"
        out.print(table(title, heads, zip(names, bounds, *times, strict=True)))


def write_csv(path: Path, case: RunStudy, results: Sequence[RunResult]) -> None:
    stages = np.concatenate([leg.stages for leg in case.legs])
    starts, slopes = gradients(case.line.route)
    with writing(path) as file:
        rows = csv.writer(file)
        header = "position_m time_s speed_kmh limit_kmh gradient_permille energy_kwh"
        rows.writerow(["strategy", *header.split(), "regime"])
        for result in results:
            trajectory, at = result.trajectory, result.trajectory["position"]
            limit = stages["limit"][np.searchsorted(stages["end"], at)]
            slope = slopes[np.maximum(np.searchsorted(starts, at) - 1, 0)]
            columns = (
                at,
                trajectory["time"],
                trajectory["speed"] / KMH,
                limit / KMH,
                slope,
                trajectory["work"] / KWH,
            )
            numbers = np.column_stack(columns).round(3).tolist()
            for values, regime in zip(numbers, trajectory["regime"], strict=True):
                rows.writerow([result.method.value, *values, REGIMES[regime]])
