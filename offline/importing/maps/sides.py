"""The direction in which each track is usually run, where the map does not say.

Of main tracks side by side, trains take the outermost one on their own side. Which side that is
shows in the tracks whose direction is known, and else in the way that their signals face.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from offline.formats.infrastructure import BACKWARD, FORWARD, Infrastructure, Segment
from offline.railway.geometry import Points, divided, in_space

_SPACING_M = 10.0
_BESIDE_M = 2.5, 12.0
"""The least and the most that a neighbouring track lies to the side."""
_PARALLEL = 0.98
"""The cosine of the angle between tracks that still count as side by side."""


def with_sides(infrastructure: Infrastructure, side: str | None) -> tuple[Infrastructure, str]:
    """Also returns the side on which trains are taken to run. It is `side`, if that is given."""
    segments = infrastructure.segments
    on_right, shown = _on_the_right(segments), np.array(list(map(_shown, segments)))
    lengths = np.array([segment.length for segment in segments])
    side = side or ("left" if lengths @ (on_right * shown) < 0 else "right")
    guessed = np.where(abs(on_right) > 0.5, on_right * (1 if side == "right" else -1), shown)
    segments = [
        replace(segment, usual=FORWARD if way > 0 else BACKWARD)
        if segment.usual is None and way
        else segment
        for segment, way in zip(segments, guessed, strict=True)
    ]
    return replace(infrastructure, segments=segments), side


def _shown(segment: Segment) -> int:
    """1 if the map shows that trains run forward, -1 if backward, and else 0."""
    if segment.usual is not None:
        return 1 - 2 * segment.usual
    return bool(segment.signals[FORWARD]) - bool(segment.signals[BACKWARD])


def _on_the_right(segments: list[Segment]) -> Points:
    """For each segment, the share of it that is the rightmost track less that which is leftmost."""
    lines = {
        index: in_space(divided(segment.geometry, _SPACING_M))
        for index, segment in enumerate(segments)
        if segment.geometry is not None and not segment.is_siding
    }
    if not lines:
        return np.zeros(len(segments))
    owners = np.repeat(list(lines), [len(line) - 1 for line in lines.values()])
    points = np.concatenate([(line[1:] + line[:-1]) / 2 for line in lines.values()])
    ahead = _unit(np.concatenate([np.diff(line, axis=0) for line in lines.values()]))
    left = np.cross(_unit(points), ahead)
    pairs = KDTree(points).query_pairs(_BESIDE_M[1], output_type="ndarray")
    here, there = np.concatenate([pairs, pairs[:, ::-1]]).T
    aside = np.sum((points[there] - points[here]) * left[here], axis=1)
    aside *= abs(np.sum(ahead[here] * ahead[there], axis=1)) > _PARALLEL
    outermost = np.isin(np.arange(len(points)), here[aside > _BESIDE_M[0]]).astype(float)
    outermost -= np.isin(np.arange(len(points)), here[aside < -_BESIDE_M[0]])
    counts = np.bincount(owners, minlength=len(segments))
    return np.asarray(np.bincount(owners, outermost, len(segments)) / np.maximum(counts, 1))


def _unit(vectors: Points) -> Points:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9))
