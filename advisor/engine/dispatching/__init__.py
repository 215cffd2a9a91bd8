"""Who goes first at each junction, by its table, and never so that trains wait in a circle."""

from advisor.engine.dispatching.junctions import Junctions
from advisor.engine.dispatching.precedence import NOTICE_S
from advisor.engine.dispatching.requests import JunctionRequest
from advisor.engine.dispatching.sequencer import JunctionSequencer

__all__ = ["NOTICE_S", "JunctionRequest", "JunctionSequencer", "Junctions"]
