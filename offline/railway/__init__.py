"""A railway as its user describes it: the file, its checks, its blocks and its timetable."""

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
