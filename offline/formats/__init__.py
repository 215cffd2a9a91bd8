"""Lines and trains in other people's formats, read into the terms of the railway file."""

from offline.formats.convert import Imported, line_railway
from offline.formats.sources import Line, read_line, read_stock

__all__ = ["Imported", "Line", "line_railway", "read_line", "read_stock"]
