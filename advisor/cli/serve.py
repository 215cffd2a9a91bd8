"""advisor serve"""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from advisor.cli.lifetime import run_until_stopped
from advisor.cli.terminal import announce_compiling, notice, progress, start_logging, writing


def serve(
    source: Annotated[
        str, typer.Argument(metavar="RAILWAY|BUNDLE", help="A file, or the name of an example.")
    ],
    broker: Annotated[
        str | None,
        typer.Option(metavar="mqtt://HOST:PORT", help="[default: an embedded one, on loopback]"),
    ] = None,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="Of the embedded broker; any other if it is taken."),
    ] = 1883,
    area: Annotated[str, typer.Option(help="The topics are under rail/v1/AREA/.")] = "main",
    clock: Annotated[
        Literal["wall", "messages"], typer.Option(help="Where the time comes from.")
    ] = "wall",
    encoding: Annotated[
        Literal["msgpack", "json"], typer.Option(help="Of the output. Input may be either.")
    ] = "msgpack",
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Record, for replay.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write the log as JSON lines.")] = False,
    state: Annotated[Path | None, typer.Option(hidden=True)] = None,
    console_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="[default: 8480, or any that is free]"),
    ] = None,
    no_console: Annotated[bool, typer.Option("--no-console", help="Serve no web pages.")] = False,
) -> None:
    """Listen to positions over MQTT, and publish junction decisions and speed advice."""
    from advisor import service
    from advisor.console import Console, Door
    from advisor.wire import Encoding
    from offline.bundle import open_source

    given = None if broker is None else service.Address.parse(broker)
    if not 0 < len(area) <= 100:
        raise typer.BadParameter("must have 1 to 100 characters", param_hint="--area")
    if state:
        notice("warning: this release has no journal; the option has no effect")
    door = None if no_console else Door(port=console_port)
    announce_compiling()
    start_logging(as_json)
    with progress("Building tables") as bar:
        bundle = open_source(source, bar)
    for warning in bundle.survey.warnings:
        notice(f"warning: {warning}")
    gateway = service.Gateway(bundle, area, service.Clock(clock), Encoding(encoding))
    console = door and Console(bundle, door, area, service.Clock(clock))

    async def run() -> None:
        embedded = service.embedded_broker(port)
        async with (
            contextlib.nullcontext(given) if given else embedded as address,
            console.serving(address) if console else contextlib.nullcontext(),
        ):
            await service.serve(gateway, address)

    with writing(record) if record else contextlib.nullcontext() as file:
        if file:
            gateway.record(file, source)
        run_until_stopped(run())
