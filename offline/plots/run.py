"""One train's run: speed, limits and regimes, above the gradient."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from offline.motion import REGIMES, STOP, gradients
from offline.plots.canvas import COLOURS, canvas
from offline.runs import RunResult, RunStudy
from offline.units import KMH, KWH

_REGIME_COLOURS = COLOURS[1], COLOURS[0], COLOURS[2], COLOURS[3], COLOURS[6]


def plot_runs(path: Path, case: RunStudy, results: Sequence[RunResult]) -> None:
    """Draw the first run of each method. A single method is coloured by regime."""
    stages = np.concatenate([leg.stages for leg in case.legs])
    edges = np.append(stages["start"], stages["end"][-1]) / 1e3
    with canvas(path) as figure:
        speed, regimes, slope = figure.subplots(
            3, sharex=True, height_ratios=[5, 0.3 * len(results), 1.4]
        )
        limit = speed.stairs(
            stages["limit"] / KMH, edges, baseline=None, color="#444", label="limit"
        )
        lines = []
        for row, result in enumerate(results):
            lines.append(_draw(speed, regimes, row, result, by_regime=len(results) == 1))
        keys = [
            Line2D([], [], color=colour, linewidth=6, label=name)
            for colour, name in zip(_REGIME_COLOURS, REGIMES[:STOP], strict=False)
        ]
        figure.legend(handles=[limit, *lines, *keys], loc="outside lower center", ncols=5)
        for leg in case.legs:
            for name, window in zip(leg.names, leg.windows, strict=True):
                speed.axvline(window.position / 1e3, color="#999", linewidth=0.7, linestyle=":")
                speed.annotate(
                    name,
                    (window.position / 1e3, 0),
                    (-11, 4),
                    textcoords="offset points",
                    rotation=90,
                    fontsize=8,
                    color="#555",
                )
        speed.set(title=case.line.name, ylabel="Speed, km/h", ylim=0, xlim=edges[[0, -1]])
        regimes.set_yticks(range(len(results)), [result.method.value for result in results])
        regimes.set_ylim(len(results) - 0.5, -0.5)
        regimes.grid(False)
        starts, values = gradients(case.line.route)
        seen = np.append(starts, case.line.route.length) / 1e3
        slope.stairs(values, seen, fill=True, color="#aaa")
        slope.set(xlabel="Position, km", ylabel="Gradient, ‰")


def _draw(speed: Axes, regimes: Axes, row: int, result: RunResult, by_regime: bool) -> Line2D:
    trajectory = result.trajectory
    colours = [_REGIME_COLOURS[regime] for regime in trajectory["regime"][1:]]
    km = trajectory["position"] / 1e3
    begins = np.flatnonzero(np.diff(trajectory["regime"][1:], prepend=-1))
    widths = np.diff(km[begins], append=km[-1])
    regimes.barh(row, widths, 0.7, km[begins], color=[colours[index] for index in begins])
    dense = np.union1d(km, np.linspace(km[0], km[-1], 3000))
    kmh = np.sqrt(np.interp(dense, km, trajectory["speed"] ** 2)) / KMH
    label = (
        f"{result.method}: {trajectory['time'][-1]:.1f} s, {trajectory['work'][-1] / KWH:.1f} kWh"
    )
    if not by_regime:
        dashes = ("-", "--", "-.", ":", "-")[row]
        colour = ("#999", COLOURS[4], COLOURS[5], "#7a4fa3", "black")[row]
        return speed.plot(dense, kmh, dashes, color=colour, label=label)[0]
    line = np.column_stack([dense, kmh])
    own = [colours[index - 1] for index in np.searchsorted(km, dense[1:])]
    pieces = list(np.stack([line[:-1], line[1:]], axis=1))
    speed.add_collection(LineCollection(pieces, colors=own, linewidths=2, capstyle="round"))
    return Line2D([], [], linewidth=0, label=label)
