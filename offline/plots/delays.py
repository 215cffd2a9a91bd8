"""A day's delays: how likely they are, when they come, and where they arise."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import PercentFormatter

from offline.delays import PropagatedDelays
from offline.plots.canvas import COLOURS, canvas
from offline.units import HOUR, MINUTE

_BOTTLENECKS = 15
_NAME_LENGTH = 42


def plot_delays(path: Path, propagated: PropagatedDelays) -> None:
    overall, worst = propagated.overall, propagated.elements[:_BOTTLENECKS]
    with canvas(path) as figure:
        panels = figure.subplot_mosaic("ab;tb")
        beyond, minutes = 1 - np.cumsum(overall.chances), overall.seconds / MINUTE
        panels["a"].step(minutes, beyond, where="post", color=COLOURS[0])
        panels["a"].set(
            xlabel="Delay at the last stop, min",
            ylabel="Trains that are later",
            xlim=(0, max(overall.quantile(0.999) / MINUTE, 5)),
            ylim=0,
        )
        panels["a"].yaxis.set_major_formatter(PercentFormatter(1))
        due = [train.stops[-1].planned / HOUR for train, _ in propagated.trains]
        means = [delays[-1].mean for _, delays in propagated.trains]
        panels["t"].plot(due, means, ".", color=COLOURS[0], markersize=3)
        panels["t"].set(xlabel="Planned arrival, h", ylabel="Expected delay, s", ylim=0)
        for kind, colour in zip(("station", "track", "single track"), COLOURS[1:], strict=False):
            if rows := [row for row, usage in enumerate(worst) if usage.element.kind == kind]:
                waiting = [worst[row].waiting / MINUTE for row in rows]
                panels["b"].barh(rows, waiting, color=colour, label=kind)
        names = [f"{each.element.name[:_NAME_LENGTH]} ({each.utilisation:.0%})" for each in worst]
        panels["b"].set_yticks(range(len(worst)), names, fontsize=8)
        panels["b"].invert_yaxis()
        panels["b"].set(title="Bottlenecks (utilisation)", xlabel="Waited for, min a day", xlim=0)
        panels["b"].legend(loc="lower right")
        figure.suptitle(propagated.schedule.name)
