"""advisor check"""

import contextlib
import gc
from collections.abc import Iterator
from datetime import datetime

from advisor.cli.options import Day, Json, Plot, RailwayName
from advisor.cli.terminal import announce_compiling, print_json


@contextlib.contextmanager
def no_collections() -> Iterator[None]:
    """A large railway makes millions of lasting objects. Searching them for garbage would take a
    third of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@no_collections()
def check(railway: RailwayName, day: Day = None, plot: Plot = None, as_json: Json = False) -> None:
    """Check a railway: its junctions, and the conflicts and deadlocks of its timetable."""
    from advisor.cli.check_report import CheckReport
    from offline.bundle import compile_railway
    from offline.checking import check_timetable, kinds_of_day, try_out
    from offline.railway import read_railway

    announce_compiling()
    described = read_railway(railway)
    compiled, today = compile_railway(described), datetime.now(described.timetable.zone).date()
    found = check_timetable(compiled, [day] if day else kinds_of_day(described, today))
    if plot:
        from offline.plots.conflicts import plot_conflicts

        plot_conflicts(plot, described, found)
    report = CheckReport(compiled, found, try_out(compiled, found))
    if as_json:
        print_json(report.figures())
    else:
        report.print_text()
