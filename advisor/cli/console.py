"""advisor console"""

import contextlib
import gc
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from advisor.cli.lifetime import run_until_stopped
from advisor.cli.options import Area
from advisor.cli.terminal import announce_compiling, notice, progress, start_logging
from offline.errors import InputError

if TYPE_CHECKING:
    from advisor.console import Door
    from advisor.service import Header
    from offline.bundle import Bundle, ProgressCallback

_NICENESS = 10
"""The console lowers its priority by this, so that advice comes first on shared cores."""


def console(
    context: typer.Context,
    source: Annotated[
        str,
        typer.Argument(
            metavar="RAILWAY|BUNDLE|RECORDING",
            help="The same as the service's, or a recording to look back on.",
        ),
    ],
    broker: Annotated[
        str, typer.Option(metavar="mqtt[s]://HOST:PORT", help="The service's broker.")
    ] = "mqtt://127.0.0.1:1883",
    area: Area = "main",
    clock: Annotated[
        Literal["wall", "messages"], typer.Option(help="The same as the service's.")
    ] = "wall",
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Where to listen. Any but loopback needs a token in RAILADVISOR_CONSOLE_TOKEN.",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="[default: 8480, or any that is free]"),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A host name that browsers use. May be repeated."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write the log as JSON lines.")] = False,
) -> None:
    """Serve the dispatcher's console and the driver's display, live or from a recording."""
    from advisor.console import Console, Door
    from advisor.service import Address, Clock, Source, is_recording
    from offline.bundle import Bundle, open_source

    if is_recording(Path(source)):
        for name in ("broker", "area", "clock"):
            if (given := context.get_parameter_source(name)) and given.name != "DEFAULT":
                raise InputError(f"--{name} is for a live service, but {source} is a recording")
        _look_back(Path(source), Door(host, port, allow_host or ()), as_json)
        return
    address, watched = Address.parse(broker), Source(source)
    door = Door(host, port, allow_host or ())
    announce_compiling()
    start_logging(as_json)
    with progress("Building tables") as bar:
        bundle = open_source(source, bar)
    pages = Console(bundle, door, area, Clock(clock))
    if sys.platform != "win32":
        os.nice(_NICENESS)

    async def run() -> None:
        async with pages.serving(address):
            async for found in watched.changes():
                if isinstance(found, Bundle):
                    pages.replace_bundle(found)
                else:
                    notice(f"warning: the old tables stay: {found}")

    run_until_stopped(run(), watched.forget)


def _look_back(path: Path, door: "Door", as_json: bool) -> None:
    import asyncio
    import tempfile

    from advisor.console import Lookback, Timeline
    from advisor.service import RecordingReader

    reader = RecordingReader(path)
    announce_compiling()
    start_logging(as_json)
    with progress("Building tables") as bar:
        bundle = _recorded_tables(path, reader.header, bar)
    if bundle.id != reader.header.bundle:
        notice("warning: the rule sheets and risk curves may differ from those of the recording")

    async def run(timeline: Timeline) -> None:
        async with Lookback(timeline, door).serving():
            await asyncio.Event().wait()

    gc.freeze()  # Collections would walk all that was imported, and nearly double the reading.
    gc.set_threshold(50_000)
    with tempfile.TemporaryFile() as scratch:
        try:
            with progress("Reading the recording, MB") as bar:
                timeline = Timeline(reader, bundle, scratch, bar)
        except OSError as error:
            where = tempfile.gettempdir()
            raise InputError(f"{path}: cannot be laid out in {where}: {error.strerror}") from None
        if timeline.unreadable:
            count = f"{timeline.unreadable:,} in all"
            where = f"{path}:{timeline.first_unreadable}"
            notice(f"{where}: warning: a malformed message of the service is left out ({count})")
        if reader.is_cut:
            notice(f"{path}: the last line is cut off; showing up to there")
        run_until_stopped(run(timeline))


def _recorded_tables(path: Path, header: "Header", bar: "ProgressCallback") -> "Bundle":
    """The railway as it was. Its source, if that is still the same, has the tables ready."""
    from offline.bundle import build, compile_railway, open_railway, open_source
    from offline.examples import EXAMPLES
    from offline.railway import parse_railway

    with contextlib.suppress(InputError):
        is_there = header.source in EXAMPLES or os.path.isfile(header.source)  # noqa: PTH113
        if is_there and open_railway(header.source).document.text == header.railway:
            return open_source(header.source, bar)
    return build(compile_railway(parse_railway(f"{path}:1: railway", header.railway)), {}, bar)
