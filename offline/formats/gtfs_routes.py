"""A GTFS feed's routes, and which of them are wanted."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from offline.errors import InputError
from offline.formats.gtfs_files import keyed
from offline.formats.table import Table
from offline.railway.document import suggestion

MODES = {
    "rail": {2, *range(100, 118), 300},
    "metro": {1, *range(400, 405), 500, 600},
    "tram": {0, 5, *range(900, 908)},
    "monorail": {12, 405},
    "funicular": {7, *range(1400, 1403)},
}
"""The rail-bound modes, each with its basic and its extended route types."""
_MODE_OF = {str(kind): mode for mode, kinds in MODES.items() for kind in kinds}


class GtfsRoute(NamedTuple):
    id: str
    short_name: str
    long_name: str
    kind: str
    """Its route type."""

    @property
    def mode(self) -> str | None:
        """None if it is not rail-bound."""
        return _MODE_OF.get(self.kind)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.id, self.short_name, self.long_name)))


def read_routes(table: Table, warnings: list[str]) -> dict[str, GtfsRoute]:
    key, kind = map(table.column, ("route_id", "route_type"))
    short, long = table.find("route_short_name"), table.find("route_long_name")
    return {
        row.cells[key]: GtfsRoute(
            row.cells[key], row.get(short), row.get(long), f"{table.number(row, kind):g}"
        )
        for row in keyed(table, key, warnings)
    }


def chosen_routes(
    file: str,
    routes: Collection[GtfsRoute],
    used: set[GtfsRoute],
    names: Sequence[str],
    modes: Sequence[str],
) -> set[GtfsRoute]:
    """The rail-bound routes with these ids or names, and of these modes, that some trip has `used`.

    If neither is given, the mode is rail, or else the only one that the feed has.
    """
    wanted = {mode.casefold() for mode in modes}
    for mode in sorted(wanted - MODES.keys()):
        raise InputError(f"--mode {mode}: not one of {', '.join(MODES)}")
    named = {route for name in names for route in _named(file, routes, name)} or set(routes)
    present = [mode for mode in MODES if any(route.mode == mode for route in named & used)]
    which = "chosen trip" if names else "trip"
    if not present:
        kinds = ", ".join(sorted({route.kind for route in named & used}))
        hint = f"; route_type {kinds} is not rail-bound" if kinds else ""
        raise InputError(f"{file}: no {which} is on a rail route{hint}")
    wanted = wanted or (set(present) if names or len(present) == 1 else {"rail"})
    if wanted.isdisjoint(present):
        options = " or ".join(f"--mode {mode}" for mode in present)
        absent = " or ".join(sorted(wanted))
        raise InputError(f"{file}: no {which} is on a {absent} route; import it with {options}")
    return {route for route in named & used if route.mode in wanted}


def _named(file: str, routes: Collection[GtfsRoute], name: str) -> list[GtfsRoute]:
    """The route with this id, or else those with this short or long name."""
    for key in "id", "short_name", "long_name":
        if found := [each for each in routes if getattr(each, key).casefold() == name.casefold()]:
            return found
    hint = suggestion(name, [each for route in routes for each in route.names])
    raise InputError(f"{file}: no route {name!r}{hint}")
