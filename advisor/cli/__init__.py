"""The `advisor` command.

Each subcommand is a module that parses options and imports its work only when it runs, so that
`--help` stays fast. A module named `*_report` prints a subcommand's results. `options` and
`terminal` hold the options and the output that several share.
"""

import io
import sys

import typer

from advisor import VERSION
from advisor.cli import (
    build,
    calibrate,
    check,
    console,
    delays,
    demo,
    feed,
    importing,
    junction,
    plan,
    replay,
    report,
    risk,
    run,
    serve,
    sfera,
    simulate,
)
from offline.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    check.check,
    build.build,
    serve.serve,
    console.console,
    sfera.sfera,
    run.run,
    junction.junction,
    simulate.simulate,
    plan.plan,
    replay.replay,
    report.report,
    risk.risk,
    calibrate.calibrate,
    delays.delays,
):
    app.command()(command)
app.command("import")(importing.import_source)
app.add_typer(feed.app, name="feed")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"railadvisor {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    _: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    """Junction order and energy-saving speed advice for a railway."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack a letter of a name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="advisor")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except ConnectionError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
