"""Tracks as the lines of a GeoJSON file, and the railway that chains of them make."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from offline.errors import InputError
from offline.formats import assumed
from offline.formats.convert import Imported, plain_name
from offline.formats.foreign import Fields, pick
from offline.formats.rails import without_doubling_back
from offline.railway.geometry import Points, in_space, simplified
from offline.railway.text import read_text

_JOINED_M = 10.0


def read_lines(path: Path) -> dict[str, Points]:
    """Read a file's lines, by their feature's `id`, `name` or number.

    Other features are ignored.
    """
    try:
        root = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: values are too long or nested too deeply") from None
    lines: dict[str, Points] = {}
    features = root.get("features", [root]) if isinstance(root, dict) else []
    for number, feature in enumerate(features if isinstance(features, list) else [], 1):
        try:
            found = list(_lines(feature, number))
        except (AttributeError, LookupError, TypeError, ValueError):
            cause = "a line is a list of two or more [longitude, latitude]"
            raise InputError(f"{path}: feature {number}: {cause}") from None
        for name, line in found:
            if not (abs(line) <= (180, 90)).all():
                cause = "its coordinates are not longitude and latitude; export as WGS 84"
                raise InputError(f"{path}: feature {number}: {cause}")
            lines[f"{name} ({number})" if name in lines else name] = line
    if not lines:
        raise InputError(f"{path}: not GeoJSON with a LineString or a MultiLineString")
    return lines


def _lines(feature: Any, number: int) -> Iterator[tuple[str, Points]]:
    geometry, own = feature.get("geometry", feature) or {}, feature.get("properties") or {}
    names = own.get("id"), feature.get("id"), own.get("name"), number
    name = plain_name(str(next(name for name in names if name is not None)))
    if geometry.get("type") in ("LineString", "MultiLineString"):
        parts = geometry["coordinates"]
        parts = [parts] if geometry["type"] == "LineString" else parts
        for index, part in enumerate(parts, 1):
            if len(part) < 2:
                raise ValueError
            line = np.array([(point[0], point[1]) for point in part], float)
            yield name if len(parts) == 1 else f"{name}.{index}", line


def geojson_railway(
    path: Path, routes: Mapping[str, Sequence[str]], stock: Fields, top_kmh: float, timezone: str
) -> Imported:
    """Build a railway with no timetable. `routes` lists each route's lines in running order."""
    lines, warnings = read_lines(path), list[str]()
    if not routes and len(lines) > 1:
        some = ",".join(list(lines)[:3])
        raise InputError(f"{path}: list a route's lines in running order: --route NAME={some}")
    ways: dict[str, list[tuple[str, bool]]] = {}
    for name, listed in (routes or {"line": list(lines)}).items():
        steps = without_doubling_back(listed)
        if len(steps) < len(listed):
            warnings.append(f"route {name} doubles back; it is taken straight through")
        chain = [pick(str(path), "line", lines, step) for step in steps]
        ways[name] = list(zip(steps, _directions(path, steps, chain), strict=True))
    nodes = _nodes(ways)
    tracks: dict[str, Fields] = {}
    used = dict.fromkeys(way for route in ways.values() for way in route)
    for line, forward in used:
        if line not in tracks:
            drawn = simplified(lines[line][:: 1 if forward else -1])
            if not (length := assumed.length_of(drawn)):
                raise InputError(f"{path}: line {line!r} has no length; leave it out of the route")
            tracks[line] = {
                "from": nodes[line, not forward],
                "to": nodes[line, forward],
                "length_m": length,
                "speed_limits_kmh": [[0, top_kmh]],
                "signals_m": assumed.signals(length),
            }
            if (line, not forward) in used:
                back = sorted(round(length - at, 1) for at in assumed.signals(length))
                tracks[line] |= {"two_way": True, "reverse_signals_m": back}
            tracks[line]["geometry"] = drawn.tolist()
    railway: Fields = {
        "name": path.stem[:100],
        "timezone": timezone,
        "rolling_stock": stock,
        "tracks": tracks,
        "routes": {name: [line for line, _ in route] for name, route in ways.items()},
    }
    made_up = [
        f"signals: at the end of each track, and at most {assumed.BLOCK_M} m apart",
        "gradients and curves: none",
        f"speed limits: {top_kmh:g} km/h throughout",
    ]
    read = [f"lines: {len(lines)}, of which the routes use {len(tracks)}"]
    return Imported(railway, made_up, warnings, assumed.KEYS, read)


def _directions(path: Path, names: list[str], chain: list[Points]) -> list[bool]:
    """Whether each line is run the way that it is drawn."""
    ends = [in_space(line[[0, -1]]) for line in chain]
    forward = [True]
    if len(chain) > 1:
        gaps = np.linalg.norm(ends[0][:, None] - ends[1], axis=2).min(axis=1)
        forward = [bool(gaps[1] <= gaps[0])]
    for index in range(1, len(chain)):
        gaps = np.linalg.norm(ends[index] - ends[index - 1][int(forward[-1])], axis=1)
        if gaps.min() > _JOINED_M:
            pair = f"{names[index - 1]!r} and {names[index]!r}"
            raise InputError(f"{path}: lines {pair} do not join; they are {gaps.min():.0f} m apart")
        forward.append(bool(gaps[0] <= gaps[1]))
    return forward


def _nodes(ways: Mapping[str, list[tuple[str, bool]]]) -> dict[tuple[str, bool], str]:
    """A name for each line's first (False) and last (True) point. Those that join share one."""
    steps = [step for route in ways.values() for step in route]
    ends = dict.fromkeys((line, end) for line, way in steps for end in (not way, way))
    groups = {end: [end] for end in ends}
    for route in ways.values():
        for before, (line, forward) in pairwise(route):
            joined = list(dict.fromkeys(groups[before] + groups[line, not forward]))
            groups |= dict.fromkeys(joined, joined)
    numbers = {first: n for n, first in enumerate(dict.fromkeys(g[0] for g in groups.values()), 1)}
    return {end: f"N{numbers[group[0]]}" for end, group in groups.items()}
