"""The windows, holds, speed restrictions and closures in force, and what they mean for each train.

They come from dispatchers' commands, and from the planned works of the railway file.
"""

from advisor.engine.instructions.active import (
    ActiveInstructions,
    ClosedTrack,
    OnTrack,
    RefusedError,
    TrainInstructions,
    closure_of,
    has_stop_ahead,
    limit_of,
    window_target,
)
from advisor.engine.instructions.planned_works import NEVER

__all__ = [
    "NEVER",
    "ActiveInstructions",
    "ClosedTrack",
    "OnTrack",
    "RefusedError",
    "TrainInstructions",
    "closure_of",
    "has_stop_ahead",
    "limit_of",
    "window_target",
]
