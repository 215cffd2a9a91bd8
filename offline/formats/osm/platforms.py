"""Where trains call on a map's tracks: at its stop nodes, and along its platforms."""

from collections.abc import Iterator

import numpy as np

from offline.formats.infrastructure import Platform, Segment
from offline.formats.osm.elements import Elements, Tags
from offline.formats.rails import TrackPoints
from offline.railway.geometry import Points, divided, in_space, steps

_SPACING_M = 4.0
_BESIDE_M = 6.0
"""A platform's outline or middle line serves the nearest track, if that is within this distance."""
_SHORTEST_M = 40.0
_STATION_M = 400.0
"""A platform or a stop without a name belongs to the nearest station within this distance."""
_OTHER_MODES = "tram", "subway", "light_rail", "bus", "miniature"


def is_stop(tags: Tags) -> bool:
    """Whether a node on a track is a place at which trains call."""
    is_station = tags.get("railway") in ("stop", "station", "halt")
    return is_station or (tags.get("public_transport") == "stop_position" and _is_for_trains(tags))


def add_platforms(segments: list[Segment], nodes: list[list[int]], elements: Elements) -> None:
    """`nodes` has those of each segment."""
    on_track = {node for own in nodes for node in own}
    named = [
        each
        for node, each in elements.nodes.items()
        if each.tags.get("name") and is_stop(each.tags)
        if node in on_track or (each.tags.get("railway") != "stop" and _is_for_trains(each.tags))
    ]
    places = in_space(np.reshape([each.place for each in named], (-1, 2)))

    def station_near(point: Points) -> str | None:
        distances = np.linalg.norm(places - point, axis=1)
        is_near = distances.min(initial=np.inf) < _STATION_M
        return named[int(distances.argmin())].tags["name"] if is_near else None

    for segment, own in zip(segments, nodes, strict=True):
        for index, (place, tags) in enumerate(elements.nodes[node] for node in own):
            if is_stop(tags) and (station := tags.get("name") or station_near(in_space(place))):
                assert segment.geometry is not None
                at = float(steps(segment.geometry)[:index].sum())
                number = tags.get("local_ref") or tags.get("ref", "")
                segment.platforms.append(Platform(station, number, at, at))
    for tags, middle, extents in _alongside(segments, elements):
        if station := station_near(middle) or tags.get("name"):
            number = tags.get("ref", "") if tags.get("ref", "").isalnum() else ""
            for segment, extent in extents.items():
                segment.platforms.append(Platform(station, number, *extent))


def station_nodes(elements: Elements) -> dict[str, tuple[float, float]]:
    return {
        tags["name"]: place
        for place, tags in elements.nodes.values()
        if tags.get("railway") in ("station", "halt") and tags.get("name") and _is_for_trains(tags)
    }


def _is_for_trains(tags: Tags) -> bool:
    is_other = any("yes" in (tags.get(m), tags.get("station") == m and "yes") for m in _OTHER_MODES)
    return tags.get("train") == "yes" or not is_other


def _alongside(
    segments: list[Segment], elements: Elements
) -> Iterator[tuple[Tags, Points, dict[Segment, tuple[float, float]]]]:
    """Each platform's tags and middle, with the offsets between which it lies beside segments."""
    lines = {index: s.geometry for index, s in enumerate(segments) if s.geometry is not None}
    points = TrackPoints(lines, _SPACING_M)
    platforms = (
        way
        for whole in elements.ways
        if whole.tags.get("railway") in ("platform", "platform_edge") and _is_for_trains(whole.tags)
        for way in elements.parts(whole)
    )
    for way in platforms:
        outline = in_space(divided([elements.nodes[n].place for n in way.nodes], _SPACING_M))
        distances, nearest = points.tree.query(outline, distance_upper_bound=_BESIDE_M)
        beside = nearest[np.isfinite(distances)]
        owners, offsets = points.owners[beside], points.offsets[beside]
        extents = {
            segments[index]: (float(own.min()), float(own.max()))
            for index in np.unique(owners)
            if np.ptp(own := offsets[owners == index]) >= _SHORTEST_M
        }
        yield way.tags, outline.mean(axis=0), extents
