"""advisor plan"""

import contextlib
import math
import os
import signal
import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.cli.cluster import Cluster, on_cluster
from advisor.cli.options import Json, Plot, Seed, number
from advisor.cli.terminal import announce_compiling, notice, print_json, progress
from offline.errors import InputError

if TYPE_CHECKING:
    from offline.planning import Limit, Outcome, PlanningProblem, Previous

_MILLION = 1_000_000


def plan(
    file: Annotated[
        Path, typer.Argument(metavar="PROBLEM", help="In DISPLIB's JSON, gzipped or not.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="SOLUTION", help="Save the plan, as DISPLIB's JSON."
        ),
    ] = None,
    seconds: Annotated[float | None, number(0, 1e6, "Stop the search by the clock.", "S")] = None,
    work: Annotated[
        float | None,
        number(0, 1e9, "Stop after so many million steps. [default: 100, about a second]", "W"),
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="SOLUTION", help="Start from this earlier plan.")
    ] = None,
    change_price: Annotated[
        int | None,
        number(0, 4e9, "What a change of order or route must gain. [default: 30]", "COST"),
    ] = None,
    seed: Seed = 0,
    seeds: Annotated[
        int,
        typer.Option(min=1, max=1000, metavar="N", help="Keep the best of N, run on all cores."),
    ] = 1,
    cluster: Cluster = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find every train's route, order and times, free of conflicts and deadlocks."""
    from advisor.cli import plan_report
    from offline.formats import displib
    from offline.planning import DEFAULT_WORK, Limit, NoPlanError, Previous

    if change_price is not None and start is None:
        raise InputError("--change-price needs an earlier plan; give it with --start")
    _check_outputs(file, output, plot)
    problem, previous = displib.read_problem(file), None
    if start:
        prices = () if change_price is None else (change_price, change_price)
        previous = Previous(displib.read_events(start, problem), *prices)
    steps = DEFAULT_WORK if seconds is None else math.inf
    limit = Limit(
        steps if work is None else work * _MILLION, math.inf if seconds is None else seconds
    )
    announce_compiling()
    try:
        outcome = _search(problem, limit, previous, range(seed, seed + seeds), cluster)
    except NoPlanError as failure:
        advice = "" if failure.is_proven else "; try more --seconds, or several --seeds"
        notice(f"{file}: {failure}{advice}")
        if as_json:
            print_json(plan_report.failure_figures(failure))
        raise typer.Exit(1) from None
    if output:
        displib.write_solution(output, problem, outcome.plan)
    if plot:
        from offline.plots.plan import plot_plan

        plot_plan(plot, file.name, problem, outcome)
    figures = plan_report.figures(problem, outcome, previous is not None)
    if as_json:
        print_json(figures)
    else:
        plan_report.print_text(figures)


def _check_outputs(problem: Path, solution: Path | None, plot: Path | None) -> None:
    """Refuse a mistaken path before the search, whose result would be lost."""
    for path in filter(None, (solution, plot)):
        if path.resolve() == problem.resolve():
            raise InputError(f"{path}: is the problem, and would be overwritten")
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError(f"{path}: cannot be written: {cause}")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path}: cannot be written: Permission denied")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{plot}: a plot's name must end in .png, .svg or .pdf")
    if plot and solution and plot.resolve() == solution.resolve():
        raise InputError(f"{plot}: is named for both the solution and the plot")


def _search(
    problem: "PlanningProblem",
    limit: "Limit",
    previous: "Previous | None",
    seeds: range,
    cluster: str | None,
) -> "Outcome":
    from offline.planning import best_of_seeds, find_plan

    search = partial(find_plan, problem, limit, previous=previous)
    shares = dict.fromkeys(seeds, 0.0)
    with on_cluster(cluster), progress("Planning") as bar:

        def show(seed: int, share: float) -> None:
            shares[seed] = share
            bar(int(100 * sum(shares.values()) / len(seeds)), 100)

        if cluster:
            return best_of_seeds(search, seeds, partial(show, share=1.0))
        with _until_interrupted() as interrupted:

            def watched(seed: int) -> "Outcome":
                def watch(share: float) -> bool:
                    show(seed, share)
                    return not interrupted.is_set()

                return search(seed=seed, watch=watch)

            return best_of_seeds(watched, seeds, partial(show, share=1.0))


@contextlib.contextmanager
def _until_interrupted() -> Iterator[threading.Event]:
    """Let the first Ctrl-C end the search with its best plan. A second ends the command."""
    interrupted = threading.Event()

    def stop(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        notice("Ending the search. Another Ctrl-C quits without its plan.")

    usual = signal.signal(signal.SIGINT, stop)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, usual)
