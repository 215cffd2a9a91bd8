"""The lines that a GTFS feed draws for its trips."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from offline.formats.gtfs_files import Files
from offline.railway.geometry import Points


class Shapes(NamedTuple):
    of_trip: dict[str, str]
    """The id of each trip's shape, if it has one with a line."""
    lines: dict[str, Points]


def read_shapes(path: Path, wanted: Collection[str]) -> Shapes:
    """The shapes of the trips with these ids."""
    files = Files(path)
    trips = files.table("trips.txt", "trip_id")
    trip, shape = trips.column("trip_id"), trips.find("shape_id")
    if shape is None or "shapes.txt" not in files:
        return Shapes({}, {})
    of_trip = {cells[trip]: cells[shape] for _, cells in trips if cells[trip] in wanted}
    table = files.table("shapes.txt", "shape_id")
    columns = "shape_id", "shape_pt_sequence", "shape_pt_lon", "shape_pt_lat"
    name, order, lon, lat = map(table.column, columns)
    points: dict[str, list[tuple[float, float, float]]] = {name: [] for name in of_trip.values()}
    for row in table:
        if row.cells[name] in points:
            points[row.cells[name]].append(
                (table.number(row, order), *table.degrees(row, lon, lat))
            )
    lines = {name: np.array(sorted(own))[:, 1:] for name, own in points.items() if len(own) > 1}
    return Shapes({trip: shape for trip, shape in of_trip.items() if shape in lines}, lines)
