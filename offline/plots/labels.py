"""Names points of a plot: the first ones first, and as many as fit without covering each other.

The figure must have its final layout. Both functions return the names that have found room.
"""

from collections.abc import Mapping
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from offline.railway.geometry import Points

_MOST_BESIDE = 60
"""More names would hide the map."""
_MOST_CHARACTERS = 22
_GAP_PT = 4
_SIDES = (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (-1, 1), (1, -1)


def name_above(axes: Axes, points: Mapping[str, tuple[float, float]]) -> list[str]:
    """Write each name upward from its point."""
    taken: dict[str, Bbox] = {}
    for name, point in points.items():
        text = _text(axes, name, point)
        text.set(rotation=90, va="bottom", position=(0, _GAP_PT))
        if (box := text.get_window_extent().padded(1)).count_overlaps([*taken.values()]):
            text.remove()
        else:
            taken[name] = box
    return list(taken)


def name_beside(axes: Axes, points: Mapping[str, tuple[float, float]], drawn: Points) -> list[str]:
    """Write each name on that side of its point where it covers least of what is `drawn`."""
    taken, pixels = dict[str, Bbox](), np.unique(axes.transData.transform(drawn).round(), axis=0)
    per_point = axes.figure.dpi / 72
    for name, point in islice(points.items(), 4 * _MOST_BESIDE):
        if len(taken) == _MOST_BESIDE:
            break
        text = _text(axes, name, point)
        centred = text.get_window_extent()
        shifts = np.array(_SIDES) * (np.array(centred.size) / 2 + _GAP_PT * per_point)
        free = [
            (box.count_contains(pixels), index, box)
            for index, box in enumerate(centred.translated(*each).padded(2) for each in shifts)
            if not box.count_overlaps([*taken.values()])
            and axes.bbox.count_contains(box.corners()) == 4
        ]
        if free:
            _, index, box = min(free)
            text.set_position(tuple(shifts[index] / per_point))
            taken[name] = box
        else:
            text.remove()
    return list(taken)


def _text(axes: Axes, name: str, point: tuple[float, float]) -> Annotation:
    return axes.annotate(
        name if len(name) <= _MOST_CHARACTERS else f"{name[: _MOST_CHARACTERS - 2]}...",
        point,
        (0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=8,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        zorder=9,
    )
