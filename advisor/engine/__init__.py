"""Events in, messages out. It has no clock, socket, thread or random source of its own."""

from advisor.engine.area import engine_for
from advisor.engine.engine import TAKES, Engine
from advisor.engine.fleet import MOST_TRAINS
from advisor.engine.jobs import Job
from advisor.engine.lasting import LastingEngine
from advisor.engine.saved import Saved
from advisor.engine.warm import warm_up

__all__ = [
    "MOST_TRAINS",
    "TAKES",
    "Engine",
    "Job",
    "LastingEngine",
    "Saved",
    "engine_for",
    "warm_up",
]
