"""advisor calibrate"""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from advisor.cli.options import Json, Plot, Seed, number
from advisor.cli.terminal import announce_compiling, notice, out, print_json, table
from offline.errors import InputError

_MISFIT = 0.2
"""A fit gets a warning if its mean and deviation together miss by this share of the deviation."""


def calibrate(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV files of observed times, or recordings."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the railway with the recordings' running and dwell times, for forecasts.",
        ),
    ] = None,
    railway: Annotated[
        str | None,
        typer.Option(
            metavar="RAILWAY|BUNDLE", help="The one to save. [default: the last recording's]"
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FROM TO", help="Two places. [default: each stop and the next]"),
    ] = None,
    length_m: Annotated[float | None, number(1, 1e7, "Of the leg, for mu and sigma.", "L")] = None,
    planned_s: Annotated[
        float | None, number(1, 2e4, "Fit the controlled model, to this planned time.", "S")
    ] = None,
    test_from: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Fit before this day, and test on the rest.",
        ),
    ] = None,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Learn usual times for forecasts, or the risk models' parameters, from observed trains."""
    split = test_from and test_from.date()
    if output:
        from advisor.cli.calibrate_railway import calibrate_railway

        if between or length_m or planned_s or plot:
            raise InputError("--between, --length-m, --planned-s and --plot do not go with -o")
        if any(output.resolve() == file.resolve() for file in files):
            raise InputError(f"-o {output} would replace the recording")
        if output.exists() and not force:
            raise InputError(f"{output}: exists; choose another name with -o, or give --force")
        calibrate_railway(files, railway, output, split, as_json)
    elif railway or force:
        raise InputError("--railway and --force need -o")
    else:
        _fit_risk(files, between, length_m, planned_s, split, seed, plot, as_json)


def _fit_risk(
    files: list[Path],
    between: tuple[str, str] | None,
    length_m: float | None,
    planned_s: float | None,
    test_from: date | None,
    seed: int,
    plot: Path | None,
    as_json: bool,
) -> None:
    from offline.formats.observations import read_running_times
    from offline.risk.calibration import fit_leg, legs_of, pooled_spread

    observations = []
    for file in files:
        found, warnings = read_running_times(file, between)
        observations += found
        for text in warnings:
            notice(f"warning: {text}")
    legs, skipped = legs_of(", ".join(map(str, files)), observations, test_from, length_m)
    if planned_s and not (len(legs) == 1 and legs[0].length):
        raise InputError("--planned-s needs one leg, and its --length-m")
    for text in skipped:
        notice(f"warning: {text}")
    announce_compiling()
    fits = [fit_leg(leg, planned_s, seed) for leg in legs]
    rows: list[dict[str, Any]] = [
        {"name": leg.name, "runs": len(leg.times), "test": fit.test and fit.test._asdict()}
        | {key: each.value for key, each in fit.estimates.items()}
        | {"errors": {key: each.error for key, each in fit.estimates.items()}}
        for leg, fit in zip(legs, fits, strict=True)
    ]
    if (
        planned_s
        and abs(rows[0]["model_sd_s"] - rows[0]["sd_s"])
        + abs(rows[0]["model_mean_s"] - rows[0]["mean_s"])
        > _MISFIT * rows[0]["sd_s"]
    ):
        notice("warning: no controlled train has both this mean and this deviation")
    spread = pooled_spread(legs)
    if plot:
        from offline.plots.calibration import plot_legs

        plot_legs(plot, legs)
    if as_json:
        print_json({"spread_s": spread, "legs": rows})
        return
    keys = list(fits[0].estimates)
    cells = [
        [row["name"], str(row["runs"]), *(_with_error(row[k], row["errors"][k]) for k in keys)]
        for row in rows
    ]
    heads = ["Leg", ">Runs", *(f">{key}" for key in keys)]
    if len(legs) == 1:
        out.print(table(legs[0].name, ["", ">"], zip(["runs", *keys], cells[0][1:], strict=True)))
    else:
        out.print(table("Estimates, with jackknife errors", heads, cells))
    tests = [
        (leg.name, str(t.runs), f"{t.mean_s:.0f}", f"{t.sd_s:.0f}", f"{t.coverage:.0%}")
        for leg, fit in zip(legs, fits, strict=True)
        if (t := fit.test)
    ]
    if tests:
        heads = ["Leg", ">Runs", ">mean_s", ">sd_s", ">In the 80% interval"]
        out.print(table("The later runs", heads, tests))
    out.print(f"For a railway file: risk: {{spread_s: {spread:.1f}}}")


def _with_error(value: float, error: float) -> str:
    return f"{value:.0f} ± {error:.0f}" if error >= 10 else f"{value:.4g} ± {error:.2g}"
