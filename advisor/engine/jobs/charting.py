"""Has a worker read from the plan what a dispatcher's charts show: paths, and choices of order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter

from advisor.engine.dispatching import NOTICE_S, STALE_S
from advisor.wire import Message, OrderChoice, Paths, PlannedPath, PlannedStop
from offline.area import (
    HORIZON_S,
    Schedule,
    Situation,
    TimedPath,
    choices,
    planner_for,
    timed_paths,
)
from offline.bundle import CompiledRailway
from offline.railway import Network

_MOST_BYTES = 400_000
"""Of the paths in one message, as JSON. Some brokers refuse a message of a megabyte."""
_LONGEST_S, _SHORTEST_S = 2.0 * HORIZON_S, 60.0
_HOLDS_S = 5 * STALE_S
"""Paths are renewed less often than plans, and in a large area only every few minutes."""
_JSON = TypeAdapter(list[PlannedPath])


@dataclass(frozen=True)
class Charting:
    situation: Situation
    schedule: Schedule
    can_be_skipped = True

    def run(self, compiled: CompiledRailway) -> list[Message]:
        planner, now = planner_for(compiled), self.situation.now
        reading = planner.read(self.situation, self.schedule)
        open_choices = [
            OrderChoice(
                trains=[each.first, each.second],
                junction=each.junction,
                deadline=each.taken_at - NOTICE_S,
                gain_s=round(each.gain, 1),
                order=each.order,
                other=each.other,
            )
            for each in choices(planner, self.situation, self.schedule, reading)
            if each.taken_at - NOTICE_S > now
        ]
        paths = on_the_wire(compiled.railway.network, [*timed_paths(reading)], now)
        body = Paths(t=now, valid_until=now + _HOLDS_S, paths=paths, choices=open_choices)
        return [Message("", body)]

    def failed(self, cause: str) -> list[Message]:
        return []


def on_the_wire(network: Network, paths: Sequence[TimedPath], now: float) -> list[PlannedPath]:
    """The paths as far ahead as one message has room for."""
    reach = _LONGEST_S
    while True:
        found = [_path(network, p, now, reach) for p in paths if p.line[0, 0] <= reach]
        size = len(_JSON.dump_json(found, exclude_none=True))
        if size <= _MOST_BYTES or reach <= _SHORTEST_S:
            return found
        reach *= 0.8 * _MOST_BYTES / size


def _path(network: Network, path: TimedPath, now: float, reach: float) -> PlannedPath:
    train = path.train
    line = path.line[: np.searchsorted(path.line[:, 0], reach) + 1]
    stops = [
        PlannedStop(
            at=at,
            track=network.rails(track),
            arrive=float(round(now + arrive)),
            depart=float(round(now + depart)),
        )
        for at, track, arrive, depart in path.stops
        if arrive <= reach
    ]
    return PlannedPath(
        train=train.id,
        t=now,
        route=train.route,
        tracks=None if train.route in network.routes else [*train.tracks],
        running=train.is_running,
        delay_s=float(round(path.delay)),
        line=np.rint(line).astype(int).tolist(),
        blocking=np.rint(path.blocking[path.blocking[:, 2] <= reach]).astype(int).tolist(),
        stops=stops,
        next=path.onward,
    )
