"""Tells a file's format from its content, and reads one line or one train from it."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from offline.errors import InputError
from offline.examples import EXAMPLES
from offline.formats import railtoolkit, ttobench
from offline.formats.foreign import ImportedRecord, pick
from offline.railway import (
    Document,
    DrivingSpec,
    Railway,
    Route,
    Service,
    StockSpec,
    TrackSpec,
    parse_railway,
)
from offline.railway.network_problems import beyond_the_end
from offline.railway.route import Block
from offline.railway.text import read_text
from offline.railway.validation import validate


@dataclass(frozen=True)
class Line:
    """One route and one train to run on it, from a file in any of the formats."""

    name: str
    route: Route
    stock: StockSpec
    service: Service | None = None
    driving: DrivingSpec = DrivingSpec()  # noqa: RUF009


class _Fleet(ImportedRecord):
    rolling_stock: dict[str, StockSpec] = Field(min_length=1)


def read_line(
    track: str,
    train: str | None,
    route: str | None = None,
    stock: str | None = None,
    service: str | None = None,
) -> Line:
    """Read a line.

    Where a file has several, `route`, `stock` and `service` choose; else the first.
    """
    document = _open(track)
    if document.has("format", "tracks", "routes"):
        return _own_line(parse_railway(document.name, document.text), train, route, stock, service)
    if service is not None:
        raise InputError(f"{track}: only a railway file has services")
    if train is None:
        raise InputError(f"{track}: the file holds no train; give one with --train")
    spec = read_stock(train, stock)
    if "rolling-stock" in _schema(document) or document.has("mass", "mass_t", "rolling_stock"):
        raise InputError(f"{track}: this file describes a train, and a track is needed here")
    if document.has("schema", "schema_version", "paths"):
        fields = railtoolkit.track(document, route, spec.length_m)
    elif document.has("stops", "speed limits"):
        fields = ttobench.track(document)
    else:
        raise InputError(f"{track}: not a TTOBench track, a railtoolkit path or a railway file")
    line = validate(document, TrackSpec, {"from": "Start", "to": "End", **fields})
    if problems := [problem._replace(key=problem.key[2:]) for problem in beyond_the_end("", line)]:
        raise document.error(problems)
    block = Block("line-0", "line", 0.0, line.length_m, signalled=False)
    return Line(Path(track).stem, Route("line", {"line": line}, [block]), spec)


def read_stock(source: str, name: str | None = None) -> StockSpec:
    document = _open(source)
    if document.has("rolling_stock"):
        return pick(source, "rolling stock", validate(document, _Fleet).rolling_stock, name)
    if document.has("mass_t"):
        return validate(document, StockSpec)
    if "running-path" in _schema(document) or document.has("paths", "stops", "speed limits"):
        raise InputError(f"{source}: this file describes a track, and a train is needed here")
    if document.has("schema", "schema_version", "trains", "vehicles"):
        return validate(document, StockSpec, railtoolkit.stock(document, name))
    if document.has("mass", "max traction force"):
        return validate(document, StockSpec, ttobench.stock(document))
    raise InputError(f"{source}: not a TTOBench train, railtoolkit rolling stock or a railway file")


def _own_line(
    railway: Railway, train: str | None, route: str | None, stock: str | None, name: str | None
) -> Line:
    file, spec, service = railway.document.name, railway.spec, None
    if name is not None:
        services = [s for s in railway.timetable.services if route in (None, s.route.id)]
        service = pick(file, "service", {s.id: s for s in reversed(services)}, name)
    if train in spec.rolling_stock and not Path(train).is_file():
        train, stock = None, train
    stock = stock or (service.stock if service and train is None else None)
    return Line(
        spec.name,
        service.route if service else pick(file, "route", railway.network.routes, route),
        read_stock(train, stock)
        if train
        else pick(file, "rolling stock", spec.rolling_stock, stock),
        service,
        spec.driving,
    )


def _open(source: str) -> Document:
    path = EXAMPLES[source] if source in EXAMPLES and not Path(source).is_file() else Path(source)
    return Document(source, read_text(path))


def _schema(document: Document) -> str:
    return str(document.value.get("schema")) if isinstance(document.value, dict) else ""
