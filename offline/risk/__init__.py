"""The risk that one train hinders the next, and the capacity that a line has at a given risk.

After Stok, *Estimation of Railway Capacity Consumption Using Stochastic Differential Equations*.
"""

from offline.risk.curve import Curve
from offline.risk.formulas import bound
from offline.risk.lines import SPREAD_RUN_S, CapacityLine, uniform_line
from offline.risk.paths import Model, Sampling
from offline.risk.stairway import Rule
from offline.risk.study import RiskStudy, TrackCapacity, study, tracks

__all__ = [
    "SPREAD_RUN_S",
    "CapacityLine",
    "Curve",
    "Model",
    "RiskStudy",
    "Rule",
    "Sampling",
    "TrackCapacity",
    "bound",
    "study",
    "tracks",
    "uniform_line",
]
