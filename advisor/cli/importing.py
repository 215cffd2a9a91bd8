"""advisor import"""

from pathlib import Path
from typing import Annotated

import typer

from advisor.cli.options import Json, Stock, Track, Train, Way, not_negative
from advisor.cli.terminal import announce_compiling, print_json, writing
from offline.errors import InputError


def import_railway(
    track: Track,
    train: Train = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="[default: the track's name.yaml]"),
    ] = None,
    route: Way = None,
    stock: Stock = None,
    supplement: Annotated[
        float,
        typer.Option(callback=not_negative, metavar="PERCENT", help="For the assumed timetable."),
    ] = 7,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Turn a TTOBench or railtoolkit line and train into a railway file."""
    from offline.formats import railway_text, read_line
    from offline.railway import parse_railway
    from offline.runs import Envelope, lay_legs

    path = output or Path(f"{Path(track).stem}.yaml")
    if path.exists() and not force:
        raise InputError(f"{path}: exists; choose another name with -o, or give --force")
    announce_compiling()
    line = read_line(track, train, route, stock)
    legs = lay_legs(line, Envelope(leg=None))
    if len(legs) + 1 != len(line.route.stops):
        raise InputError(f"{track}: a service needs two or more stops, each at its own place")
    note = (
        f"From {Path(track).name} and {Path(train or track).name}, whose licences apply.\n"
        f"Assumed: the service, with {supplement:g}% above its fastest run.\n"
        "Trains can follow each other only once the track has `signals_m`."
    )
    text = railway_text(line, [leg.minimum * (1 + supplement / 100) for leg in legs], note)
    parse_railway(str(path), text)
    with writing(path) as file:
        file.write(text)
    if as_json:
        print_json({"railway": str(path), "stops": len(legs) + 1})
    else:
        print(f"{path}: {line.route.length / 1e3:.1f} km, {len(legs) + 1} stops")
