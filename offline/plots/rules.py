"""Figures of several rules side by side, with their confidence intervals."""

import math
from collections.abc import Mapping
from pathlib import Path

from offline.plots.canvas import COLOURS, canvas
from offline.statistics import Estimate


def plot_rules(path: Path, label: str, panels: Mapping[str, Mapping[str, Estimate]]) -> None:
    """Draw one panel for each title, with one bar for each rule."""
    rows = max(map(len, panels.values()))
    with canvas(path, 9, len(panels) * (1.2 + 0.3 * rows)) as figure:
        for axes, (title, bars) in zip(
            figure.subplots(len(panels), squeeze=False).flat, panels.items(), strict=True
        ):
            values = [bar.value if bar.value < math.inf else 0 for bar in bars.values()]
            drawn = axes.barh(
                list(bars), values, xerr=[bar.error for bar in bars.values()], color=COLOURS[5]
            )
            texts = [
                f"{bar.value:.1f}" if bar.value < math.inf else "unstable" for bar in bars.values()
            ]
            axes.bar_label(drawn, texts, padding=4)
            axes.set(title=title, xlabel=label)
            axes.margins(x=0.1)
            axes.invert_yaxis()
            axes.grid(False, axis="y")
