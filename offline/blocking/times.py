"""The blocking time of a piece of a route.

    begin = the last moment to brake for the signal that guards the piece - SIGHTING_S
    end   = the moment at which the tail leaves the piece + RELEASE_S

A piece is a block, a crossing, a whole single track or any other stretch. No signal need stand at
either of its ends. A train that calls just before a signal does not move off until that is clear,
so its last moment is its departure.
"""

import numpy as np

from offline.blocking.profile import RunningProfile
from offline.kernel import Floats
from offline.motion import RELEASE_S, SETBACK_M, SIGHTING_S, STANDING_REACH_M


def blocking_times(profile: RunningProfile, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """When a train first needs each piece between two positions, and when it has freed it.

    A piece whose signal is behind the train as it appears is needed from then on.
    """
    signal = _last_up_to(profile.signals, starts)
    stop, halt = _last_up_to(np.array(profile.stops), signal), signal - SETBACK_M
    halt = np.where(stop > halt - STANDING_REACH_M, stop, halt)
    return (
        profile.brakes_for(halt) - SIGHTING_S,
        profile.reaches(ends + profile.length) + RELEASE_S,
    )


def _last_up_to(places: Floats, positions: Floats) -> Floats:
    """The last of some places that is not beyond each position; -inf where there is none."""
    return np.asarray(np.append(-np.inf, places)[np.searchsorted(places, positions + 1e-6)])
