"""A train's time windows, its trajectory through them, and what its driver is told."""

from advisor.engine.advice.adviser import Adviser
from advisor.engine.advice.tables import DrivingTable, DrivingTables

__all__ = ["Adviser", "DrivingTable", "DrivingTables"]
