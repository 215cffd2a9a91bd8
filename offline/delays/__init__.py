"""How delays spread through a timetable, as probability distributions.

After Haehn, Ábrahám and Nießen, *Probabilistic Simulation of a Railway Timetable* (ATMOS 2020).
"""

from offline.delays.feeds import feed_schedule
from offline.delays.railways import day_schedule
from offline.delays.schedule import Disturbance, Schedule, exponential, geometric, observed
from offline.delays.simulation import DelayDistribution, PropagatedDelays, Usage, simulate

__all__ = [
    "DelayDistribution",
    "Disturbance",
    "PropagatedDelays",
    "Schedule",
    "Usage",
    "day_schedule",
    "exponential",
    "feed_schedule",
    "geometric",
    "observed",
    "simulate",
]
