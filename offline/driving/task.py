"""What a plan is made for: a train, its course, its time windows, and who drives it."""

import math
from enum import IntEnum
from statistics import NormalDist
from typing import NamedTuple, Self

from offline.driving.policies import Policies
from offline.kernel import Records
from offline.motion import Train
from offline.railway import DrivingSpec
from offline.units import KMH

EARLY_ARRIVAL_S = 60.0
"""A train is held back rather than reach a stop more than this before its time."""


class Kind(IntEnum):
    PASS = 0
    """The train passes between `earliest` and `latest`."""
    STOP = 1
    """The train arrives between `earliest` and `latest`, and leaves after `dwell`, but not before
    `depart`.
    """
    SIGNAL = 2
    """A signal is at stop until `earliest`. The train is paced so that it need not brake."""
    HALT = 3
    """The train may not pass until `earliest`, which may be infinite. It runs up to the place."""


class Window(NamedTuple):
    """A constraint on the time at one position. Its `Kind` says what the times mean."""

    position: float
    kind: int
    earliest: float = -math.inf
    latest: float = math.inf
    dwell: float = 0.0
    depart: float = -math.inf

    @classmethod
    def stop(cls, position: float, arrive: float, dwell: float, depart: float) -> Self:
        earliest = arrive - EARLY_ARRIVAL_S if arrive < math.inf else -math.inf
        return cls(position, Kind.STOP, earliest, arrive, dwell, depart)


class Driver(NamedTuple):
    """The driver that advice allows for. An autopilot has no reaction time and no tolerance."""

    deviations: float
    """A window counts as met with this many standard deviations of the time in hand."""
    reaction: float
    tolerance: float
    """The driver keeps within this of an advised speed."""

    @classmethod
    def of(cls, spec: DrivingSpec) -> Self:
        deviations = NormalDist().inv_cdf(spec.punctuality)
        return cls(deviations, float(spec.reaction_s), spec.speed_tolerance_kmh * KMH)


class Task(NamedTuple):
    train: Train
    stages: Records
    policies: Policies
    windows: Records
    driver: Driver


class State(NamedTuple):
    position: float
    time: float
    speed: float
    ready: float
    """A standing train does not move before this time."""
    holds: bool = False
    """Whether the driver takes this speed for the advised one, and keeps it until told otherwise.
    """
