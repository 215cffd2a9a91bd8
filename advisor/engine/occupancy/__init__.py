"""Which blocks are occupied and by whom, what their signals show, and each track's speed."""

from advisor.engine.occupancy.blocks import LiveBlock, Lost
from advisor.engine.occupancy.history import at_most, could_reach
from advisor.engine.occupancy.occupancy import SIGHT_M, Occupancy
from advisor.engine.occupancy.track_speeds import TrackSpeeds

__all__ = ["SIGHT_M", "LiveBlock", "Lost", "Occupancy", "TrackSpeeds", "at_most", "could_reach"]
