"""Risk against headway and against trains a day, beside two trains' blocking-time stairways."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from offline.plots.canvas import COLOURS, canvas
from offline.risk import RiskStudy


def plot_risk(path: Path, study: RiskStudy, day: float) -> None:
    curve = study.curve
    chosen = max(curve.headway(study.accepted), 1.0)
    headways = np.linspace(max(curve.headway(0.995) - 2, 1), curve.headway(0.0005) + 2, 200)
    risks, (low, high) = [*map(curve.risk, headways)], np.array([*map(curve.band, headways)]).T
    with canvas(path) as figure:
        panels = figure.subplot_mosaic("hs;ts", width_ratios=[2, 3])
        for axes, along, mark, label in (
            (panels["h"], headways, chosen, "Headway, s"),
            (panels["t"], day / headways, day / chosen, "Trains a day"),
        ):
            axes.fill_between(along, low, high, color=COLOURS[5], linewidth=0, label="95% band")
            axes.plot(along, risks, color=COLOURS[0], linewidth=1)
            text = f"{mark:.0f} at {100 * study.accepted:g}%"
            axes.plot(mark, study.accepted, "o", color=COLOURS[1], label=text)
            axes.set(xlabel=label, ylabel="Risk", ylim=(0, 1))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        uic = day / study.line.uic_405_headway
        panels["t"].axvline(uic, color=COLOURS[6], linestyle=":", label=f"UIC 405: {uic:.0f}")
        panels["h"].legend()
        panels["t"].legend()
        _draw_stairways(panels["s"], study)
        figure.suptitle(f"{study.line.name}, by the rule {study.rule.value}")


def _draw_stairways(axes: Axes, study: RiskStudy) -> None:
    """Draw two trains' stairways, with the follower as close as the buffers allow."""
    (edges, begin, end), spread = study.stairway, study.spread
    km, headway = edges / 1e3, float(np.max(end + spread.buffers - begin))
    for shift, colour, label in (0, COLOURS[0], "leader"), (headway, COLOURS[1], "follower"):
        axes.stairs(
            end + shift, km, baseline=begin + shift, fill=True, color=colour, alpha=0.7, label=label
        )
        earliest, latest = begin - 2 * spread.begin + shift, end + 2 * spread.end + shift
        axes.stairs(latest, km, baseline=earliest, fill=True, color=colour, alpha=0.2)
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    title = f"Blocking times ± 2 standard deviations, {headway:.0f} s apart"
    axes.set(xlabel="Position, km", ylabel="Time, s", title=title, xlim=km[[0, -1]])
    axes.legend()
