"""Lines and trains in other people's formats, read into the terms of the railway file."""

from offline.formats.convert import railway_text
from offline.formats.sources import Line, read_line, read_stock

__all__ = ["Line", "railway_text", "read_line", "read_stock"]
