"""Events in, messages out. It has no clock, socket, thread or random source of its own."""

from advisor.engine.engine import TAKES, Engine

__all__ = ["TAKES", "Engine"]
