"""Simulated trains in closed loop with the service, which they know only by its messages."""

from advisor.harness.campaign import BASELINE, campaign, run_on_broker
from advisor.harness.demo import Demo
from advisor.harness.onboard import Onboard, Reports
from advisor.harness.replay import Verdict, compare, replay_here, replay_on
from advisor.harness.request import Request, lay_scenario
from advisor.harness.session import Session, is_served
from advisor.harness.trial import Policy, Scenario, Summary

__all__ = [
    "BASELINE",
    "Demo",
    "Onboard",
    "Policy",
    "Reports",
    "Request",
    "Scenario",
    "Session",
    "Summary",
    "Verdict",
    "campaign",
    "compare",
    "is_served",
    "lay_scenario",
    "replay_here",
    "replay_on",
    "run_on_broker",
]
