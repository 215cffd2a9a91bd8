"""advisor check"""

from datetime import datetime
from typing import Annotated

import typer

from advisor.cli.options import Json, Plot, RailwayName
from advisor.cli.terminal import announce_compiling, print_json
from offline.errors import InputError


def check(
    railway: RailwayName,
    day: Annotated[
        datetime | None,
        typer.Option(
            "--date", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="[default: each kind of day]"
        ),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Check a railway: its junctions, and the conflicts and deadlocks of its timetable."""
    from advisor.cli import check_report as report
    from offline.bundle import compile_railway
    from offline.planning import FIRST_DAY, LAST_DAY, check_timetable, kinds_of_day
    from offline.railway import read_railway

    if day and not FIRST_DAY <= day.date() <= LAST_DAY:
        raise InputError(f"--date {day.date()} is not from {FIRST_DAY} to {LAST_DAY}")
    announce_compiling()
    described = read_railway(railway)
    compiled, today = compile_railway(described), datetime.now(described.timetable.zone).date()
    found = check_timetable(compiled, [day.date()] if day else kinds_of_day(described, today))
    if plot:
        from offline.plots.conflicts import plot_conflicts

        plot_conflicts(plot, described, found)
    if as_json:
        print_json(report.figures(compiled, found))
    else:
        report.print_text(compiled, found)
