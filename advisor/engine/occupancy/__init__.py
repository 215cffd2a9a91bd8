"""Which blocks are occupied, what their signals show, and how fast each track can be run."""

from advisor.engine.occupancy.blocks import SIGHT_M, LiveBlock, Lost, Occupancy
from advisor.engine.occupancy.track_speeds import TrackSpeeds

__all__ = ["SIGHT_M", "LiveBlock", "Lost", "Occupancy", "TrackSpeeds"]
