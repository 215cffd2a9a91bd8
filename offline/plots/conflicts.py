"""A timetable's blocking-time stairways, around its worst conflicts."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from offline.checking import CheckedDay, Conflict, TimedRun, TimetableCheck, recurring
from offline.errors import InputError
from offline.kernel import Floats
from offline.plots.canvas import COLOURS, canvas
from offline.railway import Railway
from offline.units import HOUR, MINUTE

_MOST_CONFLICTS, _MOST_NAMES = 4, 7
"""So many conflicts get a panel, and so many are named in each."""
_AROUND_M, _AROUND_S = 6000.0, 6 * MINUTE
"""How much is shown either side of a conflict."""
_CROSSING_SHARE = 0.012
"""A crossing has no length. It is drawn this share of the panel wide."""
_MARK = "#D00000"
_TRAIN_COLOURS = tuple(COLOURS[index] for index in (0, 2, 4, 3, 5, 6))
_TICKS_MIN = 1, 2, 5, 10, 30, 60, 180, 720


class _View(NamedTuple):
    """A panel: a stretch of one train's route, for a span of time."""

    day: CheckedDay
    along: TimedRun
    metres: tuple[float, float]
    times: tuple[float, float]


def plot_conflicts(path: Path, railway: Railway, found: TimetableCheck) -> None:
    """Draw the worst kinds of conflict. Without any, draw the busiest route's busiest hour."""
    views = _conflict_views(found) or [_busiest_view(railway, found)]
    columns = min(len(views), 2)
    rows = -(-len(views) // columns)
    with canvas(path, 11 if columns == 1 else 15, 2.5 + 4.5 * rows) as figure:
        for index, view in enumerate(views, 1):
            axes = figure.add_subplot(rows, columns, index)
            _draw_trains(axes, view, found)
            _draw_conflicts(axes, view, found)
            _draw_axes(axes, view, railway)
        count = sum(len(day.conflicts) for day in found.days)
        conflicts = f"{count or 'no'} conflict{'s' * (count != 1)}"
        figure.suptitle(f"{railway.spec.name}: undisturbed blocking times, with {conflicts}")


def _conflict_views(found: TimetableCheck) -> list[_View]:
    """A crossing is shown along both routes. A conflict that is in view already gets no more."""
    days = {conflict: day for day in found.days for conflict in day.conflicts}
    views: list[_View] = []
    chosen = 0
    for conflict, *_ in sorted(recurring(days), key=lambda group: -group[0].overlap):
        if chosen == _MOST_CONFLICTS:
            break
        if any(_place(view, conflict, found) for view in views):
            continue
        chosen += 1
        for train in conflict.trains[: 2 if conflict.at.kind == "crossing" else 1]:
            own = train.times[train.times["resource"] == found.resources.index(conflict.at)][0]
            first = max(own["from_m"] - _AROUND_M, 0.0)
            last = min(own["to_m"] + _AROUND_M, train.run.service.route.length)
            times = conflict.begin - _AROUND_S, conflict.begin + conflict.overlap + _AROUND_S
            views.append(_View(days[conflict], train, (first, last), times))
    return views


def _busiest_view(railway: Railway, found: TimetableCheck) -> _View:
    day = max(found.days, key=lambda day: len(day.trains))
    zone = railway.timetable.zone
    own = [t for t in day.trains if datetime.fromtimestamp(t.run.start, zone).date() == day.day]
    if not own:
        raise InputError(f"--plot: no train runs on {day.day}")
    hour = Counter(train.run.start // HOUR for train in own).most_common(1)[0][0]
    own = [train for train in own if train.run.start // HOUR == hour]
    use = Counter(resource for train in own for resource in train.times["resource"].tolist())
    along = max(own, key=lambda train: sum(map(use.__getitem__, train.times["resource"].tolist())))
    times = own[0].run.start - 2 * MINUTE, max(own[0].run.start + HOUR, along.run.end + 2 * MINUTE)
    return _View(day, along, (0.0, along.run.service.route.length), times)


def _spans(view: _View, found: TimetableCheck) -> dict[int, tuple[float, float]]:
    """Where each resource in view is drawn, in metres."""
    first, last = view.metres
    spans = {}
    for resource, start, end in view.along.times[["resource", "from_m", "to_m"]].tolist():
        if start <= last and first <= end:
            half = (found.resources[resource].kind == "crossing") * (last - first) * _CROSSING_SHARE
            spans[resource] = start - half, end + half
    return spans


def _place(view: _View, conflict: Conflict, found: TimetableCheck) -> tuple[float, float] | None:
    """The metres over which a conflict is drawn; None if it is out of view."""
    if view.times[0] <= conflict.begin < view.times[1]:
        spans = _spans(view, found).items()
        return next(
            (span for number, span in spans if found.resources[number] == conflict.at), None
        )
    return None


def _draw_trains(axes: Axes, view: _View, found: TimetableCheck) -> None:
    spans, drawn = _spans(view, found), 0
    ways = {
        way for train in view.day.trains for way in train.times[["resource", "direction"]].tolist()
    }
    for resource, direction in ways:
        if direction and (resource, -direction) not in ways:  # Nothing runs against these trains.
            spans.pop(resource, None)
    for train in view.day.trains:
        start = train.run.start
        begin, end = start + train.times["begin"], start + train.times["end"]
        shown = (begin < view.times[1]) & (end > view.times[0])
        if not (shown := shown & np.isin(train.times["resource"], list(spans))).any():
            continue
        colour, drawn = _TRAIN_COLOURS[drawn % len(_TRAIN_COLOURS)], drawn + 1
        styles: dict[str, dict[str, Any]] = {
            "block": {"facecolor": (colour, 0.22), "edgecolor": (colour, 0.5)},
            "crossing": {"facecolor": (colour, 0.6), "edgecolor": colour, "zorder": 2},
            "single track": {"facecolor": "none", "edgecolor": colour, "linestyle": ":"},
        }
        for resource, *times in train.times[["resource", "begin", "end"]][shown].tolist():
            km, style = np.divide(spans[resource], 1e3), styles[found.resources[resource].kind]
            axes.fill_between(km, *np.add(times, start), linewidth=0.8, **style)
        points = np.concatenate([*_line(train, view, found)], axis=1)
        axes.plot(points[0] / 1e3, points[1], color=colour, linewidth=1.3)
        limits = np.array([view.metres, view.times])
        inside = points[:, ((points >= limits[:, :1]) & (points <= limits[:, 1:])).all(axis=0)]
        at = spans[train.times["resource"][shown][0]][0], max(begin[shown][0], view.times[0])
        if inside.size:  # Names stand at different shares of the way, lest they cover each other.
            middle = inside[0].min() + np.ptp(inside[0]) * (1 + drawn % 3) / 5
            at = tuple(inside[:, np.argmin(abs(inside[0] - middle))])
        box = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
        axes.annotate(train.run.id, (at[0] / 1e3, at[1]), fontsize=8, color=colour, bbox=box)


def _line(train: TimedRun, view: _View, found: TimetableCheck) -> Iterator[Floats]:
    """The metres and times of a train's front, block by block where it is on the view's route."""
    route, profile = view.along.run.service.route, train.profile
    own = train.run.service.route
    for block, start, end in zip(own.blocks, own.starts, own.ends, strict=True):
        ends = [route.position(block.track, at) for at in (block.start, block.end)]
        if block.opposite in route.index:
            index = route.index[block.opposite]
            ends = [route.ends[index], route.starts[index]]
        within = (profile.position >= start) & (profile.position <= end)
        first, last = np.clip([start, end], profile.position[0], profile.position[-1])
        if None in ends or first >= last:
            yield np.full((2, 1), np.nan)
            continue
        position = np.array([first, *profile.position[within], last])
        time = [
            *profile.reaches(position[:1]),
            *profile.time[within],
            *profile.passes(position[-1:]),
        ]
        yield np.array(
            [np.interp(position, [start, end], np.array(ends)), np.add(time, train.run.start)]
        )


def _draw_conflicts(axes: Axes, view: _View, found: TimetableCheck) -> None:
    """Mark each conflict in view. The longest are named, in a column at the emptier side."""
    spans = {c: span for c in view.day.conflicts if (span := _place(view, c, found))}
    centres = {}
    for conflict, span in spans.items():
        km, end = np.clip(span, *view.metres) / 1e3, conflict.begin + conflict.overlap
        axes.fill_between(km, conflict.begin, end, facecolor="none", edgecolor=_MARK, hatch="/")
        centres[conflict] = km.mean(), (conflict.begin + min(end, view.times[1])) / 2
    named = sorted(spans, key=lambda conflict: -conflict.overlap)[:_MOST_NAMES]
    is_right = sum(centres[c][0] * 1e3 - sum(view.metres) / 2 for c in named) <= 0
    for rank, conflict in enumerate(sorted(named, key=lambda c: centres[c][1]), 1):
        trains = " and ".join(train.run.id for train in conflict.trains)
        axes.annotate(
            f"{trains}\n{' '.join(conflict.at)}: {conflict.overlap:.0f} s",
            centres[conflict],
            (0.98 if is_right else 0.02, 1 - rank / (len(named) + 1)),
            textcoords="axes fraction",
            ha="right" if is_right else "left",
            fontsize=8,
            color=_MARK,
            bbox={"facecolor": "white", "edgecolor": _MARK, "boxstyle": "round", "linewidth": 0.6},
            arrowprops={"arrowstyle": "-", "color": _MARK, "linewidth": 0.6},
            zorder=4,
        )


def _draw_axes(axes: Axes, view: _View, railway: Railway) -> None:
    route, zone = view.along.run.service.route, railway.timetable.zone
    minutes = (view.times[1] - view.times[0]) / MINUTE
    every = next((step for step in _TICKS_MIN if minutes / step <= 14), _TICKS_MIN[-1])
    axes.yaxis.set_major_locator(MultipleLocator(every * MINUTE))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda t, _: f"{datetime.fromtimestamp(t, zone):%H:%M}")
    )
    axes.set(
        xlim=np.divide(view.metres, 1e3),
        ylim=view.times[::-1],
        xlabel=f"km along route {route.id}",
        ylabel=f"{datetime.fromtimestamp(sum(view.times) / 2, zone):%a %F}",
    )
    first, last = view.metres
    places = {
        n: at / 1e3 for n, at in (route.places | route.crossings).items() if first <= at <= last
    }
    top = axes.secondary_xaxis("top")
    top.set_ticks(list(places.values()), list(places), fontsize=8, rotation=20, ha="left")
