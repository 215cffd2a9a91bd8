"""Blocking times: from when a train needs a piece of the railway until it has freed it.

A `RunningProfile` says when a train is where. `blocking_times` is the one calculation that turns it
into the times that conflicts, capacity, delay propagation and the junction models are made of.
"""

from offline.blocking.profile import (
    RunningProfile,
    fastest_profile,
    onward_profile,
    timetabled_profile,
)
from offline.blocking.times import blocking_times

__all__ = [
    "RunningProfile",
    "blocking_times",
    "fastest_profile",
    "onward_profile",
    "timetabled_profile",
]
