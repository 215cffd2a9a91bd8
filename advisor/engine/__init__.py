"""Events in, messages out. The engine has no clock, socket, thread or random source of its own.

Start with engine.py, which runs the chain, and then read its stages from `tracking` upward.
"""

from advisor.engine.advice import DrivingTable
from advisor.engine.engine import TAKES, Engine
from advisor.engine.jobs import Job, NewPlan, Planning, Result, Sweep
from advisor.engine.persistent import PersistentEngine
from advisor.engine.state import Saved
from advisor.engine.tracking import MOST_TRAINS
from advisor.engine.warm import warm_up

__all__ = [
    "MOST_TRAINS",
    "TAKES",
    "DrivingTable",
    "Engine",
    "Job",
    "NewPlan",
    "PersistentEngine",
    "Planning",
    "Result",
    "Saved",
    "Sweep",
    "warm_up",
]
