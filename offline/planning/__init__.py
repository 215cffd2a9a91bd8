"""One plan for the whole railway: routes, orders and times, with no conflict or deadlock.

A `PlanningProblem` is plain arrays, and knows nothing of railway files. `find_plan` searches
within a `Limit`, from nothing or from a `Previous` plan. `latest_times` gives the room that a
`Plan` leaves. The method is told in `search`.
"""

from offline.planning.plan import Event, NoPlanError, Plan, Previous, event_costs, latest_times
from offline.planning.problem import (
    LARGEST,
    NEVER,
    FixedOrder,
    Operation,
    PlanningProblem,
    Term,
    Transition,
    Use,
)
from offline.planning.solve import (
    DEFAULT_WORK,
    Limit,
    Outcome,
    best_of_seeds,
    find_plan,
    load_kernels,
)

__all__ = [
    "DEFAULT_WORK",
    "LARGEST",
    "NEVER",
    "Event",
    "FixedOrder",
    "Limit",
    "NoPlanError",
    "Operation",
    "Outcome",
    "Plan",
    "PlanningProblem",
    "Previous",
    "Term",
    "Transition",
    "Use",
    "best_of_seeds",
    "event_costs",
    "find_plan",
    "latest_times",
    "load_kernels",
]
