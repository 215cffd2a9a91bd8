"""Reads other people's formats into the terms of the railway file.

Lines and trains come from TTOBench and railtoolkit, timetables from GTFS, and maps from GeoJSON.
Observed running times and position logs come from CSV files. An importer returns `Imported`, which
also lists what it had to assume.
"""

from offline.formats.convert import Imported, line_railway
from offline.formats.sources import Line, read_line, read_stock

__all__ = ["Imported", "Line", "line_railway", "read_line", "read_stock"]
