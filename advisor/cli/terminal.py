"""Results go to standard output; progress, notices and logs to standard error."""

import contextlib
import json
import logging
import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from offline.errors import InputError

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(result, allow_nan=False))


def finite(value: float) -> float | None:
    """Replace an infinity or a NaN by None, since JSON has neither."""
    return value if math.isfinite(value) else None


def notice(text: str) -> None:
    err.print(text, soft_wrap=True)


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """Build a table. A column whose name starts with > is aligned to the right."""
    made = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD)
    made.show_header, made.pad_edge = any(name.strip(">") for name in columns), False
    for name in columns:
        side: Literal["left", "right"] = "right" if name[:1] == ">" else "left"
        made.add_column(name.removeprefix(">"), justify=side, overflow="fold")
    for row in rows:
        made.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    return made


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar, and yield a function that takes the amount done and the total."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None, visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)


@contextlib.contextmanager
def stages(quiet_s: float = 3) -> Iterator[Callable[[str], None]]:
    """Yield a function to call with the name of each stage of some work, as it begins.

    Stages are told in plain lines, also into a log, but only once the work has lasted `quiet_s`.
    """
    untold: list[str] = []
    lock, is_long = threading.Lock(), False

    def begin(stage: str) -> None:
        with lock:
            untold[:] = [stage]
            if is_long:
                notice(f"{untold.pop()} ...")

    def speak_up() -> None:
        nonlocal is_long
        with lock:
            is_long = True
            if untold:
                notice(f"{untold.pop()} ...")

    timer = threading.Timer(quiet_s, speak_up)
    timer.start()
    try:
        yield begin
    finally:
        timer.cancel()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        if error.errno is None:  # Not the file's, but that of a broker used meanwhile.
            raise
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def announce_compiling() -> None:
    """Print one notice if numba has to compile kernels."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                notice(
                    "Compiling numerical kernels. This takes up to a minute, the first time only."
                )

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Notice())


def quiet_logging() -> None:
    """Log only the faults of a service that runs inside another command."""
    import structlog

    start_logging()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))


class _Log:
    """The log's output. A failed write, as on a full disk, must not end the service."""

    def msg(self, line: str) -> None:
        with contextlib.suppress(OSError):
            print(line, file=sys.stderr, flush=True)

    debug = info = warning = error = exception = critical = msg


def start_logging(as_json: bool = False) -> None:
    import structlog

    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer()
            if as_json
            else structlog.dev.ConsoleRenderer(colors=False, repr_native_str=True),
        ],
        logger_factory=_Log,
    )
