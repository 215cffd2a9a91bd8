"""A railway as its user describes it.

`read_railway` parses the file, checks it, and reports each fault with its line. The `Railway` that
it returns has the tracks cut into blocks and routes (`Network`), and the services with their daily
runs (`Timetable`). This package knows no physics.
"""

from offline.railway.document import Document, Problem
from offline.railway.merges import Merge
from offline.railway.network import Block, Network, Route
from offline.railway.reader import Railway, parse_railway, read_railway
from offline.railway.schema import DrivingSpec, JunctionSpec, StockSpec, TrackSpec
from offline.railway.timetable import Call, Run, Service, Timetable, clock_text

__all__ = [
    "Block",
    "Call",
    "Document",
    "DrivingSpec",
    "JunctionSpec",
    "Merge",
    "Network",
    "Problem",
    "Railway",
    "Route",
    "Run",
    "Service",
    "StockSpec",
    "Timetable",
    "TrackSpec",
    "clock_text",
    "parse_railway",
    "read_railway",
]
