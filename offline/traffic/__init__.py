"""Many trains under fixed-block signals, each with its own driver and its own bad luck."""

from offline.traffic.judge import Hazard, ShownAdvice, UnsafeAdvice
from offline.traffic.laying import Dispatch
from offline.traffic.outcome import PUNCTUAL_S, Blocking, Outcome
from offline.traffic.state import Rule
from offline.traffic.traffic import Sighting, Trace, Traffic
from offline.traffic.trips import (
    Connection,
    Constraints,
    Driving,
    Held,
    ImposedOrder,
    Trip,
    draw_trips,
)
from offline.traffic.whatif import LiveState, Moment, changes_in_delay

__all__ = [
    "PUNCTUAL_S",
    "Blocking",
    "Connection",
    "Constraints",
    "Dispatch",
    "Driving",
    "Hazard",
    "Held",
    "ImposedOrder",
    "LiveState",
    "Moment",
    "Outcome",
    "Rule",
    "ShownAdvice",
    "Sighting",
    "Trace",
    "Traffic",
    "Trip",
    "UnsafeAdvice",
    "changes_in_delay",
    "draw_trips",
]
