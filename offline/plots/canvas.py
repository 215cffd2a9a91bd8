"""A figure in the project's style, saved to a file."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from offline.errors import InputError

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
"""The palette of Okabe and Ito, whose colours most colour-blind readers can tell apart."""


@contextlib.contextmanager
def canvas(path: Path, width: float = 11, height: float = 6.5) -> Iterator[Figure]:
    """Yield a figure, and save it on leaving. The file's suffix sets the format."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        matplotlib.rc("axes", grid=True, axisbelow=True)
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("grid", color="#e8e8e8")
        matplotlib.rc("legend", frameon=False)
        matplotlib.rc("text", parse_math=False)
        figure = Figure((width, height), dpi=110, layout="constrained")
        yield figure
        try:
            figure.savefig(path, format=path.suffix[1:].lower() or "png")
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{path}: cannot be written: {cause}") from None
