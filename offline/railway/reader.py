"""Reads a railway file and checks that its parts fit together."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from offline.errors import InputError
from offline.examples import EXAMPLES
from offline.railway.document import Document, Problem, suggestion
from offline.railway.network import Network
from offline.railway.network_problems import network_problems
from offline.railway.schema import RailwaySpec
from offline.railway.text import read_text
from offline.railway.timetable import Timetable
from offline.railway.validation import validate


@dataclass(frozen=True)
class Railway:
    document: Document
    spec: RailwaySpec
    network: Network
    timetable: Timetable


def read_railway(source: str) -> Railway:
    """The railway in a file or, if there is no such file, in the example of that name."""
    path = Path(source)
    if source in EXAMPLES and not path.is_file():
        return parse_railway(EXAMPLES[source].name, read_text(EXAMPLES[source]))
    if not path.exists():
        raise InputError(f"{source}: no such file or example; examples: {', '.join(EXAMPLES)}")
    return parse_railway(source, read_text(path))


def parse_railway(name: str, text: str) -> Railway:
    document = Document(name, text)
    spec = validate(document, RailwaySpec)
    if problems := list(network_problems(spec)):
        raise document.error(problems)
    network = Network(spec)
    timetable = Timetable(spec, network)
    if problems := [*timetable.problems, *_unknown_overrides(spec, network), *_split(spec)]:
        raise document.error(problems)
    return Railway(document, spec, network, timetable)


def _split(spec: RailwaySpec) -> Iterator[Problem]:
    """Check that every track lies in exactly one area, if there are areas."""
    found: dict[str, str] = {}
    for area, tracks in spec.areas.items():
        for index, track in enumerate(tracks):
            if track not in spec.tracks:
                cause = f"no track {track!r}{suggestion(track, spec.tracks)}"
                yield Problem(("areas", area, index), cause)
            elif found.setdefault(track, area) != area:
                cause = f"track {track!r} is in area {found[track]!r} too; a track lies in one area"
                yield Problem(("areas", area, index), cause)
    for track in spec.tracks if spec.areas else ():
        if track not in found:
            yield Problem(("areas",), f"track {track!r} is in no area; add it to one")


def _unknown_overrides(spec: RailwaySpec, network: Network) -> Iterator[Problem]:
    junctions = [merge.id for merge in network.merges]
    places = [p for t in spec.tracks.values() for p in (*t.stops_m, *t.timing_points_m)] + junctions
    for name in sorted(spec.location_codes.keys() - places):
        cause = f"no such stop, timing point or junction{suggestion(name, places)}"
        yield Problem(("location_codes", name), cause)
    for name, junction in spec.junctions.items():
        if name not in junctions:
            yield Problem(
                ("junctions", name), f"no routes merge or meet here{suggestion(name, junctions)}"
            )
        for stock in junction.stock:
            if stock not in spec.rolling_stock:
                cause = f"no such rolling stock{suggestion(stock, spec.rolling_stock)}"
                yield Problem(("junctions", name, "stock", stock), cause)
        services = [service.id for service in spec.services]
        for index, rule in enumerate(junction.tad):
            for service in (service for service in rule.order if service not in services):
                cause = f"no service {service!r}{suggestion(service, services)}"
                yield Problem(("junctions", name, "tad", index, "order"), cause)
