"""An imported railway, with what was assumed in a colour of its own.

There are up to three views: the map, if tracks have a geometry; a diagram of the tracks, which
opens up the stations that a map shows as dots; and the limits and signals along the busiest route.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from offline.formats import Imported
from offline.formats.assumed import Assumed
from offline.plots.canvas import COLOURS, canvas
from offline.plots.labels import name_above, name_beside
from offline.railway import Railway, TrackSpec
from offline.railway.diagram import along, busiest_first, diagram_of, middles, on_plane
from offline.railway.geometry import Points

_COLOUR = {False: COLOURS[0], True: COLOURS[4]}
"""By whether a thing is assumed."""
_SIGNAL_FACE = {False: "black", True: "white"}
_SIGNAL_EDGE = {False: "black", True: COLOURS[1]}
_MOST_IN_DIAGRAM = 300
"""A diagram of more tracks cannot be read."""
_MOST_SIGNALS_ON_MAP = 1000
_MOST_STOPS_MARKED = 100
"""More would hide the tracks. A station that is named is always marked."""
_STRAIGHT_ACCURACY_M = 100
"""A line of two points that may lie so far from the rails only stands in for their geometry."""

_Names: TypeAlias = dict[str, tuple[float, float]]


class _Limit(NamedTuple):
    start: float
    end: float
    kmh: float
    is_assumed: bool


class _Equipment(NamedTuple):
    """What trains of one direction meet on a track. Offsets count from the track's own start."""

    limits: list[_Limit]
    signals: list[tuple[float, bool]]
    """Each offset, and whether it is assumed."""


class _Track(NamedTuple):
    spec: TrackSpec
    directions: list[_Equipment]
    """Forward, and on a two-way track also backward."""


class _Line(NamedTuple):
    """A track as it is drawn: its points, and the offset that each stands for."""

    points: Points
    offsets: Points
    is_dashed: bool = False

    def at(self, offsets: list[float] | Points) -> Points:
        return np.column_stack([np.interp(offsets, self.offsets, each) for each in self.points.T])

    def between(self, start: float, end: float) -> Points:
        if start == 0 and end >= self.offsets[-1] - 1e-6:
            return self.points
        inside = self.points[(start < self.offsets) & (self.offsets < end)]
        return np.vstack([self.at([start]), inside, self.at([end])])


def plot_import(path: Path, railway: Railway, imported: Imported) -> None:
    tracks = {name: _track(name, spec, imported) for name, spec in railway.spec.tracks.items()}
    on_map = _map_lines(railway.spec.tracks)
    in_diagram = _diagram_lines(railway) if len(tracks) <= _MOST_IN_DIAGRAM or not on_map else {}
    stations = _stations(railway)
    with canvas(path, 17, 10 if in_diagram else 14) as figure:
        FigureCanvasAgg(figure)  # Else each name that is measured gets a new image to draw on.
        views = _views(figure, on_map, bool(in_diagram))
        names = {"strip": _draw_strip(views["strip"], railway, tracks, stations)}
        if on_map:
            names["map"] = _draw_map(views["map"], on_map, tracks, stations)
        if in_diagram:
            names["diagram"] = _draw_diagram(views["diagram"], in_diagram, tracks, stations)
        figure.suptitle(railway.spec.name, x=0.005, ha="left", fontweight="bold")
        figure.supxlabel(imported.credit, x=0.005, ha="left", fontsize=8)
        figure.legend(handles=list(_legend(bool(on_map))), loc="outside upper right", ncols=6)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        for view, points in names.items():
            axes = views[view]
            if view == "map":
                rails = [line.at(np.linspace(0, line.offsets[-1], 20)) for line in on_map.values()]
                named = name_beside(axes, points, np.vstack(rails))
                _draw_stations(axes, [np.array(points[name]) for name in named], 5)
            else:
                named = name_above(axes, points)
            if len(named) < len(points):
                note = f"; {len(named):,} of {len(points):,} stations named"
                axes.set_title(axes.get_title("left") + note, loc="left")


def _track(name: str, spec: TrackSpec, imported: Imported) -> _Track:
    railway: dict[str, Any] = imported.railway

    def is_assumed(key: str) -> list[bool]:
        """For each signal or limit under a key."""
        is_marked, listed = imported.is_assumed(("tracks", name, key)), railway["tracks"][name]
        values = (v[-1] if isinstance(v, list | tuple) else v for v in listed.get(key) or ())
        return [is_marked or isinstance(value, Assumed) for value in values]

    def equipment(limits_key: str, signals_key: str) -> _Equipment:
        pairs = getattr(spec, limits_key)
        ends = [*(at for at, _ in pairs[1:]), spec.length_m]
        limits = zip(pairs, ends, is_assumed(limits_key), strict=True)
        return _Equipment(
            [_Limit(start, end, kmh, flag) for (start, kmh), end, flag in limits],
            list(zip(getattr(spec, signals_key), is_assumed(signals_key), strict=True)),
        )

    directions = [equipment("speed_limits_kmh", "signals_m")]
    if spec.two_way:
        own = "reverse_" * bool(spec.reverse_speed_limits_kmh)
        directions.append(equipment(f"{own}speed_limits_kmh", "reverse_signals_m"))
    return _Track(spec, directions)


def _stations(railway: Railway) -> list[str]:
    """All stops, with those first at which most trains call."""
    calls = Counter(c.at for s in railway.timetable.services for c in s.calls if c.stops)
    stops = dict.fromkeys(stop for track in railway.spec.tracks.values() for stop in track.stops_m)
    return sorted(stops, key=lambda stop: -calls[stop])


def _views(figure: Figure, on_map: Mapping[str, _Line], has_diagram: bool) -> dict[str, Axes]:
    """The map stands beside the other views if it is tall, and else above them."""
    heights = {"diagram": 4, "strip": 3} if has_diagram else {"strip": 3}
    if on_map:
        width, height = np.ptp(np.vstack([line.points for line in on_map.values()]), axis=0)
        if height > (width / 2.5 if has_diagram else width):
            rows: Any = [["map", view] for view in heights]
            ratios = list(heights.values())
            return figure.subplot_mosaic(rows, width_ratios=(1, 3), height_ratios=ratios)
        heights = {"map": 3 if has_diagram else 8} | heights
    rows = [[view] for view in heights]
    return figure.subplot_mosaic(rows, height_ratios=list(heights.values()))


def _map_lines(tracks: Mapping[str, TrackSpec]) -> dict[str, _Line]:
    """The tracks that have a geometry, in km east and north of their south-west corner."""
    lines = {}
    for name, shape in on_plane({name: track.geometry for name, track in tracks.items()}).items():
        track, metres = tracks[name], along(shape)
        is_straight = len(shape) == 2 and track.geometry_accuracy_m >= _STRAIGHT_ACCURACY_M
        lines[name] = _Line(shape / 1e3, metres * track.length_m / metres[-1], is_straight)
    return lines


def _diagram_lines(railway: Railway) -> dict[str, _Line]:
    strokes, lines = diagram_of(railway), {}
    for name in railway.spec.tracks:
        marks = np.array(strokes[name])
        # The far ends of its turnouts lie just outside the track, so nothing is drawn on those.
        offsets = marks[:, 0] + np.r_[-1e-7, np.zeros(len(marks) - 2), 1e-7]
        lines[name] = _Line(marks[:, 1:] * (1, -1), offsets)
    return lines


def _draw_map(
    axes: Axes, lines: Mapping[str, _Line], tracks: Mapping[str, _Track], stations: list[str]
) -> _Names:
    _draw_tracks(axes, lines, tracks)
    signals = [
        (line, *signal)
        for name, line in lines.items()
        for direction in tracks[name].directions
        for signal in direction.signals
    ]
    title = "Map" + f", without {len(tracks) - len(lines)} tracks" * (len(lines) < len(tracks))
    if len(signals) <= _MOST_SIGNALS_ON_MAP:
        _draw_signals(axes, [(line.at([at])[0], flag) for line, at, flag in signals], "o", 2.5)
    else:
        title += f", without its {len(signals):,} signals"
    places = {name: np.median(each, axis=0) for name, each in _platforms(lines, tracks).items()}
    if len(places) <= _MOST_STOPS_MARKED:
        _draw_stations(axes, list(places.values()), 5)
    axes.set_aspect("equal", "datalim")
    axes.set(xlabel="km east", ylabel="km north")
    axes.set_title(title, loc="left")
    return {name: (places[name][0], places[name][1]) for name in stations if name in places}


def _draw_diagram(
    axes: Axes, lines: Mapping[str, _Line], tracks: Mapping[str, _Track], stations: list[str]
) -> _Names:
    _draw_tracks(axes, lines, tracks)
    facing: dict[str, list[tuple[Points, bool]]] = {">": [], "<": []}
    for name, line in lines.items():
        markers = "><" if line.points[0, 0] < line.points[-1, 0] else "<>"
        for marker, direction in zip(markers, tracks[name].directions, strict=False):
            for at, flag in direction.signals:
                facing[marker].append((line.at([at])[0], flag))
    is_small = len(lines) < 60
    for marker, signals in facing.items():
        _draw_signals(axes, signals, marker, 6 if is_small else 4, -1 if marker == ">" else 1)
    platforms = _platforms(lines, tracks)
    _draw_stations(axes, [p for each in platforms.values() for p in each], 5 if is_small else 4)
    lanes = [lane for line in lines.values() for lane in line.points[:, 1]]
    top, span = max(lanes) + 0.3, max(max(lanes) - min(lanes), 4)
    axes.set(ylim=(top - span - 1, top + (0.7 * span if stations else 0)), xmargin=0.01)
    axes.set_axis_off()
    axes.set_title("Tracks, not to scale", loc="left")
    places = {}
    for name in stations:
        x, y = np.array(sorted(platforms[name], key=lambda point: -point[1])).T
        axes.plot([x[0], *x], [top, *y], color="#ccc", lw=0.6, zorder=0)
        places[name] = x[0], top
    return places


def _draw_strip(
    axes: Axes, railway: Railway, tracks: Mapping[str, _Track], stations: list[str]
) -> _Names:
    route = busiest_first(railway)[0]
    limits, signals = list[_Limit](), list[tuple[Points, bool]]()
    for name, begins in route.offsets.items():
        track = tracks[railway.network.rails(name)]
        is_backward = name not in tracks
        own = track.directions[is_backward]
        origin, sign = (begins + track.spec.length_m, -1) if is_backward else (begins, 1)
        for start, end, kmh, flag in own.limits:
            first, last = sorted((origin + sign * at) / 1e3 for at in (start, end))
            limits.append(_Limit(first, last, kmh, flag))
        signals += [(np.array([(origin + sign * at) / 1e3, 0]), flag) for at, flag in own.signals]
    limits.sort()
    starts, ends, speeds, flags = zip(*limits, strict=True)
    colours = [_COLOUR[flag] for flag in flags]
    axes.bar(starts, speeds, np.subtract(ends, starts), align="edge", color=colours, alpha=0.15)
    axes.hlines(speeds, starts, ends, colours, lw=2)
    for before, after in pairwise(limits):
        if before.kmh != after.kmh:
            axes.plot([after.start] * 2, [before.kmh, after.kmh], color="#999", lw=0.6)
    _draw_signals(axes, signals, ">", 6 if len(signals) < 100 else 3)
    top = 1.03 * max(speeds)
    places = {name: (route.stops[name] / 1e3, top) for name in stations if name in route.stops}
    since = 0 if len(places) <= _MOST_STOPS_MARKED else 0.9 * top
    axes.vlines([x for x, _ in places.values()], since, top, "#ccc", lw=0.6, zorder=0)
    axes.set(xlabel="km", ylabel="Limit, km/h", ylim=(-0.07 * top, (1.8 if places else 1.1) * top))
    axes.set_xlim(-0.01 * ends[-1], 1.01 * ends[-1])
    axes.set_yticks(range(0, int(top) + 1, 40 if top > 80 else 10))
    axes.grid(False, axis="x")
    axes.set_title(f"Limits and signals along {route.id:.60}", loc="left")
    return places


def _platforms(lines: Mapping[str, _Line], tracks: Mapping[str, _Track]) -> dict[str, list[Points]]:
    found: dict[str, list[Points]] = {}
    for name, line in lines.items():
        spec = tracks[name].spec
        for stop in spec.stops_m:
            found.setdefault(stop, []).append(line.at([middles(spec)[stop]])[0])
    return found


def _draw_tracks(axes: Axes, lines: Mapping[str, _Line], tracks: Mapping[str, _Track]) -> None:
    """A piece has the assumed colour if the limit of either direction is assumed."""
    pieces: dict[tuple[bool, bool], dict[bytes, Points]] = {}
    for name, line in lines.items():
        for limit in (each for direction in tracks[name].directions for each in direction.limits):
            points = line.between(limit.start, limit.end)
            # Two lines over each other are drawn once, or each would fill the other's gaps.
            same = min(points.round(2).tobytes(), points[::-1].round(2).tobytes())
            pieces.setdefault((limit.is_assumed, line.is_dashed), {})[same] = points
    for (is_assumed, is_dashed), own in sorted(pieces.items()):
        style = ":" if is_dashed else "-"
        colour = _COLOUR[is_assumed]
        axes.add_collection(LineCollection(list(own.values()), colors=colour, lw=1.5, ls=style))
    axes.autoscale_view()


def _draw_signals(
    axes: Axes, signals: list[tuple[Points, bool]], marker: str, size: float, side: int = 0
) -> None:
    """`side` is 1 to draw them above their track, and -1 below it."""
    beside = axes.transData + ScaledTranslation(0, side * size / 90, axes.figure.dpi_scale_trans)
    for flag in False, True:
        x, y = np.reshape([point for point, own in signals if own is flag], (-1, 2)).T
        face, edge = _SIGNAL_FACE[flag], _SIGNAL_EDGE[flag]
        axes.plot(x, y, marker, ms=size, mfc=face, mec=edge, mew=0.7, transform=beside)


def _draw_stations(axes: Axes, points: list[Points], size: float) -> None:
    x, y = np.reshape(points, (-1, 2)).T
    axes.plot(x, y, "s", ms=size, color=COLOURS[2], zorder=3)


def _legend(has_map: bool) -> Iterator[Line2D]:
    yield Line2D([], [], color=_COLOUR[False], lw=2, label="Limit given")
    yield Line2D([], [], color=_COLOUR[True], lw=2, label="Limit assumed")
    if has_map:
        yield Line2D([], [], color="grey", lw=2, ls=":", label="Straight line assumed")
    for flag, label in (False, "Signal given"), (True, "Signal assumed"):
        face, edge = _SIGNAL_FACE[flag], _SIGNAL_EDGE[flag]
        yield Line2D([], [], ls="", marker=">", mfc=face, mec=edge, label=label)
    yield Line2D([], [], ls="", marker="s", color=COLOURS[2], label="Stop")
