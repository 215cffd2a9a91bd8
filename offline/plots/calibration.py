"""Observed running times, against the Brownian model that is fitted to them."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from offline.plots.canvas import COLOURS, canvas
from offline.risk.calibration import ObservedLeg
from offline.risk.formulas import delay_density
from offline.risk.paths import Model

_MOST_LEGS = 12


def plot_legs(path: Path, legs: Sequence[ObservedLeg]) -> None:
    legs = legs[:_MOST_LEGS]
    columns = math.ceil(math.sqrt(len(legs)))
    with canvas(path) as figure:
        for index, (name, times, later, _) in enumerate(legs, start=1):
            axes = figure.add_subplot(math.ceil(len(legs) / columns), columns, index)
            mean, deviation = float(times.mean()), max(float(times.std(ddof=1)), 0.01)
            bins = np.histogram_bin_edges(np.append(times, later), 20).tolist()
            axes.hist(times, bins, density=True, color=COLOURS[5], label="fitted runs")
            if len(later):
                axes.hist(
                    later, bins, density=True, histtype="step", color=COLOURS[1], label="later runs"
                )
            delays = np.linspace(-3 * deviation, 4 * deviation, 200)
            density = delay_density(Model(1.0, deviation / math.sqrt(mean)), mean, delays)
            axes.plot(mean + delays, density, color="black", linewidth=1, label="model")
            axes.set(title=name, yticks=[])
        figure.supxlabel("Running time, s")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
