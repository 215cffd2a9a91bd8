"""The simulator: many trains under fixed-block signals, each with its driver and disturbances.

`draw_trips` makes the trains, and `Traffic` runs them. It has an interlocking of its own, and a
judge that counts unsafe advice.
"""

from offline.traffic.judge import Hazard, ShownAdvice, UnsafeAdvice
from offline.traffic.laying import Dispatch
from offline.traffic.outcome import PUNCTUAL_S, BlockingTime, SimulationOutcome
from offline.traffic.state import Rule
from offline.traffic.traffic import RunningRecord, Sighting, Traffic
from offline.traffic.trips import (
    Breakdown,
    Connection,
    Constraints,
    Driving,
    Held,
    ImposedOrder,
    Trip,
    draw_trips,
)
from offline.traffic.unfinished import Unfinished

__all__ = [
    "PUNCTUAL_S",
    "BlockingTime",
    "Breakdown",
    "Connection",
    "Constraints",
    "Dispatch",
    "Driving",
    "Hazard",
    "Held",
    "ImposedOrder",
    "Rule",
    "RunningRecord",
    "ShownAdvice",
    "Sighting",
    "SimulationOutcome",
    "Traffic",
    "Trip",
    "Unfinished",
    "UnsafeAdvice",
    "draw_trips",
]
