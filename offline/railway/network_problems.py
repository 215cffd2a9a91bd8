"""What keeps a file's tracks and routes from forming a network."""

from collections.abc import Iterator

from offline.railway.directions import directed_parts, directed_tracks, part_name, twin
from offline.railway.document import Key, Problem, suggestion
from offline.railway.schema import RailwaySpec, TrackSpec


def network_problems(spec: RailwaySpec) -> Iterator[Problem]:
    for name, track in spec.tracks.items():
        yield from beyond_the_end(name, track)
        if track.two_way and twin(name) in spec.tracks:
            yield Problem(("tracks", twin(name)), f"this is the name of {name!r} run backward")
    directed = directed_tracks(spec)
    for name, listed in spec.routes.items():
        first = 0
        for number, tracks in enumerate(directed_parts(listed, directed)):
            keys: list[Key] = [("routes", name, first + index) for index in range(len(tracks))]
            if number and (part := part_name(name, number)) in spec.routes:
                yield Problem(("routes", part), f"this is the name of a part of route {name!r}")
            if number and not directed[tracks[0]].stops_m:
                yield Problem(keys[0], "a route reverses only at a stop, and this track has none")
            yield from _breaks(keys, tracks, directed, spec)
            first += len(tracks)
    nodes = dict.fromkeys(node for t in spec.tracks.values() for node in (t.start, t.end))
    for index, node in enumerate(spec.crossings):
        if node not in nodes:
            yield Problem(("crossings", index), f"no node {node!r}{suggestion(node, nodes)}")


def _breaks(
    keys: list[Key], tracks: list[str], directed: dict[str, TrackSpec], spec: RailwaySpec
) -> Iterator[Problem]:
    """Where tracks that are to be run in one direction do not form a chain."""
    places: set[str] = set()
    used: set[str] = set()
    for index, (key, step) in enumerate(zip(keys, tracks, strict=True)):
        if step not in directed:
            yield Problem(key, f"no track {step!r}{suggestion(step, spec.tracks)}")
            return
        track = directed[step]
        before = directed[tracks[index - 1]].end if index else track.start
        if not used.isdisjoint((step, twin(step))):
            hint = "; to reverse at its stop, make it `two_way`" * (step == tracks[index - 1])
            yield Problem(key, f"track {step!r} comes twice; a route uses a track once{hint}")
            return
        used |= {step, twin(step)}
        if before != track.start:
            hint = ", or be `two_way`" if before == track.end else ""
            yield Problem(
                key,
                f"track {step!r} starts at {track.start!r}, but {tracks[index - 1]!r} "
                f"ends at {before!r}; a route's tracks must join{hint}",
            )
        for place in (*track.stops_m, *track.timing_points_m):
            if place in places:
                yield Problem(key, f"place {place!r} comes twice on this route; rename one")
            places.add(place)


def beyond_the_end(name: str, track: TrackSpec) -> Iterator[Problem]:
    offsets: dict[str, dict[str, float] | dict[int, float]] = {
        "speed_limits_kmh": dict(enumerate(at for at, _ in track.speed_limits_kmh)),
        "reverse_speed_limits_kmh": dict(
            enumerate(at for at, _ in track.reverse_speed_limits_kmh or ())
        ),
        "gradients_permille": dict(enumerate(at for at, _ in track.gradients_permille)),
        "curve_radii_m": dict(enumerate(at for at, _ in track.curve_radii_m)),
        "kilometre_posts": dict(enumerate(at for at, _ in track.kilometre_posts)),
        "signals_m": dict(enumerate(track.signals_m)),
        "reverse_signals_m": dict(enumerate(track.reverse_signals_m)),
        "stops_m": track.stops_m,
        "reverse_stops_m": track.reverse_stops_m,
        "timing_points_m": track.timing_points_m,
    }
    for key, entries in offsets.items():
        for entry, offset in entries.items():
            if offset > track.length_m:
                yield Problem(
                    ("tracks", name, key, entry),
                    f"{offset:g} m lies beyond the track's end at {track.length_m:g} m",
                )
