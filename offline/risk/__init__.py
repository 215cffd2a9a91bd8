"""The risk that one train hinders the next, and the capacity that a line has at a given risk.

After Stok, *Estimation of Railway Capacity Consumption Using Stochastic Differential Equations*.
"""

from offline.risk.curve import Curve, Runner, Spread, spread
from offline.risk.formulas import bound, uic_405_headway
from offline.risk.lines import SPREAD_RUN_S, Line, passages, plan_of, track_line, uniform_line
from offline.risk.occupation import Occupation, occupation
from offline.risk.paths import Model, Sampling, passings
from offline.risk.stairway import RELEASE_S, SIGHTING_S, Plan, Rule, Stairway, stairway

__all__ = [
    "RELEASE_S",
    "SIGHTING_S",
    "SPREAD_RUN_S",
    "Curve",
    "Line",
    "Model",
    "Occupation",
    "Plan",
    "Rule",
    "Runner",
    "Sampling",
    "Spread",
    "Stairway",
    "bound",
    "occupation",
    "passages",
    "passings",
    "plan_of",
    "spread",
    "stairway",
    "track_line",
    "uic_405_headway",
    "uniform_line",
]
