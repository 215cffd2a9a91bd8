"""A train's time windows, its trajectory through them, and what its driver is told."""

from advisor.engine.advice.adviser import Adviser

__all__ = ["Adviser"]
