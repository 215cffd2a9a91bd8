"""The windows, holds, failures, restrictions and closures in force, and what they mean for a train.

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
from advisor.engine.instructions.failures import Failures
from advisor.engine.instructions.planned_works import NEVER

__all__ = [
    "NEVER",
    "ActiveInstructions",
    "ClosedTrack",
    "Failures",
    "OnTrack",
    "RefusedError",
    "TrainInstructions",
    "closure_of",
    "has_stop_ahead",
    "limit_of",
    "window_target",
]
