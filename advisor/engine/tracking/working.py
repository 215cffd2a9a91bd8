"""What a train is, apart from where it is."""

import math
from typing import NamedTuple

from advisor.engine.tracking.layover import Layover
from offline.motion import TrainPath
from offline.railway import Call, Route, Run


class Working(NamedTuple):
    """What a train is: its stock and route, and its run in the timetable."""

    path: TrainPath
    run: Run | None
    calls: tuple[Call, ...]
    priority: float
    is_inferred: bool = False
    """Whether its route was not said of it, but found from the tracks that it reported."""
    origin: float = -math.inf
    """If it starts with a unit that has changed direction, where the front of that then stands."""
    next_run: Run | None = None
    """What its unit is to work after its last stop."""
    next_part: Route | None = None
    """If its route reverses at that stop, the part that it goes on over."""
    layover: Layover = Layover()
