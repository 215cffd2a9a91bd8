"""The trains' paths in the plan of the area, as a train graph and a platform chart show them."""

from advisor.wire.messages import Body, Part


class PlannedStop(Part):
    """A train stands at a platform. At its last stop that lasts until its unit goes on."""

    at: str
    track: str
    arrive: float
    depart: float


class PlannedPath(Part):
    """One train from now on. The rows of `line` and `blocking` count whole seconds from `t`."""

    train: str
    t: float
    route: str
    tracks: list[str] | None = None
    """Those of a route that the railway file does not have."""
    running: bool
    delay_s: float
    """At its last call."""
    line: list[list[int]]
    """Where its front is when: seconds, and metres along the route."""
    blocking: list[list[int]]
    """When it needs each block: from and to which metre, and from and to which second."""
    stops: list[PlannedStop]
    next: str | None = None
    """The train that its unit goes on as."""


class OrderChoice(Part):
    """A conflict at a junction that could still be settled the other way round.

    `order` and `other` are for `fix_order`. The first is as planned, and is left out if a train
    that has yet to report is part of it.
    """

    trains: list[str]
    junction: str
    deadline: float
    gain_s: float
    order: list[str] | None = None
    other: list[str]


class Paths(Body):
    topic, retained = "paths", True
    t: float
    valid_until: float
    paths: list[PlannedPath]
    choices: list[OrderChoice]
