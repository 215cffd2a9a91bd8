"""A railway as its user describes it.

`read_railway` parses the file, checks it, and reports each fault with its line. The `Railway` that
it returns has the tracks cut into blocks and routes (`Network`), and the services with their runs
on each day (`Timetable`). This package knows no physics.
"""

from offline.railway.calendars import Calendar
from offline.railway.diversions import Diversion, DiversionSearch, diverted
from offline.railway.document import Document, Problem
from offline.railway.merges import Merge
from offline.railway.network import Network
from offline.railway.reader import Railway, parse_railway, read_railway
from offline.railway.route import Block, Route
from offline.railway.schema import DrivingSpec, JunctionSpec, StockSpec, TrackSpec, UsualTimeSpec
from offline.railway.services import Call, Service, clock_text
from offline.railway.timetable import Run, Timetable
from offline.railway.usual_times import TimingLink, link_of, timing_links
from offline.railway.works import Closure, PlannedRestriction

__all__ = [
    "Block",
    "Calendar",
    "Call",
    "Closure",
    "Diversion",
    "DiversionSearch",
    "Document",
    "DrivingSpec",
    "JunctionSpec",
    "Merge",
    "Network",
    "PlannedRestriction",
    "Problem",
    "Railway",
    "Route",
    "Run",
    "Service",
    "StockSpec",
    "Timetable",
    "TimingLink",
    "TrackSpec",
    "UsualTimeSpec",
    "clock_text",
    "diverted",
    "link_of",
    "parse_railway",
    "read_railway",
    "timing_links",
]
