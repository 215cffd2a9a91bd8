"""Derives a junction's model from the tracks, the trains and the timetable."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from offline.blocking import blocking_times, fastest_profile
from offline.junctions.model import ArrivalTrack, Model, SharedTrack, TrainType
from offline.junctions.queues import Queues
from offline.junctions.states import States, TooLargeError
from offline.motion import (
    RELEASE_S,
    SETBACK_M,
    SIGHTING_S,
    STANDING_REACH_M,
    TrainPath,
    fastest_run,
    stage_at,
    time_at,
)
from offline.railway import Call, JunctionSpec, Merge, Railway, Route, Service
from offline.railway.schema import JunctionStockSpec
from offline.units import DAY, HOUR, KMH

_TRACK_SPEEDS = 12
_PREFERRED_QUEUES = 8000
"""A model with more joint queue states shortens its queues to one train, least used track first."""
_IDLE_TRAINS_PER_HOUR = 0.1
"""The traffic assumed on an approach that no service uses."""
_CROSSING_M = 0.1
"""The length of the shared track in the model of a flat crossing, which has none."""
_MAX_LOSS_S = 600.0
"""The loss of a train that could not start again at all."""
_STAND_IN = TrainType("none", 180.0, (0.0, 0.0), (1.0, 1.0), 180.0, 180.0)
"""The type of an approach on which no train can run. No table is made with it."""


@dataclass(frozen=True)
class JunctionMovement:
    """How one train path leads through a junction. Positions are of the front, along its route."""

    approach: int
    direction: int
    guard: int
    """The index, in the route, of the block behind the junction's signal."""
    entry: int
    """The index of the first shared block."""
    signal: float
    clear: float
    """Once the front is here, the next train in the same direction can have the junction."""
    exit: float
    """The end of the shared track."""
    release: float
    """Once the front is here, any train can have the junction, also an opposing one."""


@dataclass(frozen=True)
class Junction:
    """A junction of a railway: where it is, the file's settings for it, and its model."""

    merge: Merge
    spec: JunctionSpec
    shared_length: float
    model: Model

    @property
    def states(self) -> States | None:
        """The states of its table; None if it can have no table."""
        return self._sized if isinstance(self._sized, States) else None

    @property
    def fault(self) -> str | None:
        """Why it can have no table, as words that follow its name."""
        return self._sized if isinstance(self._sized, str) else None

    @cached_property
    def _sized(self) -> States | str:
        for track in self.model.tracks:
            if track.types[0] == _STAND_IN:
                return f"has an approach, {track.name}, on which no train can run"
        if (load := self.model.load) >= 1:
            return f"is overloaded: its busiest hour needs it {load:.0%} of the time"
        try:
            return States(self.model)
        except TooLargeError as error:
            return f"is too large for a table: it has {error.size}"

    def movement(self, path: TrainPath) -> JunctionMovement | None:
        """How a train path leads through this junction; None if it does not."""
        return _movement(self.merge, self.shared_length, path)

    def nearest_type(self, path: TrainPath, movement: JunctionMovement) -> int:
        """The index of the type, among those of its approach, that a path is most like."""
        types = self.model.tracks[movement.approach].types
        name, run = _type_name(path, movement), _derive(path, movement, (), self.spec).run_s
        return min(
            range(len(types)), key=lambda i: (types[i].name != name, abs(types[i].run_s - run))
        )


def find_junction(
    railway: Railway, merge: Merge, paths: Mapping[Service, TrainPath], spares: Iterable[TrainPath]
) -> Junction:
    """Derive the junction at a merge.

    `spares` are paths outside the timetable. They stand in on an approach that no service uses.
    """
    spec = railway.spec.junctions.get(merge.id, JunctionSpec())
    shared = (not merge.single_track and spec.shared_length_m) or _shared_length(railway, merge)
    movements = {s: c for s, j in paths.items() if (c := _movement(merge, shared, j))}
    rates = _hourly_rates(movements, spec)
    traffic: list[dict[str, list[tuple[TrainType, float]]]] = [{} for _ in merge.approaches]
    for service, movement in movements.items():
        priority = railway.spec.rolling_stock[service.stock].priority
        kind = _derive(paths[service], movement, service.calls, spec, priority)
        traffic[movement.approach].setdefault(kind.name, []).append((kind, rates[service]))
    for path in () if all(traffic) else spares:
        if all(traffic):
            break
        spare = _movement(merge, shared, path)
        if spare and not traffic[spare.approach]:
            kind = _derive(path, spare, (), spec)
            traffic[spare.approach][kind.name] = [(kind, _IDLE_TRAINS_PER_HOUR)]
    traffic = [groups or {"": [(_STAND_IN, _IDLE_TRAINS_PER_HOUR)]} for groups in traffic]
    tracks = [
        ArrivalTrack(
            name,
            tuple(map(_mean_type, groups.values())),
            tuple(round(sum(rate for _, rate in group), 4) for group in groups.values()),
            direction=merge.direction(approach),
        )
        for approach, (name, groups) in enumerate(zip(merge.approaches, traffic, strict=True))
    ]
    return Junction(merge, spec, shared, _model(tracks, max(shared, _CROSSING_M)))


def standing_blocks(route: Route, guard: int, length: float) -> range:
    """The blocks that a train is in while it waits at the signal of block `guard`."""
    return range(route.block_at(route.starts[guard] - SETBACK_M - length + 1e-6), guard)


def waiting_signal(route: Route, index: int, length: float) -> int:
    """The last signal at which a train can wait for block `index`, as the index of its block."""
    guard = route.guard(index)
    while not _may_wait(route, guard, length):
        guard = route.guard(guard - 1)
    return guard


def _may_wait(route: Route, guard: int, length: float) -> bool:
    """Whether a train that waits at the signal of block `guard` leaves all other ways open.

    It does not where trains are planned the other way, on a crossing, or half way into a diversion.
    A unit that has turned round has its platform anyway.
    """
    blocks = [route.blocks[index] for index in standing_blocks(route, guard, length)]
    if all(block.turning and block.track == route.blocks[0].track for block in blocks):
        return True
    front = route.starts[guard] - SETBACK_M
    fouls = any(front - length < at < front for at in route.crossings.values())
    straddles = len({block.planned for block in blocks}) > 1
    return not (fouls or straddles or any(block.opposed for block in blocks))


def _shared_length(railway: Railway, merge: Merge) -> float:
    """The distance from the junction to where its routes part, or the first of them ends."""
    if merge.single_track or merge.is_crossing:
        return sum(railway.network.tracks[track].length_m for track in merge.single_track)
    onward = [
        list(route.tracks)[list(route.tracks).index(merge.track) :]
        for route in railway.network.routes.values()
        if merge.track in route.tracks and route.entry(merge) is not None
    ]
    length = 0.0
    for tracks in zip(*onward, strict=False):
        if len(set(tracks)) > 1:
            break
        length += railway.network.tracks[tracks[0]].length_m
    return length


def _movement(merge: Merge, shared_length: float, path: TrainPath) -> JunctionMovement | None:
    route = path.route
    if (found := route.entry(merge)) is None or route.starts[found[1]] >= path.end:
        return None
    approach, entry = found
    guard = waiting_signal(route, entry, path.length)
    exit_at = min(route.starts[entry] + shared_length, path.end)
    last = min(route.section(entry)[-1], max(route.block_at(exit_at - 1e-6), entry))
    clear = min((exit_at if merge.is_crossing else route.ends[last]) + path.length, path.end)
    release = max(clear, min(exit_at + path.length, path.end)) if merge.single_track else clear
    if path.terminates and release == path.end and route.blocks[route.block_at(release)].turning:
        clear = release  # It may come back, so no train can follow it in.
    return JunctionMovement(
        approach=approach,
        direction=merge.direction(approach),
        guard=guard,
        entry=entry,
        signal=route.starts[guard],
        clear=clear,
        exit=exit_at,
        release=release,
    )


def _type_name(path: TrainPath, movement: JunctionMovement) -> str:
    """Trains are of one type if they have the same stock and the same stops at the junction."""
    near = movement.signal - STANDING_REACH_M
    stops = [name for name, at in path.route.stops.items() if at in path.stops]
    stops = [name for name in stops if near <= path.route.stops[name] <= movement.exit]
    return f"{path.stock} via {', '.join(stops)}" if stops else path.stock


_fastest_profile = lru_cache(maxsize=64)(fastest_profile)
"""A train path leads through many junctions, and each needs its profile."""


def _derive(
    path: TrainPath,
    movement: JunctionMovement,
    calls: tuple[Call, ...],
    spec: JunctionSpec,
    priority: float = 1.0,
) -> TrainType:
    route, profile = path.route, _fastest_profile(path, calls)
    # The model has two blocking times: of the junction, and of the section in which it is left.
    # The junction's buffer stands in for their sighting and release.
    last = route.block_at(movement.exit)
    starts = route.starts[movement.entry], route.starts[last]
    clears = movement.clear, min(route.ends[route.section(last)[-1]] + path.length, path.end)
    needed, freed = blocking_times(profile, np.array(starts), np.array(clears) - path.length)
    approach, headway = (freed - needed - SIGHTING_S - RELEASE_S + spec.buffer_s).tolist()
    loss = 0.0
    if not any(0 <= movement.signal - stop < STANDING_REACH_M for stop in path.stops):
        stop_at = max(movement.signal - SETBACK_M, 0.0)
        stages = path.stages[: stage_at(path.stages, movement.exit) + 1]
        restart = time_at(fastest_run(path.train, stages, stop_at, 0.0), movement.exit)
        loss = min(restart - path.running_time(stop_at, movement.exit), _MAX_LOSS_S)
    run = np.array([route.starts[movement.entry], movement.exit])
    if route.blocks[movement.entry].opposite:  # Its run is what an opposing train waits on top.
        run = np.array([movement.clear, movement.release])
    given = spec.stock.get(path.stock, JunctionStockSpec())
    loss = max(loss, 0.0) if given.acceleration_loss_s is None else given.acceleration_loss_s
    return TrainType(
        name=_type_name(path, movement),
        approach_s=given.approach_s or approach,
        losses_s=(0.0, loss),
        priorities=(priority, priority),
        run_s=max(float(profile.reaches(run)[1] - profile.passes(run)[0]), 1.0),
        headway_s=headway,
    )


def _hourly_rates(
    movements: Mapping[Service, JunctionMovement], spec: JunctionSpec
) -> dict[Service, float]:
    """The traffic of the junction's busiest hour, shared out as over the whole day."""
    if not movements:
        return {}
    minutes = np.zeros(DAY // 60)
    for service, movement in movements.items():
        due = (np.array(service.departures) + service.planned_at(movement.signal)) % DAY
        np.add.at(minutes, (due // 60).astype(int), service.share)
    peak = np.convolve(np.tile(minutes, 2), np.ones(HOUR // 60), "valid").max()
    rates = {s: peak * s.share * len(s.departures) / minutes.sum() for s in movements}
    by_stock: dict[str, float] = defaultdict(float)
    for service, rate in rates.items():
        by_stock[service.stock] += rate
    for service in rates:
        given = spec.stock.get(service.stock)
        if given and given.trains_per_hour:
            rates[service] *= given.trains_per_hour / by_stock[service.stock]
    return {service: max(float(rate), 1e-3) for service, rate in rates.items()}


def _mean_type(group: list[tuple[TrainType, float]]) -> TrainType:
    """Average types by their rates, to whole seconds so that every machine gets the same table."""
    times = [(t.approach_s, t.losses_s[1], t.run_s, t.headway_s) for t, _ in group]
    approach, loss, run, headway = (
        np.average(times, 0, [rate for _, rate in group]).round().tolist()
    )
    first = group[0][0]
    return TrainType(
        first.name, approach, (0.0, loss), first.priorities, run, min(headway, approach)
    )


def _model(tracks: list[ArrivalTrack], length: float) -> Model:
    types = [kind for track in tracks for kind in track.types]
    speeds = [length / kind.run_s / KMH for kind in types]
    headway = min(kind.approach_s for kind in types)
    for index in sorted(range(len(tracks)), key=lambda i: sum(tracks[i].trains_per_hour)):
        if math.prod(Queues(track, 2, headway).count for track in tracks) > _PREFERRED_QUEUES:
            tracks[index] = replace(tracks[index], capacity=1)
    aggregation = max(math.ceil((max(speeds) - min(speeds)) / _TRACK_SPEEDS), 1)
    return Model(tuple(tracks), (SharedTrack(length),), headway, aggregation_kmh=aggregation)
