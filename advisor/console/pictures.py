"""Where each track of the railway file runs in the track diagram, and on the map.

A track's course is a list of marks: metres along it, and how far to the right and down that is.
"""

import numpy as np

from offline.railway import Railway, TrackSpec
from offline.railway.diagram import along, diagram_of, middles, on_plane
from offline.railway.geometry import Points, simplified


def courses(railway: Railway) -> dict[str, dict[str, object]]:
    tracks, strokes = railway.spec.tracks, diagram_of(railway)
    shapes = on_plane(
        {n: simplified(np.array(t.geometry)) for n, t in tracks.items() if t.geometry}
    )
    top = max((shape[:, 1].max() for shape in shapes.values()), default=0.0)
    return {
        name: {
            "diagram": [(round(metres, 1), x, lane) for metres, x, lane in strokes[name]],
            "map": _on_map(track, shapes[name], top) if name in shapes else None,
            "places_m": middles(track),
        }
        for name, track in tracks.items()
    }


def _on_map(track: TrackSpec, shape: Points, top: float) -> object:
    metres = along(shape)
    metres *= track.length_m / max(metres[-1], 1e-9)
    return np.column_stack([metres, shape[:, 0], top - shape[:, 1]]).round(1).tolist()
