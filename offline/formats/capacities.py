"""The numbers of tracks that a GTFS feed does not give."""

from pathlib import Path
from typing import NamedTuple

from offline.formats.table import Table
from offline.railway.text import read_text

_MOST_TRACKS = 200
_TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}


class Capacity(NamedTuple):
    where: str
    stations: tuple[str, ...]
    """One station, or the two stations at the ends of a track."""
    tracks: int
    two_way: bool


def read_capacities(path: Path) -> list[Capacity]:
    table = Table(str(path), read_text(path), "from")
    start, end, count = map(table.column, ("from", "to", "tracks"))
    both = table.find("two_way")
    found: dict[tuple[str, ...], Capacity] = {}
    for row in table:
        stations = (row.cells[start], row.cells[end]) if row.cells[end] else (row.cells[start],)
        tracks = table.number(row, count)
        if not (tracks.is_integer() and 1 <= tracks <= _MOST_TRACKS):
            raise table.error(row, f"tracks is a whole number from 1 to {_MOST_TRACKS}")
        two_way = _TRUTH.get("" if both is None else row.cells[both].casefold())
        if two_way is None:
            raise table.error(row, "two_way is yes or no")
        back = found.get(stations[::-1])
        if same := found.get(stations) or (back if back and (two_way or back.two_way) else None):
            raise table.error(row, f"this is given already, at {same.where}")
        two_way = two_way and len(stations) == 2
        found[stations] = Capacity(table.where(row), stations, int(tracks), two_way)
    return list(found.values())
