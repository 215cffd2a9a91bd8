"""advisor import"""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from advisor.cli.options import Json, Plot, not_negative, number
from advisor.cli.source_kinds import SourceKind, kind_of, stem_of
from advisor.cli.terminal import announce_compiling
from offline.errors import InputError

_TOP_KMH = 160
_SUPPLEMENT = 7
_FOR_RAILWAYS = {"--train", "--stock", "--corrections", "--plot"}
_FOR_TRIPS = {"--route", "--date", "--mode"}
_FOR_MAPS = _FOR_RAILWAYS | {"--timetable", "--between", "--side", "--max-speed-kmh"}
_OPTIONS = {
    SourceKind.GTFS: _FOR_RAILWAYS
    | _FOR_TRIPS
    | {"--between", "--geometry", "--max-speed-kmh", "--single-track"},
    SourceKind.OSM: _FOR_MAPS | _FOR_TRIPS | {"--timezone"},
    SourceKind.RAILML: _FOR_MAPS | _FOR_TRIPS | {"--timezone"},
    SourceKind.GEOJSON: _FOR_RAILWAYS | {"--route", "--max-speed-kmh", "--timezone"},
    SourceKind.LOG: {"--railway", "--route", "--stock", "--service", "--timezone"},
    SourceKind.LINE: _FOR_RAILWAYS | {"--route", "--supplement"},
}


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"


def import_source(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A map (OpenStreetMap, railML or GeoJSON), a GTFS feed, "
            "a TTOBench or railtoolkit line, or a CSV log.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="[default: SOURCE's name, here]"),
    ] = None,
    timetable: Annotated[
        Path | None, typer.Option(metavar="GTFS", help="Map: the trains to run on it.")
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="STATION STATION", help="Only this stretch, both ways."),
    ] = None,
    date: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="Only that day's trips."),
    ] = None,
    route: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="The route to take. For GeoJSON: NAME=LINE,LINE,..."),
    ] = None,
    mode: Annotated[
        list[str] | None,
        typer.Option("--mode", metavar="MODE", help="Such as metro or tram. [default: rail]"),
    ] = None,
    single_track: Annotated[
        bool, typer.Option("--single-track", help="GTFS: one track, with loops where trains meet.")
    ] = False,
    geometry: Annotated[
        Path | None, typer.Option(metavar="FILE", help="GTFS: the tracks, as GeoJSON.")
    ] = None,
    side: Annotated[
        Side | None,
        typer.Option(case_sensitive=False, help="Map: the side of double track that trains keep."),
    ] = None,
    max_speed_kmh: Annotated[
        float | None, number(10, 400, f"The line speed to assume. [default: {_TOP_KMH}]", "KMH")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of a map, or of a log. [default: UTC; the railway's]"),
    ] = None,
    train: Annotated[
        list[str] | None,
        typer.Option(metavar="[ROUTE=]FILE", help="Real stock, for all trains or for a route's."),
    ] = None,
    stock: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Of --train FILE, a line or a log. [default: the first]"),
    ] = None,
    corrections: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own figures, laid over the import.")
    ] = None,
    supplement: Annotated[
        float | None,
        typer.Option(
            callback=not_negative, metavar="PERCENT", help=f"Line: [default: {_SUPPLEMENT}]"
        ),
    ] = None,
    railway: Annotated[
        str | None, typer.Option(metavar="RAILWAY|BUNDLE", help="Log: where it was made.")
    ] = None,
    service: Annotated[
        str | None, typer.Option(metavar="ID", help="Log: the train's service.")
    ] = None,
    plot: Plot = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Make a railway file from a map, a timetable or a line, or a recording from a log."""
    kind, routes, trains = kind_of(source), route or [], train or []
    options = {
        "--timetable": timetable,
        "--between": between,
        "--date": date,
        "--route": route,
        "--mode": mode,
        "--single-track": single_track or None,
        "--geometry": geometry,
        "--side": side,
        "--max-speed-kmh": max_speed_kmh,
        "--timezone": timezone,
        "--train": train,
        "--stock": stock,
        "--corrections": corrections,
        "--supplement": supplement,
        "--railway": railway,
        "--service": service,
        "--plot": plot,
    }
    _refuse_misplaced(source, kind, [name for name, value in options.items() if value is not None])
    for option, values in ("--route", routes), ("--train", trains):
        if kind in (SourceKind.LOG, SourceKind.LINE) and len(values) > 1:
            raise InputError(f"{source}: a {kind} has one {option}")
    path = output or Path(stem_of(source) + (".jsonl" if kind is SourceKind.LOG else ".yaml"))
    _refuse_unwritable(path, plot, corrections, force)
    zone = _zone(timezone) if timezone else None
    announce_compiling()
    if kind is SourceKind.LOG:
        from advisor.cli.import_log import import_log

        identity = {"service": service, "route": next(iter(routes), None), "stock": stock}
        import_log(Path(source), railway, identity, zone, path, as_json)
        return
    from advisor.cli.import_railway import ImportRequest, import_railway

    request = ImportRequest(
        source=source,
        kind=kind,
        timetable=timetable,
        geometry=geometry,
        corrections=corrections,
        day=date.date() if date else None,
        routes=routes,
        between=between,
        modes=mode or [],
        trains=trains,
        stock=stock,
        top_kmh=max_speed_kmh or _TOP_KMH,
        single_track=single_track,
        side=side.value if side else None,
        timezone=zone.key if zone else "UTC",
        supplement=_SUPPLEMENT if supplement is None else supplement,
    )
    import_railway(request, path, plot, as_json)


def _refuse_misplaced(source: str, kind: SourceKind, given: list[str]) -> None:
    for option in given:
        if option not in _OPTIONS[kind]:
            raise InputError(f"{source}: this is a {kind}, to which {option} does not apply")
        if "--timetable" in given and option == "--timezone":
            raise InputError("--timezone does not apply with --timetable, which has its own")
        if "--timetable" in _OPTIONS[kind] - {*given} and option in _FOR_TRIPS:
            raise InputError(f"{source}: {option} chooses trips, so a map needs --timetable for it")


def _refuse_unwritable(
    path: Path, plot: Path | None, corrections: Path | None, force: bool
) -> None:
    """Say so at once, and not after a long import."""
    if corrections and path.resolve() == corrections.resolve():
        raise InputError(f"{path}: holds your corrections; choose another name with -o")
    if path.exists() and not force:
        raise InputError(f"{path}: exists; choose another name with -o, or give --force")
    for file in filter(None, (path, plot)):
        if not file.parent.is_dir():
            raise InputError(f"{file}: cannot be written: there is no folder {file.parent}")


def _zone(name: str) -> ZoneInfo:
    from offline.railway.schema import zone_named

    try:
        return zone_named(name)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
