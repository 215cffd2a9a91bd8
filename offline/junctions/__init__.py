"""Which train goes first at a junction, as a semi-Markov decision process.

`find_junction` derives a `Model` from a railway, and `read_layout` reads models from a junction
file. `solve` computes a model's table, and `best_order` uses that to order the trains that are
approaching. `comparison` and `sheet` serve `advisor junction`.
"""

from offline.junctions.file import Layout, read_layout
from offline.junctions.layout import Junction, JunctionMovement, find_junction, waiting_signal
from offline.junctions.lookup import FIRST_COME, ValueTable, first_come, value_table
from offline.junctions.model import Model
from offline.junctions.reservations import Reservation, find_reservations
from offline.junctions.search import (
    MAX_TRAINS,
    ApproachingTrain,
    JunctionState,
    best_order,
    order_cost,
)
from offline.junctions.shared import FREE
from offline.junctions.solver import UNSOLVED, Solution, solve
from offline.junctions.states import States

__all__ = [
    "FIRST_COME",
    "FREE",
    "MAX_TRAINS",
    "UNSOLVED",
    "ApproachingTrain",
    "Junction",
    "JunctionMovement",
    "JunctionState",
    "Layout",
    "Model",
    "Reservation",
    "Solution",
    "States",
    "ValueTable",
    "best_order",
    "find_junction",
    "find_reservations",
    "first_come",
    "order_cost",
    "read_layout",
    "solve",
    "value_table",
    "waiting_signal",
]
