"""advisor delays"""

import contextlib
import gc
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from advisor.cli.options import Json, Plot, Seed, number
from advisor.cli.terminal import announce_compiling, notice, print_json
from offline.errors import InputError
from offline.units import HOUR, MINUTE

_START_PROBABILITY = 0.8
_ANY_DAY = date(2026, 1, 14)
"""A railway's default is its busiest day nearest to this one, on which no clocks change."""
_RAILWAY_RUNS = 200
"""A railway is sampled in this many runs by default.

Propagating distributions takes trains to be independent, and those that follow each other from
block to block are far from that.
"""
_LONGEST_BLOCKING_S = 2 * HOUR


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector.

    A feed makes many small objects and no cycles, and looking for cycles takes a fifth of the time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@_without_collecting()
def delays(
    source: Annotated[
        str, typer.Argument(metavar="GTFS|RAILWAY", help="A feed's zip or folder, or a railway.")
    ],
    day: Annotated[
        datetime | None,
        typer.Option(
            "--date",
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="[default: a feed's first day; a railway's busiest]",
        ),
    ] = None,
    start_probability: Annotated[
        float | None, number(0.01, 1, "Of setting out, each minute. [default: 0.8]", "P")
    ] = None,
    start_delays: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw from the delays in this CSV file.")
    ] = None,
    entry_delays: Annotated[
        bool, typer.Option("--entry-delays", help="Take the railway's mean_entry_delay_s.")
    ] = False,
    primary_per_hour: Annotated[
        float, number(0, 60, "Delays that a train meets on its way.", "N")
    ] = 0,
    primary_mean_s: Annotated[float, number(1, HOUR, "Their mean length.", "S")] = 120,
    capacities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A feed's numbers of tracks, as CSV.")
    ] = None,
    blocking_s: Annotated[
        list[str] | None,
        typer.Option(metavar="[ROUTE_TYPE=]S", help="A feed's blocking times. [default: 120]"),
    ] = None,
    step_s: Annotated[
        int | None, typer.Option(min=1, metavar="D", help="[default: 60; 5 for a railway]")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Of Monte Carlo. [default: 0; 200 for a railway]"),
    ] = None,
    seed: Seed = 0,
    csv: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save trains.csv and elements.csv there.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """How delays spread through a day's timetable: by train, station and track."""
    from advisor.cli import delays_report
    from offline import delays as model
    from offline.bundle import compile_railway
    from offline.formats.capacities import read_capacities
    from offline.formats.gtfs import read_feed
    from offline.formats.gtfs_files import is_feed
    from offline.formats.observations import read_start_delays
    from offline.railway import Calendar, read_railway

    if (start_probability is not None) + (start_delays is not None) + entry_delays > 1:
        raise InputError("give only one of --start-probability, --start-delays and --entry-delays")
    if step_s and MINUTE % step_s:
        raise InputError("--step-s must divide a minute, as 5, 30 and 60 do")
    if day and not 1900 < day.year < 3000:
        raise InputError(f"--date {day.date()} is out of range")
    announce_compiling()
    warnings = []
    if is_feed(source):
        if entry_delays:
            raise InputError("--entry-delays needs a railway; a feed has none")
        given, blocking = read_capacities(capacities) if capacities else [], _by_type(blocking_s)
        feed = read_feed(Path(source), day and day.date())
        schedule, warnings = (
            model.feed_schedule(feed, step_s or MINUTE, blocking, given),
            feed.warnings,
        )
    elif capacities or blocking_s:
        raise InputError("--capacities and --blocking-s are for a feed; a railway has its own")
    else:
        compiled = compile_railway(read_railway(source))
        timetable = compiled.railway.timetable
        studied = day.date() if day else timetable.busiest_day(_ANY_DAY)
        if not day and any(service.calendar != Calendar() for service in timetable.services):
            notice(f"The busiest day is {studied:%A %F}; --date picks another.")
        schedule = model.day_schedule(compiled, studied, step_s or 5)
        runs = _RAILWAY_RUNS if runs is None else runs
        if not runs:
            notice("warning: on a busy railway, --runs 0 can overstate delays many times over")
    if start_delays:
        observed, left_out = read_start_delays(start_delays)
        warnings = [*warnings, *left_out]
    for text in warnings:
        notice(f"warning: {text}")

    step, trains = schedule.step, schedule.trains
    if entry_delays:
        starts = [model.exponential(train.mean_delay, step) for train in trains]
    elif start_delays:
        starts = [model.observed(observed, step)] * len(trains)
    else:
        chance = start_probability or _START_PROBABILITY
        starts = [model.geometric(chance, round(MINUTE / step))] * len(trains)
    if primary_per_hour and primary_mean_s < step:
        raise InputError(f"--primary-mean-s must be at least one step of {step:g} s")
    disturbance = model.Disturbance(starts, primary_per_hour / HOUR, primary_mean_s)
    propagated = model.simulate(schedule, disturbance, runs or 0, seed)
    if csv:
        delays_report.write_csv(csv, propagated)
    if plot:
        from offline.plots.delays import plot_delays

        plot_delays(plot, propagated)
    if as_json:
        print_json(delays_report.figures(propagated) | {"warnings": warnings})
    else:
        delays_report.print_tables(propagated)


def _by_type(texts: list[str] | None) -> dict[str, float]:
    found = {}
    for text in texts or ():
        kind, _, seconds = text.rpartition("=")
        if not (seconds.isdecimal() and int(seconds) <= _LONGEST_BLOCKING_S) or (
            kind and not kind.isdecimal()
        ):
            raise InputError(
                f"--blocking-s {text}: write whole seconds up to 7200, as 120 or 106=90"
            )
        found[kind] = float(seconds)
    return found
