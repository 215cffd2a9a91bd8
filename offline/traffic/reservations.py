"""What keeps trains on single track from meeting, and from locking each other in."""

from offline.kernel import Record, light
from offline.traffic.state import GONE, RUNNING, SimulationState


@light
def is_open(state: SimulationState, index: int, block_use: Record, now: float) -> bool:
    """Whether a train could be given the junctions behind a signal."""
    is_free = junction_holder(state, index, block_use, now, False) < 0
    return is_free and crowder(state, index, block_use, False) < 0


@light
def junction_holder(
    state: SimulationState, index: int, block_use: Record, now: float, known_only: bool
) -> int:
    """Another train that was given a junction behind a signal and has not cleared it, or -1.

    With `known_only`, trains of which the service has not heard are left out.
    """
    for junction_use in state.junction_uses[block_use.junction_use : block_use.junction_uses_end]:
        for place in contenders(state, junction_use.junction, now):
            other = state.junction_uses[state.queued[place]]
            rival = state.trains[other.train]
            clears = other.clear if other.direction == junction_use.direction else other.release
            at_its_end = rival.terminates and clears >= rival.end
            has_it = rival.status == RUNNING and rival.granted > other.block_use
            is_own = other.train == index or rival.unit_to == index
            counts = not is_own and (rival.is_known or not known_only)
            follows = junction_use.may_follow and other.approach == junction_use.approach
            if counts and has_it and (at_its_end or (rival.position < clears and not follows)):
                return int(other.train)
    return -1


@light
def contenders(state: SimulationState, junction: int, now: float) -> range:
    """A junction's places in `queued`, less trains that are long gone or not yet due to enter."""
    queue = state.queues[junction]
    while queue.first < queue.end and _train(state, queue.first).status == GONE:
        queue.first += 1
    while queue.coming < queue.end and _train(state, queue.coming).enters <= now:
        queue.coming += 1
    return range(queue.first, queue.coming)


@light
def _train(state: SimulationState, place: int) -> Record:
    return state.trains[state.junction_uses[state.queued[place]].train]


@light
def awaited(state: SimulationState, train: Record, granted: int) -> int:
    """The block use of the train's first junction signal from `granted` on; -1 if there is none."""
    for junction_use in state.junction_uses[train.junction_use : train.junction_uses_end]:
        if junction_use.block_use >= granted:
            return int(junction_use.block_use)
    return -1


@light
def crowder(state: SimulationState, index: int, block_use: Record, known_only: bool) -> int:
    """A train that leaves no room in the passing loop that a signal leads to; -1 if none does."""
    if block_use.spare < 0:
        return -1
    bound = 0
    for other in state.active[: state.status[0].active]:
        rival = state.trains[other]
        waits_at = awaited(state, rival, rival.granted)
        counts = other != index and (rival.is_known or not known_only)
        if counts and rival.status == RUNNING and waits_at >= 0:
            bound += state.crowds[block_use.reservation, state.block_uses[waits_at].reservation]
            if bound > block_use.spare:
                return int(other)
    return -1


@light
def may_appear(state: SimulationState, index: int, granted: int, now: float) -> bool:
    """A train does not appear on a single track in use, nor in a loop that another is bound for."""
    train = state.trains[index]
    for junction_use in state.junction_uses[train.junction_use : train.junction_uses_end]:
        inside = junction_use.block_use < granted and train.position < junction_use.release
        if inside and not is_open(state, index, state.block_uses[junction_use.block_use], now):
            return False
    if state.blocks[state.block_uses[train.tail].block].holder == train.unit_from >= 0:
        return True  # Its unit stands there already.
    waits_at = awaited(state, train, granted)
    for other in state.active[: state.status[0].active if waits_at >= 0 else 0]:
        rival = state.trains[other]
        for junction_use in state.junction_uses[
            rival.junction_use : rival.junction_uses_end if rival.status == RUNNING else 0
        ]:
            given, theirs = (
                junction_use.block_use < rival.granted,
                state.block_uses[junction_use.block_use],
            )
            on_its_way = (
                given and rival.position < junction_use.release and other != train.unit_from
            )
            if (
                on_its_way
                and state.crowds[theirs.reservation, state.block_uses[waits_at].reservation]
            ):
                return False
    return True
