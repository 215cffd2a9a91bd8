"""advisor console"""

import os
import sys
from typing import Annotated, Literal

import typer

from advisor.cli.lifetime import run_until_stopped
from advisor.cli.options import Area
from advisor.cli.terminal import announce_compiling, notice, progress, start_logging

_NICENESS = 10
"""The console lowers its priority by this, so that advice comes first on shared cores."""


def console(
    source: Annotated[
        str, typer.Argument(metavar="RAILWAY|BUNDLE", help="The same as the service's.")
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
    """Serve the dispatcher's console and the driver's display, for a service on a broker."""
    from advisor.console import Console, Door
    from advisor.service import Address, Clock, Source
    from offline.bundle import Bundle, open_source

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
