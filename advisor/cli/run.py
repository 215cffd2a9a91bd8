"""advisor run"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from advisor.cli.options import (
    Json,
    Plot,
    RouteOption,
    Seed,
    StockOption,
    TrackArgument,
    TrainOption,
    not_negative,
    positive,
)
from advisor.cli.terminal import announce_compiling, print_json
from offline.errors import InputError

_HUMAN_POSITION_ERROR_M = 15.0
_RANDOM_RUNS = 100


def run(
    track: TrackArgument,
    train: TrainOption = None,
    route: RouteOption = None,
    stock: StockOption = None,
    service: Annotated[
        str | None, typer.Option(metavar="ID", help="Keep this service's timetable.")
    ] = None,
    leg: Annotated[int, typer.Option(min=1, metavar="N", help="From stop N to the next.")] = 1,
    all_legs: Annotated[bool, typer.Option("--all-legs", help="Call at every stop.")] = False,
    dwell_s: Annotated[float, typer.Option(callback=not_negative, help="At each stop.")] = 30,
    time: Annotated[
        float | None, typer.Option(callback=positive, metavar="S", help="Arrive after this time.")
    ] = None,
    supplement: Annotated[
        float | None,
        typer.Option(callback=not_negative, metavar="PERCENT", help="Time above the fastest run."),
    ] = None,
    window: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AT,FROM_S,TO_S[,MIN_KMH,MAX_KMH]",
            help="Pass a place, or a position in metres, within these. Leave a bound empty.",
        ),
    ] = None,
    start_speed_mps: Annotated[float, typer.Option(callback=not_negative, metavar="V")] = 0,
    end_speed_mps: Annotated[float, typer.Option(callback=not_negative, metavar="V")] = 0,
    strategy: Annotated[
        Literal["fastest", "static", "ddp", "adp", "advised"] | None,
        typer.Option(help="[default: advised; fastest if no time is given]"),
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Run all five strategies.")] = False,
    driver: Annotated[
        Literal["ideal", "human"], typer.Option(help="Who follows the advice.")
    ] = "ideal",
    punctuality: Annotated[
        float | None, typer.Option(help="The share of runs to be on time. [default: 0.99]")
    ] = None,
    actual_power: Annotated[
        float,
        typer.Option(callback=positive, metavar="PERCENT", help="Of what the train's file says."),
    ] = 100,
    runs: Annotated[
        int | None, typer.Option(min=1, help="[default: 100 if anything is random, else 1]")
    ] = None,
    seed: Seed = 0,
    plot: Plot = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the first run.")] = None,
    as_json: Json = False,
) -> None:
    """Drive one train on one line, and give its time and energy."""
    from advisor.cli import run_report
    from offline.driving import Driver
    from offline.formats import read_line
    from offline.runs import Envelope, Method, RunStudy, lay_legs, parse_timing_point, study

    if time is not None and supplement is not None:
        raise InputError("give --time or --supplement, not both")
    timed = time is not None or supplement is not None or service is not None
    method = Method(strategy or ("advised" if timed else "fastest"))
    if not timed and (compare or window or method is not Method.FASTEST):
        raise InputError("this needs a time to arrive by: give --time, --supplement or --service")
    if driver == "human" and not (compare or method is Method.ADVISED):
        raise InputError("--driver human follows advice: use it with the strategy `advised`")
    if punctuality is not None and not 0.5 <= punctuality <= 0.9999:
        raise InputError("--punctuality is a share from 0.5 to 0.9999")

    announce_compiling()
    line = read_line(track, train, route, stock, service)
    envelope = Envelope(
        None if all_legs else leg,
        time,
        None if supplement is None else supplement / 100,
        dwell_s,
        float(start_speed_mps),
        float(end_speed_mps),
        tuple(parse_timing_point(text, line) for text in window or ()),
    )
    spec = line.driving.model_copy(update={"punctuality": punctuality or line.driving.punctuality})
    human, noise = driver == "human", line.stock.uncertainty
    is_random = human or noise.force_kn or noise.power_kw or noise.resistance_kn
    case = RunStudy(
        line,
        lay_legs(line, envelope),
        Driver.of(spec) if human else Driver(Driver.of(spec).deviations, 0.0, 0.0),
        _HUMAN_POSITION_ERROR_M if human else 0.0,
        actual_power / 100,
        runs or (_RANDOM_RUNS if is_random else 1),
        seed,
    )
    results = {each: study(case, each) for each in (Method if compare else [method])}
    if csv:
        run_report.write_csv(csv, case, list(results.values()))
    if plot:
        from offline.plots.run import plot_runs

        plot_runs(plot, case, list(results.values()))
    if as_json:
        figures = {each.value: run_report.figures(case, result) for each, result in results.items()}
        print_json(figures[method] | ({"strategies": figures} if compare else {}))
    else:
        run_report.print_tables(case, list(results.values()))
