"""How long a train that ends at a stop keeps the track there from others."""

import math
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np

from offline.motion import LAYOVER_S, TrainPath, time_at
from offline.railway import Run


class Layover(NamedTuple):
    """By default the train leaves the railway from its platform, a minute after it arrives."""

    least: float = LAYOVER_S
    """Seconds from its arrival until it can leave."""
    departs: float = -math.inf
    """When it is due to leave."""
    way_out: float = 0.0
    """Seconds from leaving until it can be clear of the rails that it came in on."""
    due_clear: float = -math.inf
    """When it is clear of them by the timetable."""

    @classmethod
    def before(cls, onward: Run, way_on: TrainPath, way_in: TrainPath, turnaround: float) -> Self:
        """That of a unit which goes on as a run, over the path `way_on`."""
        route, calls, came_over = way_on.route, onward.service.calls, way_in.route.index
        origin = calls[0].position
        ahead = route.blocks[route.block_at(origin) :]
        shared = [
            *takewhile(lambda block: block in came_over or block.opposite in came_over, ahead)
        ]
        clear = route.ends[route.index[shared[-1]]] if shared else origin
        clear = min(clear + way_on.length, way_on.end)
        # Between two calls the timetable is taken to stretch the fastest run evenly.
        flat_out = [time_at(way_on.fastest, call.position) for call in calls for _ in range(2)]
        planned = [time for call in calls for time in (call.arrive, call.depart)]
        due = float(np.interp(time_at(way_on.fastest, clear), flat_out, planned))
        return cls(turnaround, onward.start, way_on.running_time(origin, clear), onward.start + due)

    def ends(self, arrival: float) -> float:
        return max(arrival + self.least, self.departs)

    def clears(self, arrival: float) -> float:
        return max(self.ends(arrival) + self.way_out, self.due_clear)

    def latest_arrival(self, to_clear_by: float) -> float:
        """Arriving sooner than its timetable needs clears the track no sooner."""
        return max(to_clear_by, self.due_clear) - self.way_out - self.least
