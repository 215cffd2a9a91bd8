"""What an import from a map says that it has read, and what it has assumed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from offline.formats.assumed import Assumed
from offline.formats.gtfs_trips import Trips
from offline.formats.infrastructure import Infrastructure
from offline.importing.maps.limits import SIDING_KMH
from offline.importing.maps.workings import Journey
from offline.railway.spelling import counted


def findings(source: Infrastructure, railway: Mapping[str, Any], trips: Trips | None) -> list[str]:
    segments = source.segments
    signals = sum(len(own) for segment in segments for own in segment.signals)
    stations = {each.station for segment in segments for each in segment.platforms}
    stations |= source.stations.keys()
    length = sum(segment.length for segment in segments) / 1e3
    kept = sum(not isinstance(at, Assumed) for at in _signals(railway))
    tracks = railway["tracks"].values()
    found = [
        f"map: {length:,.1f} km of track, {_switches((s.start, s.end) for s in segments)}, "
        f"{counted(signals, 'main signal')}, {counted(len(stations), 'station')}",
        f"kept of it: {counted(len(tracks), 'track')}, "
        f"{_switches((t['from'], t['to']) for t in tracks)}, {counted(kept, 'main signal')}",
    ]
    if trips:
        found.append(
            f"timetable: {len(railway['services'])} of {counted(len(trips.trips), 'trip')}"
        )
    return found


def assumptions(railway: Mapping[str, Any], side: str, *, has_timetable: bool) -> list[str]:
    tracks, made_up = railway["tracks"].values(), list[str]()
    if metres := sum(map(_without_limit, tracks)):
        made_up.append(
            f"speed limits on {metres / sum(track['length_m'] for track in tracks):.0%} of the "
            f"track: {SIDING_KMH:g} km/h on sidings, else that next to it, else the line speed"
        )
    if signals := sum(isinstance(at, Assumed) for at in _signals(railway)):
        made_up.append(f"signals: {signals}, at platforms, before junctions and in long gaps")
    if not any("gradients_permille" in track for track in tracks):
        made_up.append("gradients: level")
    stops = (pair for track in tracks for pair in track.get("stops_m", {}).items())
    if bare := sorted({name for name, at in stops if isinstance(at, Assumed)}):
        made_up.append(f"platforms at {', '.join(bare)}: one on each track")
    edges = sorted({name for track in tracks for name in track.get("timing_points_m", ())})
    if edges and has_timetable:
        made_up.append(f"for stations off the map, the way and the time at: {', '.join(edges)}")
    if any("geometry" in track for track in tracks):
        made_up.append(f"trains keep {side}, where the map does not say")
    if not has_timetable and railway["services"]:
        made_up.append(f"timetable: {len(railway['services'])} services, to try the railway out")
    return [*made_up, "curves: none"]


def waits(journeys: Sequence[Journey], taken: Sequence[int]) -> list[str]:
    """The stops that the timetable lacks. `taken` has the index of each journey's working."""
    added = [
        f"{journey[0].trip.id} at {station}"
        for journey, index in zip(journeys, taken, strict=True)
        for station in journey[index].calls
        if station not in journey[0].calls
    ]
    return [f"stops at which a train is overtaken: {', '.join(added)}"] * bool(added)


def _switches(tracks: Iterable[tuple[str, str]]) -> str:
    count = sum(legs > 2 for legs in Counter(node for ends in tracks for node in ends).values())
    return "1 switch" if count == 1 else f"{count:,} switches and crossings"


def _signals(railway: Mapping[str, Any]) -> Iterator[float]:
    for track in railway["tracks"].values():
        yield from (*track.get("signals_m", ()), *track.get("reverse_signals_m", ()))


def _without_limit(track: Mapping[str, Any]) -> float:
    steps = pairwise([*track["speed_limits_kmh"], (track["length_m"], None)])
    return float(sum(end - start for (start, kmh), (end, _) in steps if isinstance(kmh, Assumed)))
