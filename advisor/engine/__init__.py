"""Events in, messages out. It has no clock, socket, thread or random source of its own."""

from advisor.engine.engine import TAKES, Engine
from advisor.engine.jobs import Job
from advisor.engine.warm import warm_up

__all__ = ["TAKES", "Engine", "Job", "warm_up"]
