"""Tracks as a map has them, before any train is given a way over them.

The readers of OpenStreetMap and railML both make an `Infrastructure`. It holds only what the source
says. `offline.importing` assumes the rest.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from offline.railway.geometry import Points

Limits: TypeAlias = list[tuple[float, float | None]]
"""Rising offsets from 0, each with the km/h from there to the next; None where none is given."""
FORWARD, BACKWARD = 0, 1
"""The directions of a segment. They index the pairs that have a value for each."""


class Platform(NamedTuple):
    """Where trains call on a segment. A stop that is given as a point has both offsets equal."""

    station: str
    number: str
    """As it is signed at the station; empty if that is not known."""
    from_m: float
    to_m: float
    is_assumed: bool = False


@dataclass(eq=False)
class Segment:
    """Rails from one node to the next, with no switch between. All offsets count from `start`."""

    name: str
    """What the source calls the track that it is part of. Several segments may share it."""
    start: str
    end: str
    length: float
    limits: tuple[Limits, Limits]
    signals: tuple[list[float], list[float]] = field(default_factory=lambda: ([], []))
    """The main signals and block markers that face trains of each direction, in rising order."""
    gradients: list[tuple[float, float]] = field(default_factory=list)
    """Rising offsets, each with the permille from there on. Uphill forward is positive."""
    platforms: list[Platform] = field(default_factory=list)
    geometry: Points | None = None
    usual: int | None = None
    """The direction in which trains mostly run, if there is one."""
    is_siding: bool = False
    """Whether it is kept for other things than through trains, such as a loop or a crossover."""


Heading: TypeAlias = int
"""A segment in one direction: twice its index, plus the direction. `heading ^ 1` is its reverse."""


@dataclass(frozen=True)
class Infrastructure:
    name: str
    segments: list[Segment]
    moves: set[tuple[Heading, Heading]]
    """From the end of the first, a train can run on into the second."""
    buffer_stops: set[str]
    """The nodes at which a track ends for good. At any other end, trains leave the map."""
    credit: str = ""
    """What the source's licence asks to be said."""
    warnings: list[str] = field(default_factory=list)
    stations: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The longitude and latitude of the stations that are mapped beside the tracks."""
