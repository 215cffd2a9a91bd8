"""The simulator: many trains under fixed-block signals, each with its driver and disturbances.

`draw_trips` makes the trains, and `Traffic` runs them. It has an interlocking of its own, and a
judge that counts unsafe advice. `changes_in_delay` answers a dispatcher's what-if with it.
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
from offline.traffic.whatif import LiveState, Moment, changes_in_delay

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
    "LiveState",
    "Moment",
    "Rule",
    "RunningRecord",
    "ShownAdvice",
    "Sighting",
    "SimulationOutcome",
    "Traffic",
    "Trip",
    "Unfinished",
    "UnsafeAdvice",
    "changes_in_delay",
    "draw_trips",
]
