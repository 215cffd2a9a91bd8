"""advisor report"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.cli.csv_folder import write_tables
from advisor.cli.options import Json
from advisor.cli.terminal import (
    announce_compiling,
    notice,
    out,
    print_json,
    progress,
    table,
    writing,
)
from offline.errors import InputError

if TYPE_CHECKING:
    from advisor.review.figures import Review
    from advisor.review.runs import RunReader

_MOST_ROWS = 25


def report(
    path: Annotated[Path, typer.Argument(metavar="RECORDING")],
    railway: Annotated[
        str | None,
        typer.Option(metavar="RAILWAY|BUNDLE", help="[default: the one in the recording]"),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save one page, with plots.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each table there.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say how the trains of a recording ran, and how good the advice and the forecasts were."""
    from advisor.review.figures import review
    from advisor.review.runs import RunReader
    from advisor.service import RecordingReader
    from offline.bundle import compile_railway, open_railway
    from offline.railway import parse_railway

    reader = RecordingReader(path)
    if html and html.exists() and html.samefile(path):
        raise InputError(f"--html {html} would replace the recording")
    announce_compiling()
    text = reader.header.railway
    compiled = compile_railway(
        open_railway(railway) if railway else parse_railway(f"{path}:1: railway", text)
    )
    with progress("Reading the recording, MB") as bar:
        runs = RunReader(reader, compiled, bar)
        found = review(runs)
    if not runs.end:
        raise InputError(
            f"{path}: nothing to report: it ends before the service has heard anything"
        )
    for warning in _warnings(path, runs, reader.is_cut):
        notice(warning)
    if csv:
        write_tables(csv, found.lists)
    if html:
        from advisor.review.page import page_of

        page = page_of(found)
        with writing(html) as file:
            file.write(page)
    if as_json:
        print_json(found.as_json())
    else:
        _print_tables(found)


def _warnings(path: Path, runs: "RunReader", is_cut: bool) -> Iterator[str]:
    if is_cut:
        yield f"{path}: the last line is cut off; reporting up to there"
    if runs.unreadable:
        where, count = f"{path}:{runs.first_unreadable}", f"{runs.unreadable:,} in all"
        yield f"{where}: warning: a malformed message of the service is left out ({count})"
    if not runs.positions:
        yield f"{path}: warning: it holds no positions, and trains are timed only by those"
    if runs.unplaced:
        yield f"{path}: warning: {runs.unplaced:,} advised positions fit no train of the railway"


def _print_tables(review: "Review") -> None:
    from advisor.review import wording

    out.print(wording.heading(review), style="bold", soft_wrap=True)
    out.print(table("", ("", ""), wording.findings(review)))
    for each in wording.TABLES:
        if rows := review.lists[each.key]:
            made = table(each.title, each.headings, each.cells(rows[:_MOST_ROWS]))
            made.collapse_padding = True
            out.print(made)
            if more := len(rows[_MOST_ROWS:]):
                out.print(f"And {more:,} more; --html, --csv and --json have all.")
            out.print(f"{each.note}\n")
