"""advisor demo"""

import math
import os
import subprocess
import sys
from typing import Annotated

import typer

from advisor.cli.lifetime import run_until_stopped
from advisor.cli.options import Breakdowns, Closures, Json, RailwayName, Seed, Start, positive
from advisor.cli.terminal import announce_compiling, notice, out, print_json, progress


def demo(
    railway: RailwayName = "utrecht-gouda",
    duration: Annotated[
        float | None,
        typer.Option(
            callback=positive, metavar="S", help="Seconds to run. [default: until Ctrl-C]"
        ),
    ] = None,
    speed: Annotated[
        float, typer.Option(callback=positive, metavar="X", help="Railway seconds per second.")
    ] = 60,
    start: Start = "07:45",
    breakdown: Breakdowns = None,
    closure: Closures = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run the service with simulated trains, over an embedded broker.

    With a breakdown or a closure, it runs ahead to a minute of real time before the first.
    """
    from advisor.cli.board import Board, summary, summary_table
    from advisor.console import Door
    from advisor.harness import Demo
    from offline.bundle import open_source

    announce_compiling()
    with progress("Building tables") as bar:
        bundle = open_source(railway, bar)
    door = Door()
    show = Demo(bundle, seed, door, start, breakdown or (), closure or ())
    notice(f"Dispatcher's console: {door.url}  Driver's display: {door.url}cab")

    def ready() -> None:
        if not no_browser:
            _open_browser(door.url)

    def name_broker(text: str) -> None:
        notice(f"Broker: {text}")

    with Board(bundle.compiled.railway, quiet=as_json) as board:
        run_until_stopped(show.run(duration or math.inf, speed, board.show, ready, name_broker))
    if show.session and as_json:
        print_json(summary(show.session))
    elif show.session:
        out.print(summary_table(show.session))


def _open_browser(url: str) -> None:
    """Open the browser away from the terminal, which it would write on or take over."""
    subprocess.Popen(
        [sys.executable, "-m", "webbrowser", "-t", url],
        env={name: value for name, value in os.environ.items() if name != "TERM"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
