"""Many trains under fixed-block signals, each with its own driver and its own bad luck."""

from offline.traffic.outcome import PUNCTUAL_S, Outcome
from offline.traffic.traffic import Sighting, Traffic
from offline.traffic.trips import Driving, Trip, draw_trips

__all__ = ["PUNCTUAL_S", "Driving", "Outcome", "Sighting", "Traffic", "Trip", "draw_trips"]
