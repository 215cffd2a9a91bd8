"""Simulated trains in closed loop with the service. They know it only by its messages."""

from advisor.harness.demo import Demo
from advisor.harness.onboard import Onboard, morning
from advisor.harness.session import Session

__all__ = ["Demo", "Onboard", "Session", "morning"]
