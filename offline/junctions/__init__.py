"""Junction order as a semi-Markov decision: the model, its solver, and junctions of a railway."""

from offline.junctions.file import Layout, read_layout
from offline.junctions.layout import Crossing, Junction, find_junction
from offline.junctions.lookup import Outlook, outlook
from offline.junctions.model import Model
from offline.junctions.passages import Passage, find_passages
from offline.junctions.search import MAX_TRAINS, Job, Situation, best_order, order_cost
from offline.junctions.shared import FREE
from offline.junctions.solver import Solution, solve
from offline.junctions.states import States

__all__ = [
    "FREE",
    "MAX_TRAINS",
    "Crossing",
    "Job",
    "Junction",
    "Layout",
    "Model",
    "Outlook",
    "Passage",
    "Situation",
    "Solution",
    "States",
    "best_order",
    "find_junction",
    "find_passages",
    "order_cost",
    "outlook",
    "read_layout",
    "solve",
]
