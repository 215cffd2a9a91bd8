"""advisor import"""

import io
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from advisor.cli.options import Json, TrainOption, not_negative, number
from advisor.cli.terminal import announce_compiling, notice, print_json, quiet_logging, writing
from offline.errors import InputError

if TYPE_CHECKING:
    from offline.formats import Imported

_TOP_KMH = 160
_WARNINGS_SHOWN = 10
_OPTIONS = {
    "GTFS feed": {"--route", "--between", "--date", "--geometry", "--max-speed-kmh"},
    "GeoJSON file": {"--route", "--max-speed-kmh", "--timezone"},
    "log": {"--railway", "--route", "--stock", "--service", "--timezone"},
    "line": {"--train", "--route", "--stock", "--supplement"},
}


def import_railway(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A GTFS feed, GeoJSON tracks, a TTOBench or railtoolkit line, or a CSV log.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="[default: SOURCE's name, here]"),
    ] = None,
    route: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="The route to take. For GeoJSON: NAME=LINE,LINE,..."),
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="STATION STATION", help="GTFS: only this stretch, both ways."),
    ] = None,
    date: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="GTFS: the day. [default: the first with trains]"),
    ] = None,
    geometry: Annotated[
        Path | None, typer.Option(metavar="FILE", help="GTFS: the tracks, as GeoJSON.")
    ] = None,
    max_speed_kmh: Annotated[
        float | None, number(10, 400, f"The highest to assume. [default: {_TOP_KMH}]", "KMH")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of GeoJSON, or of a log. [default: UTC; the railway's]"),
    ] = None,
    railway: Annotated[
        str | None, typer.Option(metavar="RAILWAY|BUNDLE", help="Log: where it was made.")
    ] = None,
    service: Annotated[
        str | None, typer.Option(metavar="ID", help="Log: the train's service.")
    ] = None,
    train: TrainOption = None,
    stock: Annotated[
        str | None, typer.Option(metavar="ID", help="Of a line or a log. [default: the first]")
    ] = None,
    supplement: Annotated[
        float | None,
        typer.Option(callback=not_negative, metavar="PERCENT", help="Line: [default: 7]"),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Make a railway file from a timetable, a map or a line, or a recording from a log."""
    kind, routes = _kind(source), route or []
    given = {
        "--route": route,
        "--between": between,
        "--date": date,
        "--geometry": geometry,
        "--max-speed-kmh": max_speed_kmh,
        "--timezone": timezone,
        "--railway": railway,
        "--service": service,
        "--train": train,
        "--stock": stock,
        "--supplement": supplement,
    }
    for option, value in given.items():
        if value is not None and option not in _OPTIONS[kind]:
            raise InputError(f"{source}: this is a {kind}, to which {option} does not apply")
    if kind in ("log", "line") and len(routes) > 1:
        raise InputError(f"{source}: a {kind} has one --route")
    path = output or Path(Path(source).resolve().stem + (".jsonl" if kind == "log" else ".yaml"))
    if path.exists() and not force:
        raise InputError(f"{path}: exists; choose another name with -o, or give --force")
    announce_compiling()
    first, top = next(iter(routes), None), max_speed_kmh or _TOP_KMH
    if kind == "log":
        identity = {"service": service, "route": first, "stock": stock}
        _import_log(Path(source), railway, identity, timezone, path, as_json)
        return
    if kind == "line":
        imported = _line(source, train, first, stock, 7 if supplement is None else supplement)
    elif kind == "GeoJSON file":
        from offline.formats.geojson import geojson_railway

        imported = geojson_railway(Path(source), _chains(routes), top, _zone(timezone or "UTC").key)
    else:
        from offline.formats.geojson import read_lines
        from offline.formats.gtfs_railway import Selection, gtfs_railway
        from offline.formats.rails import Rails

        rails = Rails(read_lines(geometry).values()) if geometry else None
        chosen = Selection(date.date() if date else None, routes, between)
        imported = gtfs_railway(Path(source), chosen, rails, top)
    sources = [Path(name).resolve().name for name in (source, train, geometry) if name]
    _save(imported, sources, path, as_json)


def _kind(source: str) -> str:
    from offline.formats.gtfs_files import is_feed

    if is_feed(source):
        return "GTFS feed"
    path, start = Path(source), b""
    if path.is_file():
        from offline.railway.text import read_bytes

        start = read_bytes(path, 4000).replace(b"\0", b"")
    if path.suffix.lower() == ".geojson" or b'"Feature' in start or b'LineString"' in start:
        return "GeoJSON file"
    return "log" if path.suffix.lower() in (".csv", ".tsv", ".txt", ".log") else "line"


def _zone(name: str) -> ZoneInfo:
    from offline.railway.schema import zone_named

    try:
        return zone_named(name)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None


def _chains(routes: list[str]) -> dict[str, list[str]]:
    chains: dict[str, list[str]] = {}
    for count, text in enumerate(routes, 1):
        name, _, lines = text.rpartition("=")
        if (name := name.strip() or f"route-{count}") in chains:
            raise InputError(f"--route {name} is given twice")
        chains[name] = [line.strip() for line in lines.split(",")]
    return chains


def _line(
    track: str, train: str | None, route: str | None, stock: str | None, supplement: float
) -> "Imported":
    from offline.formats import line_railway, read_line
    from offline.runs import Envelope, lay_legs

    line = read_line(track, train, route, stock)
    legs = lay_legs(line, Envelope(leg=None))
    if len(legs) + 1 != len(line.route.stops):
        raise InputError(f"{track}: a service needs two or more stops, each at its own place")
    return line_railway(line, [leg.minimum for leg in legs], supplement)


def _save(imported: "Imported", sources: list[str], path: Path, as_json: bool) -> None:
    """Save and check an imported railway. One that fails is kept, so that it can be mended."""
    from offline.bundle import compile_railway
    from offline.railway import parse_railway

    text = imported.text(sources)
    with writing(path) as file:
        file.write(text)
    try:
        made = compile_railway(parse_railway(str(path), text)).railway
    except InputError as error:
        raise InputError(f"{error}\n{path} is saved; mend it there, or import less") from None
    tracks, services = made.spec.tracks.values(), len(made.spec.services)
    stops = len({stop for track in tracks for stop in track.stops_m})
    if as_json:
        counts = {"tracks": len(tracks), "stops": stops, "services": services}
        notes = {"assumed": imported.assumed, "warnings": imported.warnings}
        print_json({"railway": str(path), **counts, **notes})
        return
    for warning in imported.warnings[:_WARNINGS_SHOWN]:
        notice(f"warning: {warning}")
    if (more := len(imported.warnings) - _WARNINGS_SHOWN) > 0:
        notice(f"and {more} more warnings, which --json lists")
    length = sum(track.length_m for track in tracks) / 1e3
    print(f"{path}: {length:.1f} km of track, {stops} stops, {services} services")
    print("\n".join(f"assumed {what}" for what in imported.assumed))


def _import_log(
    log: Path,
    source: str | None,
    identity: dict[str, str | None],
    zone: str | None,
    path: Path,
    as_json: bool,
) -> None:
    from advisor.harness.logged import identity_of, record_log
    from offline.bundle import open_source
    from offline.formats.position_log import PositionLog

    table = PositionLog(log)
    if source is None:
        raise InputError(f"{log}: give the railway on which it was made, with --railway")
    bundle = open_source(source)
    railway = bundle.compiled.railway
    fixes = list(table.fixes(_zone(zone or railway.spec.timezone)))
    if not fixes:
        raise InputError(f"{log}: there is no row under the header")
    quiet_logging()
    text, known = io.StringIO(), identity_of(railway, fixes, **identity)
    tally = record_log(fixes, log.stem, known, bundle, source, text)
    causes = ", ".join(f"{count:,} {code}" for code, count in tally.rejected.items())
    if not tally.used:
        raise InputError(f"{log}: no position can be used ({causes}); {tally.first_alert}")
    with writing(path) as file:
        file.write(text.getvalue())
    if as_json:
        counts = {"positions": len(fixes), "used": tally.used, "rejected": tally.rejected}
        print_json({"recording": str(path), **counts})
    else:
        refused = causes and f"; refused: {causes}"
        print(f"{path}: {tally.used:,} of {len(fixes):,} positions used{refused}")
