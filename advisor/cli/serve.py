"""advisor serve"""

import contextlib
import gc
from pathlib import Path
from typing import Annotated, Literal

import typer

from advisor.cli.lifetime import run_until_stopped
from advisor.cli.options import Area
from advisor.cli.terminal import announce_compiling, notice, progress, start_logging, writing

_GC_THRESHOLDS = 100, 30_000, 1
"""The garbage collector's thresholds.

Young objects are collected while they are few. Walking the state of 1,000 trains takes 50 ms, so
that is done only every few minutes.
"""


def serve(
    source: Annotated[
        str, typer.Argument(metavar="RAILWAY|BUNDLE", help="A file, or the name of an example.")
    ],
    broker: Annotated[
        str | None,
        typer.Option(metavar="mqtt[s]://HOST:PORT", help="[default: an embedded one, on loopback]"),
    ] = None,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="Of the embedded broker; any other if it is taken."),
    ] = 1883,
    area: Area = "main",
    clock: Annotated[
        Literal["wall", "messages"], typer.Option(help="Where the time comes from.")
    ] = "wall",
    encoding: Annotated[
        Literal["msgpack", "json"], typer.Option(help="Of the output. Input may be either.")
    ] = "msgpack",
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Record, for replay.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write the log as JSON lines.")] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep a journal here, and go on from it.")
    ] = None,
    console_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="[default: 8480, or any that is free]"),
    ] = None,
    no_console: Annotated[bool, typer.Option("--no-console", help="Serve no web pages.")] = False,
    monitor: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve /healthz, /readyz and /metrics here too."),
    ] = None,
) -> None:
    """Listen to positions over MQTT, and publish junction decisions and speed advice."""
    gc.set_threshold(50_000)  # Importing makes a million objects, and hardly any garbage.
    import structlog

    from advisor import service
    from advisor.console import Pages
    from advisor.wire import Encoding
    from offline.bundle import open_source

    given = None if broker is None else service.Address.parse(broker)
    watched = service.Source(source)
    with contextlib.ExitStack() as stack:
        journal = state and stack.enter_context(contextlib.closing(service.Journal(state, area)))
        pages = Pages(not no_console, console_port, monitor)
        announce_compiling()
        start_logging(as_json)
        with progress("Building tables") as bar:
            bundle = open_source(source, bar)
        for warning in bundle.warnings:
            notice(f"warning: {warning}")
        gateway = service.Gateway(bundle, area, service.Clock(clock), Encoding(encoding))
        if record:
            gateway.record(stack.enter_context(writing(record)), source, may_stop=True)
        if journal:
            gateway.keep_in(journal)

        async def run() -> None:
            log = structlog.get_logger()
            embedded = service.embedded_broker(port, lambda t: log.info("embedded_broker", text=t))
            async with contextlib.nullcontext(given) if given else embedded as address:
                running = service.Service(gateway, address)
                async with pages.serving(running, address) as tell:
                    gc.freeze()  # A full collection would walk all that was imported, for 0.1 s.
                    gc.set_threshold(*_GC_THRESHOLDS)
                    await running.run(watched, tell)

        run_until_stopped(run(), watched.forget)
