"""The signaller under the service, who sets the routes that it publishes and chooses none."""

from collections.abc import Sequence

from offline.bundle import CompiledRailway
from offline.railway import Diversion, Service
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
        diversions = self._diversions(service, list(tracks))
        if diversions is None or diversions == trip.diversions:
            return trips
        way, present = ways.way(service, diversions), ways.way(service, trip.diversions)
        assert present
        if way is None or ways.platform(trips, index) not in (None, ways.rails(way.service, 0)):
            return trips
        changed = list(trips)
        changed[index] = ways.diverted(trip, diversions)
        can_leave = self._send_unit_on(changed, state.trains["unit_to"].tolist(), index)
        return changed if can_leave and _clear_for(state, index, present, way) else trips

    def _diversions(self, service: Service, tracks: list[str]) -> tuple[Diversion, ...] | None:
        """Those that make a route of the planned one; None if the service has none that do."""
        planned, found = [*map(self._rails, service.route.tracks)], list[Diversion]()
        at = 0
        while at < len(planned):
            if tracks[:1] == planned[at : at + 1]:
                at, tracks = at + 1, tracks[1:]
                continue
            for each, *_ in self._compiled.alternatives(service):
                piece = [*map(self._rails, each.tracks), *planned[each.rejoins : each.rejoins + 1]]
                if each.leaves == at and tracks[: len(piece)] == piece:
                    at, tracks, found = each.rejoins, tracks[len(each.tracks) :], [*found, each]
                    break
            else:
                return None
        return None if tracks else tuple(found)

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
