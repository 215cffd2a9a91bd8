"""Who is where: which train a report is from, and where on the railway it puts that train."""

from advisor.engine.tracking.lapses import Lapse
from advisor.engine.tracking.matching import UnmatchedError
from advisor.engine.tracking.silence import SILENCE_S
from advisor.engine.tracking.tracker import MOST_TRAINS, Tracker
from advisor.engine.tracking.train import Motion, TrackedTrain

__all__ = [
    "MOST_TRAINS",
    "SILENCE_S",
    "Lapse",
    "Motion",
    "TrackedTrain",
    "Tracker",
    "UnmatchedError",
]
