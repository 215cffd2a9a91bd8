"""Moves a simulation that is under way into a state that has been laid anew."""

from collections.abc import Sequence

from offline.motion import stage_at
from offline.traffic.state import COMING, SimulationState, block_uses_of, first_block_use
from offline.traffic.trips import Trip

_PROGRESS = [
    *("status", "seed", "position", "speed", "work", "stops", "ready", "cruise", "cap"),
    *("aim", "reported_position", "trigger"),
]
_INCIDENTS = ["breaks_for", "repaired_at", "is_known"]
_SIGNAL = ["waits_for", "held_until", "deferred"]
_TURN = ["rank", "is_held", "held_for"]
_TIMES = ["needed_at", "asked_at", "taken_at", "entered_at", "left_at"]


def carried_over(
    old: SimulationState, before: Sequence[Trip], new: SimulationState, after: Sequence[Trip]
) -> SimulationState:
    """The trips `before` and `after` are the same trains.

    Each has the same calls in both, and the same route as far as it has been granted that.
    """
    new.trains[_INCIDENTS] = old.trains[_INCIDENTS]
    for field in "depart", "waits_for", "arrived_at":
        new.calls[field] = old.calls[field]
    for field in "approach", "last_exit":
        new.queues[field] = old.queues[field]
    for index, (was, trip) in enumerate(zip(before, after, strict=True)):
        theirs, ours = block_uses_of(old, index), block_uses_of(new, index)
        past, train = old.trains[index], new.trains[index]
        if was.path is trip.path:
            ours[_SIGNAL] = theirs[_SIGNAL]
            turns = old.junction_uses[_TURN][past["junction_use"] : past["junction_uses_end"]]
            new.junction_uses[_TURN][train["junction_use"] : train["junction_uses_end"]] = turns
        if past["status"] == COMING:
            continue
        first = first_block_use(old, index)
        kept = min(past["granted"] - first + 1, len(theirs), len(ours))
        ours[_TIMES][:kept] = theirs[_TIMES][:kept]
        onward = new.stages[train["stage"] : train["last_stage"] + 1]
        train["stage"] += stage_at(onward, past["position"])
        for field in "call", *_PROGRESS:
            train[field] = past[field]
        for field in "tail", "front", "granted":
            train[field] = past[field] - first + first_block_use(new, index)
    return new._replace(cabs=old.cabs, blocks=old.blocks, active=old.active, status=old.status)
