"""One plan for all trains of an area, from which orders, windows and forecasts are read.

A `Situation` has the trains as they are now. `units` adds those to come, `ways` and `stairway` turn
each into blocking times, and `problem` joins them for the planner. `reading` makes a `Schedule` of
the result. `rerouting` tries other routes, and `forecast` runs the plan with sampled times.
`draws` gives those, from each train's `conduct` and from the `usual` times of its calls.
`paths` and `choices` read from it what a dispatcher is shown.
"""

from offline.area.choices import choices
from offline.area.forecast import forecast
from offline.area.paths import TimedPath, timed_paths
from offline.area.planner import CHANGE_COST_S, AreaPlanner, planner_for
from offline.area.reading import parting
from offline.area.rerouting import plan_with_routes
from offline.area.routes import rerouted, way_on
from offline.area.schedule import Deadline, PlannedRun, Schedule, Wait
from offline.area.situation import (
    HORIZON_S,
    JunctionOrder,
    RunKey,
    Situation,
    TrainSnapshot,
    Transfer,
)
from offline.area.usual import usual_run

__all__ = [
    "CHANGE_COST_S",
    "HORIZON_S",
    "AreaPlanner",
    "Deadline",
    "JunctionOrder",
    "PlannedRun",
    "RunKey",
    "Schedule",
    "Situation",
    "TimedPath",
    "TrainSnapshot",
    "Transfer",
    "Wait",
    "choices",
    "forecast",
    "parting",
    "plan_with_routes",
    "planner_for",
    "rerouted",
    "timed_paths",
    "usual_run",
    "way_on",
]
