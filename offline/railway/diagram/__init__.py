"""Lays tracks out as a schematic diagram, in which each runs from left to right in a lane.

1. `edges` turns each track so that routes run across the page.
2. `spacing` gives each node and station a column, with a station's platforms side by side.
3. `lines` joins the tracks into through lines, and orders those from top to bottom.
4. `spacing` gives each track a lane in that order, with few bends and no needless gaps.

`layout` runs these steps. Where tracks have a geometry, `ground` says what lies beside what.
"""

from offline.railway.diagram.edges import middles
from offline.railway.diagram.ground import along, on_plane
from offline.railway.diagram.layout import DiagramPoint, Stroke, busiest_first, diagram_of, lay_out

__all__ = [
    "DiagramPoint",
    "Stroke",
    "along",
    "busiest_first",
    "diagram_of",
    "lay_out",
    "middles",
    "on_plane",
]
