"""Junction order as a semi-Markov decision: the model, its solver, and junctions of a railway."""

from offline.junctions.layout import Crossing, Junction, find_junction
from offline.junctions.model import ArrivalTrack, Model, TrainType
from offline.junctions.solver import Solution, solve
from offline.junctions.states import States

__all__ = [
    "ArrivalTrack",
    "Crossing",
    "Junction",
    "Model",
    "Solution",
    "States",
    "TrainType",
    "find_junction",
    "solve",
]
