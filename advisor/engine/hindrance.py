"""The risk that a train is hindered by the one ahead, from their plans and the track's curve."""

import math

from advisor.engine.trains import LiveTrain
from advisor.wire import Pair
from offline.motion import RELEASE_S, SIGHTING_S, reach_time
from offline.risk import Curve


def pair_of(train: LiveTrain, track: str, curve: Curve | None) -> Pair | None:
    """At the tightest of the track's signals that the train has in sight."""
    if curve is None or train.trajectory is None:
        return None
    route = train.path.route
    end, least, leader = route.offsets[track] + route.tracks[track].length_m, math.inf, None
    for window, _, _, ahead in train.obstacles or ():
        if ahead and window.position <= end:
            needed = reach_time(train.trajectory, train.stages, window.position) - SIGHTING_S
            freed = window.earliest - train.buffer + RELEASE_S
            if needed - freed < least:
                least, leader = needed - freed, ahead.train
    if leader is None:
        return None
    return Pair(leader=leader.id, follower=train.id, risk=round(curve.risk(least), 2))
