"""A simulation's trains: time against distance with their blocking times, and their speeds."""

import math
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.ticker import FuncFormatter, MultipleLocator

from offline.kernel import Floats
from offline.plots.canvas import COLOURS, canvas
from offline.railway import Railway, Route
from offline.traffic import RunningRecord
from offline.units import KMH

_MOST_TRAINS = 30


def plot_traffic(path: Path, railway: Railway, trace: RunningRecord) -> None:
    """Draw the trains along the route that most take. Others are drawn where they run beside it."""
    assert trace.traffic
    seen = (each for each in enumerate(trace.traffic.trips) if each[1].part_id in trace.samples)
    trips = dict(islice(seen, _MOST_TRAINS))
    main = Counter(trip.path.route for trip in trips.values()).most_common(1)[0][0]
    stock = list(railway.spec.rolling_stock)
    with canvas(path, 12, 10) as figure:
        graph, speeds = figure.subplots(2, sharex=True, height_ratios=[3.2, 1])
        for index, trip in trips.items():
            colour, along = (
                COLOURS[stock.index(trip.path.stock) % len(COLOURS)],
                _along(trip.path.route, main),
            )
            times, positions, speed = np.array(trace.samples[trip.part_id]).T
            if along is None:
                continue
            for _, start, end, taken, _, left, _ in trace.traffic.blockings_of(index):
                if left < math.inf:
                    ends = along(np.array([start, end]))
                    graph.fill_between(ends, taken, left, color=colour, alpha=0.16, linewidth=0)
            km = along(positions)
            graph.plot(km, times, color=colour, linewidth=1.3, label=trip.path.stock)
            graph.annotate(
                trip.id,
                (km[0], times[0]),
                (0, 3),
                textcoords="offset points",
                fontsize=7,
                color=colour,
                ha="left" if km[0] < km[-1] else "right",
            )
            speeds.plot(km, speed / KMH, color=colour, linewidth=0.8)
        zone, span = railway.timetable.zone, np.ptp(graph.get_ylim())
        graph.yaxis.set_major_locator(MultipleLocator(600 * math.ceil(span / 9000)))
        graph.yaxis.set_major_formatter(
            FuncFormatter(lambda t, _: f"{datetime.fromtimestamp(t, zone):%H:%M}")
        )
        graph.invert_yaxis()
        graph.set(title=f"{railway.spec.name}: trains and their blocking times")
        places = graph.secondary_xaxis("top")
        places.set_ticks(
            [at / 1e3 for at in main.places.values()],
            list(main.places),
            fontsize=8,
            rotation=20,
            ha="left",
        )
        keys = dict(zip(*graph.get_legend_handles_labels()[::-1], strict=True))
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys))
        speeds.set(xlabel=f"km along route {main.id}", ylabel="Speed, km/h", ylim=0)


def _along(route: Route, main: Route) -> Callable[[Floats], Floats] | None:
    """Map positions on a route to kilometres on the main route, by the places that both have."""

    def nodes(each: Route) -> dict[str, float]:
        ends = {
            track.end: each.offsets[name] + track.length_m for name, track in each.tracks.items()
        }
        return {next(iter(each.tracks.values())).start: 0.0} | ends | each.places

    own, theirs = nodes(route), nodes(main)
    if not (both := [node for node in own if node in theirs]):
        return None
    here, there = np.array(sorted((own[node], theirs[node]) for node in both)).T
    way = -1 if there[-1] < there[0] else 1
    return lambda at: (
        np.asarray(np.interp(at, here, there) + way * (at - at.clip(here[0], here[-1]))) / 1e3
    )
