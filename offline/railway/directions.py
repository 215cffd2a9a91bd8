"""Trains run along a track from `from` to `to`. A two-way track has a twin that runs back."""

from offline.railway.schema import RailwaySpec, TrackSpec

_REVERSE = "-reverse"


def twin(name: str) -> str:
    return name + _REVERSE


def twins_in(tracks: dict[str, TrackSpec]) -> dict[str, str]:
    """For each of these tracks that is there in both directions, its name in the other."""
    twins = {n: twin(n) for n, track in tracks.items() if track.two_way and twin(n) in tracks}
    return twins | {back: name for name, back in twins.items()}


def directed_tracks(spec: RailwaySpec) -> dict[str, TrackSpec]:
    two_way = {name: track for name, track in spec.tracks.items() if track.two_way}
    return spec.tracks | {twin(name): _reversed(track) for name, track in two_way.items()}


def part_name(route: str, index: int) -> str:
    """A route that reverses is cut into parts there: `route`, `route/2`, and so on."""
    return f"{route}/{index + 1}" if index else route


def directed_parts(names: list[str], tracks: dict[str, TrackSpec]) -> list[list[str]]:
    """A route's tracks, with each two-way track in the direction that joins its neighbours.

    A two-way track that is listed twice running ends one part, and begins the next backward.
    """

    def back(name: str) -> str | None:
        if name not in tracks or not tracks[name].two_way:
            return None
        return twin(name) if twin(name) in tracks else name.removesuffix(_REVERSE)

    def ways(name: str) -> list[str]:
        return [name, twin(name)] if back(name) == twin(name) else [name]

    attempts = []
    for first in ways(names[0]):
        parts, joints = [[first]], 0
        for name in names[1:]:
            last = parts[-1][-1]
            if (reverse := back(last)) and name in (last, reverse):
                parts.append([reverse])
                continue
            end = tracks[last].end if last in tracks else None
            joining = [way for way in ways(name) if way in tracks and tracks[way].start == end]
            parts[-1].append(joining[0] if joining else name)
            joints += bool(joining)
        attempts.append((joints, parts))
    return max(attempts, key=lambda attempt: attempt[0])[1]


def mirrored(track: TrackSpec, offset: float) -> float:
    return round(track.length_m - offset, 6)


def _reversed(track: TrackSpec) -> TrackSpec:
    def steps(pairs: list[tuple[float, float]], sign: int = 1) -> list[tuple[float, float]]:
        values = {at: value for at, value in [(0.0, 0.0), *pairs] if at < track.length_m}
        ends = [*list(values)[1:], track.length_m]
        return [(mirrored(track, e), sign * v) for e, v in zip(ends, values.values(), strict=True)][
            ::-1
        ]

    def places(offsets: dict[str, float]) -> dict[str, float]:
        return {name: mirrored(track, at) for name, at in offsets.items()}

    return track.model_copy(
        update={
            "start": track.end,
            "end": track.start,
            "speed_limits_kmh": steps(track.reverse_speed_limits_kmh or track.speed_limits_kmh),
            "reverse_speed_limits_kmh": steps(track.speed_limits_kmh),
            "gradients_permille": steps(track.gradients_permille, -1),
            "curve_radii_m": steps(track.curve_radii_m),
            "signals_m": [mirrored(track, at) for at in track.reverse_signals_m[::-1]],
            "reverse_signals_m": [mirrored(track, at) for at in track.signals_m[::-1]],
            "geometry": track.geometry[::-1],
            "stops_m": places(track.stops_m | track.reverse_stops_m),
            "reverse_stops_m": places(track.stops_m),
            "timing_points_m": places(track.timing_points_m),
            "kilometre_posts": [
                (mirrored(track, at), km) for at, km in track.kilometre_posts[::-1]
            ],
        }
    )
