"""Says in a line what is happening in the demo, from the simulator's state and the service's word.

Nothing here goes by the clock. A failure is told when the simulator has it, the service's part when
its alert and its routes have come, and the end when the train is seen to move.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from advisor.harness.session import Session
from offline.railway import Route
from offline.traffic import Sighting
from offline.units import MINUTE

_MOVES_MPS = 1.0
_AT_A_STOP_M = 300.0
_MOST_NAMED = 3
_TOLD_S = 15 * MINUTE
"""For so long after its end a failure is still spoken of."""


@dataclass
class _Failure:
    since: float
    place: str
    rails: str
    """The track that it stands on."""
    lasted: float | None = None
    """The seconds until it moved again, once it has."""
    sent_round: list[str] = field(default_factory=list)


class Commentary:
    """Call it after each step of the simulation."""

    def __init__(self) -> None:
        self._failures: dict[str, _Failure] = {}

    def __call__(self, session: Session) -> str:
        seen = {each.trip.id: each for each in session.onboard.traffic.sightings()}
        self._follow(session, seen)
        told = [*(self._failure(session, name) for name in self._failures), *_closures(session)]
        running = f"{len(seen)} trains are" if len(seen) != 1 else "1 train is"
        return " ".join(told) or f"{running} running on the service's advice."

    def _follow(self, session: Session, seen: dict[str, Sighting]) -> None:
        traffic = session.onboard.traffic
        now, trains, rails = traffic.now, traffic.state.trains, traffic.network.rails
        is_broken = (trains["breaks_for"] > 0) | (now < trains["repaired_at"])
        broken = {traffic.trips[index].id for index in is_broken.nonzero()[0]} & seen.keys()
        self._failures = {
            name: each
            for name, each in self._failures.items()
            if name in seen and (each.lasted is None or now < each.since + each.lasted + _TOLD_S)
        }
        for name in sorted(broken):
            route, position = seen[name].trip.path.route, seen[name].position
            where = _place(route, position), rails(route.track_at(position))
            failure = self._failures.get(name)
            if failure is None or failure.lasted is not None:
                failure = self._failures[name] = _Failure(now, *where)
            failure.place, failure.rails = where  # It may still be rolling.
            gone = [other for other in failure.sent_round if other not in seen]
            failure.sent_round = [*gone, *_sent_round(session, failure.rails)]
        for name, failure in self._failures.items():
            if failure.lasted is None and name not in broken and seen[name].speed > _MOVES_MPS:
                failure.lasted = now - failure.since

    def _failure(self, session: Session, name: str) -> str:
        failure = self._failures[name]
        others = _listed(failure.sent_round)
        if failure.lasted is not None:
            again = f"{name} is moving again after {failure.lasted / MINUTE:.0f} min."
            return f"{again} The service sent {others} round it." if others else again
        failed = f"{name} has failed {failure.place}."
        if others:
            return f"{failed} The service sends {others} round it."
        reported = (session.instructions and session.instructions.failures) or ()
        if any(each.train == name for each in reported):
            return f"{failed} A dispatcher has told the service, which plans afresh."
        alerts = (alert for alert in session.alerts if alert.t >= failure.since)
        if any((alert.code, alert.train) == ("not_moving", name) for alert in alerts):
            return f"{failed} The service has noticed that it is not moving, and plans afresh."
        return f"{failed} Nobody has told the service."


def _closures(session: Session) -> Iterator[str]:
    now = session.onboard.traffic.now
    for closure in (session.instructions and session.instructions.closures) or ():
        if (closure.from_t or now) <= now:
            others = _listed(_sent_round(session, closure.track))
            closed = f"Track {closure.track} is closed."
            yield f"{closed} The service sends {others} round it." if others else closed


def _sent_round(session: Session, rails: str) -> Iterator[str]:
    """The trains that the timetable has on a track, and whose set route avoids it."""
    traffic = session.onboard.traffic
    routes = (session.instructions and session.instructions.routes) or ()
    avoiding = {route.train for route in routes if rails not in route.tracks}
    for trip, *_ in traffic.sightings():
        planned = trip.run.service.route.tracks if trip.run and trip.id in avoiding else ()
        if rails in map(traffic.network.rails, planned):
            yield trip.id


def _place(route: Route, position: float) -> str:
    stops = sorted((at - position, name) for name, at in route.stops.items())
    if here := [name for ahead, name in stops if abs(ahead) < _AT_A_STOP_M]:
        return f"at {here[0]}"
    last = [name for ahead, name in stops if ahead < 0][-1:]
    coming = [name for ahead, name in stops if ahead > 0][:1]
    if last and coming:
        return f"between {last[0]} and {coming[0]}"
    return f"on {route.track_at(position)}"


def _listed(trains: Iterable[str]) -> str:
    names = list(trains)
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
