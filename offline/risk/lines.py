"""A line and the trains that follow each other on it: a uniform one, or a railway's track."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from offline.blocking import RunningProfile, timetabled_profile
from offline.kernel import Floats
from offline.motion import TrainPath
from offline.railway import Service
from offline.risk.curve import Curve, StochasticTrain, critical_headways
from offline.risk.formulas import uic_405_headway
from offline.risk.paths import Model, Sampling
from offline.risk.stairway import Rule, Stairway, stairway

SPREAD_RUN_S = 600.0
"""A railway's `spread_s` is the standard deviation of a run that takes this long."""
_BRAKING = 0.7
"""The braking rate on a uniform line, in m/s^2, as in the thesis."""


@dataclass(frozen=True)
class CapacityLine:
    """A line whose capacity is studied: its blocks, and the mix of trains that use it."""

    name: str
    edges: Floats
    """The positions at which its blocks begin and end."""
    trains: list[StochasticTrain]
    shares: list[float]
    """Each train's share of the traffic. The trains come in random order."""

    def pairs(self) -> Iterator[tuple[StochasticTrain, StochasticTrain, float]]:
        """Each leader and follower, with the share of all pairs."""
        for (first, p), (second, q) in product(
            zip(self.trains, self.shares, strict=True), repeat=2
        ):
            yield first, second, p * q

    @property
    def minimum_headway(self) -> float:
        return sum(share * a.stairway.headway(b.stairway) for a, b, share in self.pairs())

    @property
    def uic_405_headway(self) -> float:
        """The line counts as one section, since no train can pass another on it."""
        return uic_405_headway(self.minimum_headway, 1)

    @property
    def commonest(self) -> StochasticTrain:
        return self.trains[int(np.argmax(self.shares))]

    def curve(self, sampling: Sampling) -> Curve:
        """Risk against headway."""
        found: list[Floats] = []
        due = 0.0
        for index, (leader, follower, share) in enumerate(self.pairs()):
            due += share * sampling.runs
            if runs := round(due) - sum(map(len, found)):
                part = sampling._replace(runs=runs, seed=(sampling.seed * 1009 + index) % 2**62)
                found.append(critical_headways(leader, follower, part))
        return Curve(np.sort(np.concatenate(found)))


def uniform_line(
    length: float, block: float, train_length: float, models: Sequence[Model], rule: Rule
) -> CapacityLine:
    """A line with equal shares of trains of each model. They run at constant speed to its end."""
    edges = np.append(np.arange(0, length - 1e-6, block), length)
    ends, trains = np.array([0.0, length]), []
    for model in models:
        stopping_point = ends + model.speed**2 / (2 * _BRAKING)
        profile = RunningProfile(ends / model.speed, ends, stopping_point, edges[:-1], train_length)
        trains.append(
            StochasticTrain(f"{model.speed:g} m/s", stairway(profile, edges, rule), model)
        )
    return CapacityLine("Line", edges, trains, [1 / len(trains)] * len(trains))


@dataclass(frozen=True)
class TrackUse:
    """One service's use of one track."""

    service: Service
    enters: float
    """When the train enters the track, in seconds after its first departure."""
    speed: float
    """The train's mean speed on the track."""
    stairway: Stairway
    """Its blocking times, in metres from the track's start and seconds from `enters`."""


def track_uses(
    paths: Mapping[Service, TrainPath], rule: Rule
) -> dict[str, tuple[Floats, list[TrackUse]]]:
    """For each track with traffic, the edges of its blocks and the services that use it."""
    found: dict[str, tuple[Floats, list[TrackUse]]] = {}
    for service, path in paths.items():
        profile, route = timetabled_profile(service, path), path.route
        for track, offset in route.offsets.items():
            starts = [block.start for block in route.blocks if block.track == track]
            edges = np.unique([*starts, route.tracks[track].length_m])
            ends = (edges[[0, -1]] + offset).clip(profile.position[0], profile.position[-1])
            if ends[1] > ends[0]:
                enters, leaves = profile.passes(ends)[0], profile.reaches(ends)[1]
                steps = stairway(replace(profile, time=profile.time - enters), edges + offset, rule)
                steps = steps._replace(edges=steps.edges - offset)
                speed = float((ends[1] - ends[0]) / max(leaves - enters, 1e-6))
                use = TrackUse(service, float(enters), speed, steps)
                found.setdefault(track, (edges, []))[1].append(use)
    return found


def track_line(
    name: str, edges: Floats, users: Sequence[TrackUse], noise: float | Model
) -> CapacityLine:
    """A track as a line.

    `noise` is the `spread_s` of Brownian trains, or a model that each train follows at its own
    speed.
    """
    trains: dict[bytes, StochasticTrain] = {}
    counts: dict[bytes, float] = {}
    for user in users:
        if isinstance(noise, Model):
            model = noise._replace(speed=user.speed)
        else:
            model = Model(user.speed, user.speed * noise / math.sqrt(SPREAD_RUN_S))
        kind = np.round([user.stairway.begin, user.stairway.end]).astype(int).tobytes()
        trains.setdefault(kind, StochasticTrain(user.service.id, user.stairway, model))
        counts[kind] = counts.get(kind, 0) + user.service.share * len(user.service.departures)
    total = sum(counts.values())
    return CapacityLine(
        name, edges, [*trains.values()], [count / total for count in counts.values()]
    )
