"""Junction order as a semi-Markov decision: the model, its solver, and junctions of a railway."""

from offline.junctions.layout import Crossing, Junction, find_junction
from offline.junctions.model import ArrivalTrack, Model, TrainType
from offline.junctions.search import (
    MAX_TRAINS,
    Job,
    Outlook,
    Situation,
    best_order,
    order_cost,
    outlook,
)
from offline.junctions.solver import Solution, solve
from offline.junctions.states import States

__all__ = [
    "MAX_TRAINS",
    "ArrivalTrack",
    "Crossing",
    "Job",
    "Junction",
    "Model",
    "Outlook",
    "Situation",
    "Solution",
    "States",
    "TrainType",
    "best_order",
    "find_junction",
    "order_cost",
    "outlook",
    "solve",
]
