"""The signaller under the service, who sets the routes that it publishes and chooses none."""

from collections.abc import Sequence

from offline.bundle import CompiledRailway
from offline.errors import InputError
from offline.traffic.signals import hold_signal
from offline.traffic.state import RUNNING, SimulationState, first_block_use
from offline.traffic.trips import Trip
from offline.traffic.ways import Way, Ways, planned_service


class RouteSetter:
    def __init__(self, compiled: CompiledRailway, ways: Ways) -> None:
        self._compiled, self._ways, self._rails = compiled, ways, compiled.railway.network.rails

    def set_route(
        self, state: SimulationState, trips: list[Trip], index: int, tracks: Sequence[str]
    ) -> list[Trip]:
        """The trips with one of them on a route, whose tracks have the names of the file.

        The signals that lead off that route are taken back in `state`. Nothing changes if the train
        cannot take the route, or its unit could not leave from the end of it.
        """
        trip, ways = trips[index], self._ways
        if not ways.may_divert(trip):
            return trips
        service = planned_service(trip)
        try:
            diversions = self._compiled.diversions_of(service, tracks)
        except InputError:
            return trips
        if diversions == trip.diversions:
            return trips
        way, present = ways.way(service, diversions), ways.way(service, trip.diversions)
        assert present
        if way is None or ways.platform(trips, index) not in (None, ways.rails(way.service, 0)):
            return trips
        changed = list(trips)
        changed[index] = ways.diverted(trip, diversions)
        can_leave = self._send_unit_on(changed, state.trains["unit_to"].tolist(), index)
        return changed if can_leave and _clear_for(state, index, present, way) else trips

    def _send_unit_on(self, trips: list[Trip], unit_to: Sequence[int], index: int) -> bool:
        """Have the later runs of a trip's unit leave from where it arrives, if they all can.

        Each takes the way out that the service assumes: a preferred one, and then the quickest.
        """
        ways = self._ways
        while (index := unit_to[index]) >= 0:
            trip, platform = trips[index], ways.platform(trips, index)
            if platform in (None, self._rails(trip.path.route.track_of(trip.calls[0].at))):
                break
            service = planned_service(trip)
            ways_out = [
                ((not each.is_preferred, extra_s, [*other.route.tracks]), each)
                for each, other, _, extra_s in self._compiled.alternatives(service)
                if each.leaves == 0 and ways.rails(other, 0) == platform
            ]
            if platform == ways.rails(service, 0):
                trips[index] = ways.diverted(trip, ())
            elif ways_out and ways.may_divert(trip):
                trips[index] = ways.diverted(trip, (min(ways_out, key=lambda way: way[0])[1],))
            else:
                return False
        return True


def _clear_for(state: SimulationState, index: int, present: Way, way: Way) -> bool:
    """Take back as few signals as a train's change of way needs. False if it cannot stop."""
    train, first = state.trains[index], first_block_use(state, index)
    if train["status"] != RUNNING:
        return True
    for kept in range(train["granted"] - first, max(train["front"] - first, 1) - 1, -1):
        if present.can_become(way, kept) and present.path.route.blocks[kept].signalled:
            return hold_signal(state, index, first + kept, float(state.status["now"][0]))
    return False
