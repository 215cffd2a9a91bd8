"""Imposed orders, connections and holds, as the counters and triggers of a simulation."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from offline.kernel import records
from offline.traffic.state import SimulationState, Trigger
from offline.traffic.trips import Constraints, Trip


def constrained(
    state: SimulationState,
    junctions: Mapping[str, int],
    trips: Sequence[Trip],
    constraints: Constraints,
) -> SimulationState:
    """Add the constraints to a state.

    An imposed order or a connection raises a `waits_for`, and gives the train that is waited for
    a trigger that lowers it again. A hold delays a departure, or keeps signals at stop.
    """
    parts: dict[str, list[int]] = {}
    for number, trip in enumerate(trips):
        parts.setdefault(trip.id, []).append(number)
    triggers: list[tuple[int, Trigger]] = []

    def stops(name: str, place: str | float) -> list[tuple[int, int]]:
        """The index of the train and of the call, for each stop of a run at a place."""
        return [
            (train, int(state.trains["call"][train]) + index)
            for train in parts.get(name, ())
            for index, call in enumerate(trips[train].calls)
            if call.stops and place in (call.at, call.position)
        ]

    for junction, names in constraints.orders:
        at = state.junction_uses[state.junction_uses["junction"] == junctions[junction]]
        signals = dict(zip(at["train"].tolist(), at["block_use"].tolist(), strict=True))
        trains = (next((t for t in parts.get(name, ()) if t in signals), -1) for name in names)
        for first, second in pairwise(train for train in trains if train >= 0):
            state.block_uses["waits_for"][signals[second]] += 1
            passed = state.block_uses["start"][signals[first]] + 1e-3
            triggers.append((first, Trigger(passed, signals[second])))
    for feeder, name, stop, transfer in constraints.connections:
        if (arrivals := stops(feeder, stop)) and (departures := stops(name, stop)):
            (train, arrival), (_, call) = arrivals[0], departures[-1]
            state.calls["waits_for"][call] += 1
            triggers.append((train, Trigger(state.calls["position"][arrival], -1, call, transfer)))
    for name, position, until in constraints.holds:
        if found := stops(name, position):
            call = found[0][1]
            state.calls["depart"][call] = max(state.calls["depart"][call], until)
        elif name in parts:
            own = state.block_uses[slice(*state.trains[["tail", "block_uses_end"]][parts[name][0]])]
            own["held_until"][own["start"] > position] = until
    triggers.sort()
    owners = np.array([owner for owner, _ in triggers], np.int64)
    state.trains["trigger"] = np.searchsorted(owners, np.arange(len(trips)))
    state.trains["triggers_end"] = np.searchsorted(owners, np.arange(len(trips)), "right")
    return state._replace(triggers=records(Trigger, (trigger for _, trigger in triggers)))
