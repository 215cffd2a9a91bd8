"""advisor import, for a railway: reads a source, corrects it, checks it, and reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain, count
from pathlib import Path

from advisor.cli.check import no_collections
from advisor.cli.check_report import CheckReport
from advisor.cli.source_kinds import SourceKind
from advisor.cli.terminal import notice, print_json, stages
from offline.bundle import CompiledRailway, compile_railway
from offline.checking import check_timetable, try_out
from offline.errors import InputError
from offline.formats import Imported, line_railway, read_line
from offline.formats.geojson import geojson_railway, read_lines
from offline.formats.gtfs_trips import Selection, read_trips
from offline.formats.rails import Rails
from offline.importing.corrections import Corrections
from offline.importing.fleet import Fleet, RealStock, read_real_stock
from offline.importing.timing import keep_times
from offline.railway import Document, parse_railway
from offline.railway.document import DocumentError
from offline.railway.spelling import counted
from offline.railway.text import replacing

_WARNINGS_SHOWN = 10


@dataclass(frozen=True)
class ImportRequest:
    """The command's arguments, with their defaults filled in."""

    source: str
    kind: SourceKind
    timetable: Path | None
    geometry: Path | None
    corrections: Path | None
    day: date | None
    routes: Sequence[str]
    between: tuple[str, str] | None
    modes: Sequence[str]
    trains: Sequence[str]
    stock: str | None
    top_kmh: float
    single_track: bool
    side: str | None
    timezone: str
    supplement: float

    @property
    def selection(self) -> Selection:
        return Selection(self.day, self.routes, self.between, self.modes)

    @property
    def file_names(self) -> list[str]:
        trains = (_route_and_file(text)[1] for text in self.trains)
        given = self.source, self.timetable, *trains, self.geometry
        return list(dict.fromkeys(Path(name).resolve().name for name in given if name))


@no_collections()
def import_railway(request: ImportRequest, path: Path, plot: Path | None, as_json: bool) -> None:
    """Nothing is written at `path` until all else has gone well."""
    corrections = (
        Corrections.read(request.corrections) if request.corrections else Corrections.none()
    )
    with stages() as begin:
        imported = _corrected(request, corrections, begin)
        begin("Timing the trains")
        imported = keep_times(imported)
        begin("Running each train once")
        text = imported.text(request.file_names)
        compiled = _compiled(path, text, imported, corrections)
        begin("Checking the timetable")
        timetable = compiled.railway.timetable
        day = request.day or timetable.busiest_day(datetime.now(timetable.zone).date())
        found = check_timetable(compiled, [day])
        checked = CheckReport(compiled, found, try_out(compiled, found))
        if plot:
            begin("Drawing the map")
            from offline.plots.imported import plot_import

            plot_import(plot, compiled.railway, imported)
        _save(path, text)
    _report(path, imported, checked, as_json)


def _corrected(
    request: ImportRequest, corrections: Corrections, begin: Callable[[str], None]
) -> Imported:
    source = Path(request.source)
    begin(f"Reading {source.resolve().name}")
    if request.kind is SourceKind.LINE:
        unused = [
            f"{each.given_at}: a line's train is that of --train" for each in corrections.stock
        ]
        imported = _line(request)
        return corrections.applied(imported._replace(warnings=unused + imported.warnings))
    fleet = Fleet(request.top_kmh, [*corrections.stock, *_real_stock(request)])
    if request.kind is SourceKind.GEOJSON:
        chains = _chains(request.routes)
        imported = geojson_railway(
            source, chains, fleet.fields(), request.top_kmh, request.timezone
        )
    elif request.kind is SourceKind.GTFS:
        imported = _feed(request, fleet)
    else:
        imported = _map(request, fleet, corrections, begin)
    return fleet.settled(corrections.applied(imported))


def _feed(request: ImportRequest, fleet: Fleet) -> Imported:
    from offline.importing.gtfs_railway import gtfs_railway

    rails = Rails(read_lines(request.geometry).values()) if request.geometry else None
    return gtfs_railway(
        Path(request.source), request.selection, rails, request.top_kmh, fleet, request.single_track
    )


def _map(
    request: ImportRequest, fleet: Fleet, corrections: Corrections, begin: Callable[[str], None]
) -> Imported:
    if request.kind is SourceKind.OSM:
        from offline.formats.osm import read_osm

        infrastructure = read_osm(Path(request.source))
    else:
        from offline.formats.railml import read_railml

        infrastructure = read_railml(Path(request.source))
    trips = None
    if request.timetable:
        begin(f"Reading {request.timetable.resolve().name}")
        trips = read_trips(request.timetable, request.selection)
    begin("Finding routes and platforms")
    from offline.importing.maps import map_railway

    return map_railway(
        infrastructure,
        trips,
        request.between,
        fleet,
        corrections,
        request.top_kmh,
        request.side,
        request.timezone,
    )


def _line(request: ImportRequest) -> Imported:
    from offline.runs import Envelope, lay_legs

    train, route = next(iter(request.trains), None), next(iter(request.routes), None)
    line = read_line(request.source, train, route, request.stock)
    legs = lay_legs(line, Envelope(leg=None))
    if len(legs) + 1 != len(line.route.stops):
        cause = "a service needs two or more stops, each at its own place"
        raise InputError(f"{request.source}: {cause}")
    return line_railway(line, [leg.minimum for leg in legs], request.supplement)


def _chains(routes: Sequence[str]) -> dict[str, list[str]]:
    chains: dict[str, list[str]] = {}
    for number, text in enumerate(routes, 1):
        name, _, lines = text.rpartition("=")
        if (name := name.strip() or f"route-{number}") in chains:
            raise InputError(f"--route {name} is given twice")
        chains[name] = [line.strip() for line in lines.split(",")]
    return chains


def _route_and_file(train: str) -> tuple[str | None, str]:
    if "=" not in train or Path(train).is_file():
        return None, train
    route, _, file = train.partition("=")
    return route.strip() or None, file.strip()


def _real_stock(request: ImportRequest) -> list[RealStock]:
    found: dict[str | None, RealStock] = {}
    for route, file in map(_route_and_file, request.trains):
        if (key := route and route.casefold()) in found:
            raise InputError(f"--train is given twice for {route or 'all trains'}")
        chosen = f"#{request.stock}" if request.stock and route is None else ""
        found[key] = read_real_stock(file + chosen, route)
    if request.stock and None not in found:
        raise InputError("--stock chooses from --train FILE; for a route, write ROUTE=FILE#ID")
    return list(found.values())


def _compiled(
    path: Path, text: str, imported: Imported, corrections: Corrections
) -> CompiledRailway:
    """A railway that fails is kept so that it can be mended, but never in another file's place."""
    try:
        return compile_railway(parse_railway(str(path), text))
    except DocumentError as error:
        if blamed := corrections.blamed(error.problems, imported):
            raise blamed from None
        others = (path.with_stem(f"{path.stem}.failed-{number}") for number in count(1))
        kept = next(each for each in chain([path], others) if not each.is_file())
        _save(kept, text)
        faults = Document(str(kept), text).error(error.problems)
        raise InputError(f"{faults}\n{kept} is saved; mend it there, or import less") from None


def _save(path: Path, text: str) -> None:
    try:
        with replacing(path) as draft:
            draft.write_text(text, "utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _report(path: Path, imported: Imported, checked: CheckReport, as_json: bool) -> None:
    spec = checked.compiled.railway.spec
    tracks, services = spec.tracks.values(), len(spec.services)
    stops = len({stop for track in tracks for stop in track.stops_m})
    if as_json:
        counts = {"tracks": len(tracks), "stops": stops, "services": services}
        keys = "read", "assumed", "corrected", "credit", "warnings"
        notes = {key: getattr(imported, key) for key in keys}
        print_json({"railway": str(path), **counts, **notes, "check": checked.findings()})
        return
    for warning in imported.warnings[:_WARNINGS_SHOWN]:
        notice(f"warning: {warning}")
    if (more := len(imported.warnings) - _WARNINGS_SHOWN) > 0:
        notice(f"and {more} more warnings, which --json lists")
    length = sum(track.length_m for track in tracks) / 1e3
    lines = (
        f"{path}: {length:.1f} km of track, {counted(stops, 'stop')}, "
        + counted(services, "service"),
        imported.credit,
        *(f"read {what}" for what in imported.read),
        *(f"assumed {what}" for what in imported.assumed),
        *(f"corrected {what}" for what in imported.corrected),
        *checked.summary(str(path)),
    )
    print("\n".join(filter(None, lines)))
