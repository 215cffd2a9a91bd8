"""The risk that one train hinders the next, and the capacity that a line has at a given risk.

After Stok, *Estimation of Railway Capacity Consumption Using Stochastic Differential Equations*.
"""

from offline.risk.curve import Curve
from offline.risk.formulas import bound
from offline.risk.lines import SPREAD_RUN_S, CapacityLine, plan_from, plan_of, uniform_line
from offline.risk.paths import Model, Sampling
from offline.risk.stairway import Plan, Rule, stairway
from offline.risk.study import RiskStudy, TrackCapacity, study, tracks

__all__ = [
    "SPREAD_RUN_S",
    "CapacityLine",
    "Curve",
    "Model",
    "Plan",
    "RiskStudy",
    "Rule",
    "Sampling",
    "TrackCapacity",
    "bound",
    "plan_from",
    "plan_of",
    "stairway",
    "study",
    "tracks",
    "uniform_line",
]
