"""Energy-saving driving through time windows.

Off line, `sweep` computes one least-cost policy for each price of time. On each report, `guide`
picks among those the cheapest controls that keep the windows of a `Task`, and returns the
trajectory and the cue for the driver. `soonest` gives the flat-out run instead.
"""

from offline.driving.cue import SETTLING_REACTIONS, Cue, Phase
from offline.driving.fit import PATIENCE
from offline.driving.guidance import Guidance, Memory, guide, new_memory
from offline.driving.packing import encoded, pack, unpack
from offline.driving.plan import NO_CONTROLS, control_at, controls_of, soonest
from offline.driving.policies import (
    NO_POLICIES,
    SPEED_STEP,
    Leg,
    Policies,
    joined,
    legs_of,
    speed_grid,
)
from offline.driving.sweeping import sweep, sweep_leg
from offline.driving.task import EARLY_ARRIVAL_S, Driver, Kind, State, Task, Window

__all__ = [
    "EARLY_ARRIVAL_S",
    "NO_CONTROLS",
    "NO_POLICIES",
    "PATIENCE",
    "SETTLING_REACTIONS",
    "SPEED_STEP",
    "Cue",
    "Driver",
    "Guidance",
    "Kind",
    "Leg",
    "Memory",
    "Phase",
    "Policies",
    "State",
    "Task",
    "Window",
    "control_at",
    "controls_of",
    "encoded",
    "guide",
    "joined",
    "legs_of",
    "new_memory",
    "pack",
    "soonest",
    "speed_grid",
    "sweep",
    "sweep_leg",
    "unpack",
]
