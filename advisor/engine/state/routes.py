"""The routes that a train can still be given."""

from collections.abc import Sequence

from advisor.engine.instructions import RefusedError
from advisor.engine.state.holds import can_stop_at
from advisor.engine.state.stages import Stages
from advisor.engine.tracking import TrackedTrain
from offline.area import planner_for, way_on
from offline.bundle import CompiledRailway
from offline.errors import InputError
from offline.motion import SETBACK_M, TrainPath, UnrunnableError
from offline.railway import Network, Route
from offline.railway.directions import twin


def path_over(
    compiled: CompiledRailway, stages: Stages, train: TrackedTrain, names: Sequence[str], now: float
) -> TrainPath:
    """A train's path with these tracks in its route. Raises RefusedError."""
    network = compiled.railway.network
    if compiled.railway.spec.rerouting == "none":
        raise RefusedError("the railway allows no other routes; set `rerouting` in its file")
    if train.run is None:
        raise RefusedError(f"{train.id} is outside the timetable; give it a route by add_train")
    if train.astray:
        raise RefusedError(f"{train.id} is off its route")
    if train.next_part:  # Its metres after the reversal count from the end of the planned part.
        raise RefusedError(f"{train.id} keeps its route until it has reversed")
    tracks = _spliced(network, train.path.route, names)
    try:
        compiled.diversions_of(train.run.service, tracks)
        route = network.route_over(tracks, train.run.service.route)
        path = stages.tracker.workings.on(route, train.path.stock, train.run).path
    except (InputError, UnrunnableError) as error:
        raise RefusedError(str(error)) from None
    if route is train.path.route:
        raise RefusedError(f"{train.id} is on that route already")
    onward = train.next_run
    if onward and not way_on(compiled, train.run.service, route, onward.service):
        raise RefusedError(f"its unit could not leave that platform as {onward.id}")
    signal = planner_for(compiled).ways.parting_signal(train.path, path)
    given = (r.movement.signal for r in stages.junctions.requests.of(train) if r.frozen)
    if any(each >= signal for each in given) or not can_stop_at(stages, train, now)(
        signal - SETBACK_M
    ):
        name = train.path.route.blocks[train.path.route.block_at(signal + SETBACK_M)].id
        raise RefusedError(f"it is too late: {train.id} cannot stop at {name}, where the ways part")
    return path


def _spliced(network: Network, route: Route, names: Sequence[str]) -> list[str]:
    """A route's tracks, with a piece replaced by tracks that are named as in the file."""
    for name in names:
        if name not in network.tracks:
            raise RefusedError(f"no track {name!r}")
    present, attempts = list(route.tracks), []
    for first in names[0], twin(names[0]):
        piece = [first]
        for name in names[1:]:
            onward = network.moves.get(piece[-1], ())
            if (track := next((t for t in (name, twin(name)) if t in onward), None)) is None:
                break
            piece.append(track)
        attempts.append(piece)
        leads_in = [i + 1 for i, track in enumerate(present) if first in network.moves[track]]
        if len(piece) == len(names) and (leads_in or first == present[0]):
            rest = present[(start := leads_in[0] if leads_in else 0) :]
            onward = network.moves.get(piece[-1], ())
            end = next((i for i, track in enumerate(rest) if track in onward), len(rest))
            tracks = [*present[:start], *piece, *rest[end:]]
            if len({*map(network.rails, tracks)}) < len(tracks):
                raise RefusedError("that route would use a track twice")
            return tracks
    if (joined := max(map(len, attempts))) < len(names):
        raise RefusedError(f"no move leads from {names[joined - 1]!r} to {names[joined]!r}")
    raise RefusedError(f"no move leads from the train's route to {names[0]!r}")
