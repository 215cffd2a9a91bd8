"""Who goes first at each junction, by the plan or its table, and never in a circle of waits."""

from advisor.engine.dispatching.junctions import Junctions
from advisor.engine.dispatching.plan import STALE_S, PlanInForce
from advisor.engine.dispatching.precedence import NOTICE_S
from advisor.engine.dispatching.requests import JunctionRequest
from advisor.engine.dispatching.sequencer import JunctionSequencer

__all__ = [
    "NOTICE_S",
    "STALE_S",
    "JunctionRequest",
    "JunctionSequencer",
    "Junctions",
    "PlanInForce",
]
