"""The rolling stock of an import: the user's own, by route, and an assumed unit for the rest."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from offline.errors import InputError
from offline.formats import assumed
from offline.formats.convert import Imported, plain_name
from offline.formats.foreign import Fields
from offline.formats.sources import read_stock
from offline.railway import StockSpec
from offline.railway.document import suggestion

_NAME = 80
"""The most characters of a stock's name."""


class RealStock(NamedTuple):
    """A train that the user has given."""

    name: str
    spec: StockSpec
    route: str | None = None
    """The id or name of the timetable's route that it works. With None, it works all others."""
    given_at: str = ""
    """The line of a corrections file that gives it. Such a file may outlive the route."""


def read_real_stock(source: str, route: str | None = None, folder: Path = Path()) -> RealStock:
    """Read FILE, or FILE#ID for one of several trains in a file."""
    file, chosen = source, None
    if "#" in source and not (folder / source).is_file():
        file, _, chosen = source.rpartition("#")
    spec = read_stock(str(folder / file) if (folder / file).exists() else file, chosen)
    return RealStock(plain_name((chosen or Path(file).stem)[:_NAME]), spec, route)


class Fleet:
    """Says which stock works a trip. Of two that are given for the same trains, the later holds."""

    def __init__(self, top_kmh: float, real: Iterable[RealStock] = ()) -> None:
        self._unit = assumed.stock(top_kmh)
        self._real = {each.route and each.route.casefold(): each for each in real}
        self._names: dict[str | None, str] = {None: assumed.STOCK}
        """The stock's name by route, in lower case. None stands for all other trains."""
        self._routes_seen: set[str] = set()
        self.specs = {assumed.STOCK: StockSpec.model_validate(self._unit)}
        for route, (name, spec, *_) in self._real.items():
            while self.specs.setdefault(name, spec) != spec:
                name += "+"
            self._names[route] = name
        if assumed.STOCK not in self._names.values():
            del self.specs[assumed.STOCK]

    def stock_for(self, route_names: Sequence[str]) -> str:
        """The stock of a trip whose route has this id, short name and long name."""
        self._routes_seen.update(filter(None, route_names))
        given = (name.casefold() for name in route_names if name.casefold() in self._names)
        return self._names[max(given, key=list(self._names).index, default=None)]

    def fields(self) -> Fields:
        """The railway file's `rolling_stock`."""
        unit: dict[str, Any] = self._unit
        return {
            name: {key: assumed.Assumed(value) for key, value in unit.items()}
            if name == assumed.STOCK
            else spec.model_dump(mode="json", exclude_defaults=True)
            for name, spec in self.specs.items()
        }

    @property
    def assumed(self) -> list[str]:
        """What the report says of the assumed unit."""
        if (unit := self.specs.get(assumed.STOCK)) is None:
            return []
        size = f"{unit.mass_t:g} t, {unit.length_m:g} m and {unit.max_speed_kmh:g} km/h"
        others = " for the routes with no stock of their own" * (len(self.specs) > 1)
        return [f"rolling stock: one multiple unit of {size}{others}"]

    def settled(self, imported: Imported) -> Imported:
        """Once all trips have their stock: refuse unknown routes, and drop the unused stock."""
        railway: dict[str, Any] = imported.railway
        used = {service["stock"] for service in railway.get("services", ())} or {self._names[None]}
        stock = {
            name: fields
            for name, fields in railway["rolling_stock"].items()
            if name in used or name not in self.specs
        }
        others = [what for what in imported.assumed if what not in self.assumed]
        is_assumed = any(
            isinstance(value, assumed.Assumed) for value in stock.get(assumed.STOCK, {}).values()
        )
        return imported._replace(
            railway=railway | {"rolling_stock": stock},
            assumed=self.assumed * is_assumed + others,
            warnings=[*self._unknown_routes(), *imported.warnings],
        )

    def _unknown_routes(self) -> Iterable[str]:
        seen = {name.casefold() for name in self._routes_seen}
        for route, each in self._real.items():
            if each.route and route not in seen:
                hint = suggestion(each.route, sorted(self._routes_seen))
                cause = f"no imported trip is of route {each.route!r}{hint}"
                if not each.given_at:
                    raise InputError(f"--train: {cause}")
                yield f"{each.given_at}: {cause}"
