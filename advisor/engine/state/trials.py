"""The situation of the area with a command and without it, for a what-if."""

from dataclasses import replace

from advisor.engine.instructions import RefusedError, closure_of, limit_of
from advisor.engine.state.holds import holding_places
from advisor.engine.state.saved import Saved
from advisor.engine.state.stages import Stages
from advisor.wire import CloseTrack, Command, FixOrder, Hold, OpenTrack, Reroute, Restrict
from offline.area import Situation, TrainSnapshot, rerouted
from offline.driving import Kind, Window
from offline.railway import Network


def check_trial(command: Command) -> None:
    """Raises RefusedError if the command cannot be tried out."""
    if not isinstance(command, FixOrder | Hold | Restrict | CloseTrack | OpenTrack | Reroute):
        kinds = "fix_order, hold, restrict, close_track, open_track and reroute"
        raise RefusedError(f"what_if works with {kinds}")
    if isinstance(command, Hold) and command.until is None:
        raise RefusedError("a hold can be tried only with `until`")


def without_and_with(
    network: Network, stages: Stages, present: Situation, change: Saved
) -> tuple[Situation, Situation]:
    for junction, fixed in change.orders.items():
        assert fixed
        others = [order for order in present.orders if order.junction != junction]
        as_it_is = [*others, stages.situations.order_at(junction, ())]
        given = [*others, stages.situations.order_at(junction, fixed.order)]
        return replace(present, orders=as_it_is), replace(present, orders=given)
    ended = [
        closure_of(closure)
        for name, closure in stages.instructions.all_closures.items()
        if name in change.closures or name in change.lifted
    ]
    closures = [closure for closure in present.closures if closure not in ended]
    return present, replace(
        present,
        trains=[_changed(network, stages, train, change) for train in present.trains],
        closures=[*closures, *map(closure_of, filter(None, change.closures.values()))],
        restrictions=[
            *present.restrictions,
            *map(limit_of, filter(None, change.restrictions.values())),
        ],
    )


def _changed(
    network: Network, stages: Stages, snapshot: TrainSnapshot, change: Saved
) -> TrainSnapshot:
    if (state := change.trains.get(snapshot.id)) is None:
        return snapshot
    train = stages.tracker.trains[snapshot.id]
    if train.run and state.route != snapshot.route:
        service = train.run.service
        route = network.route_over(state.tracks or [*service.route.tracks], service.route)
        return rerouted(snapshot, service, route)
    assert state.hold
    assert state.hold.until
    hold = Window(holding_places(stages, train, 0)[state.hold.at], Kind.HALT, state.hold.until)
    return snapshot._replace(windows=(*(w for w in snapshot.windows if w.kind != Kind.HALT), hold))
