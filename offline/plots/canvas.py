"""A figure in the project's style, saved to a file."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from offline.errors import InputError

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
"""The palette of Okabe and Ito, whose colours most colour-blind readers can tell apart."""


@contextlib.contextmanager
def canvas(path: Path, width: float = 11, height: float = 6.5) -> Iterator[Figure]:
    """Yield a figure, and save it on leaving. The file's suffix sets the format."""
    with _styled(width, height) as figure:
        yield figure
        try:
            figure.savefig(path, format=path.suffix[1:].lower() or "png")
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{path}: cannot be written: {cause}") from None


def inline_svg(draw: Callable[[Figure], None], label: str) -> str:
    """A figure as an element of an HTML page. The browser sets its text, so any script shows."""
    with _styled(10, 3.6) as figure:
        matplotlib.rc("svg", fonttype="none", hashsalt=label)
        draw(figure)
        unsaid = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text := io.StringIO(), format="svg", metadata=unsaid)
    element = text.getvalue().partition("<svg ")[2]
    return f'<svg role="img" aria-label="{escape(label)}" {element}'


@contextlib.contextmanager
def _styled(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        matplotlib.rc("axes", grid=True, axisbelow=True)
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("grid", color="#e8e8e8")
        matplotlib.rc("legend", frameon=False)
        matplotlib.rc("text", parse_math=False)
        yield Figure((width, height), dpi=110, layout="constrained")
