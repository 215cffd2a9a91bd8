"""The plan of the whole area, as dispatchers and signallers read it."""

from advisor.wire.messages import Body, Part


class Conflict(Part):
    """Two trains need the same track, and the plan has the second of `trains` wait."""

    trains: list[str]
    at: str
    t: float
    wait_s: float
    junction: str | None = None
    """The one at which their ways meet, unless the second merely follows the first."""


class Proposal(Part):
    """A change of route. The command `reroute` with its `train` and `tracks` accepts it."""

    train: str
    tracks: list[str]
    gain_s: float
    deadline: float


class AreaPlan(Body):
    topic, retained = "plan", True
    t: float
    valid_until: float
    total_delay_s: float
    conflicts: list[Conflict]
    proposals: list[Proposal]
