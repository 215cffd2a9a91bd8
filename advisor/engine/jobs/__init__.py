"""Work that takes too long for the engine. A worker runs it, and its results come back later."""

from advisor.engine.jobs.charting import Charting
from advisor.engine.jobs.forecasts import Forecasts
from advisor.engine.jobs.job import Job, Result
from advisor.engine.jobs.planning import COMMAND, SURPRISE, NewPlan, Planning, Replanning, published
from advisor.engine.jobs.situation import Situations
from advisor.engine.jobs.sweep import Sweep
from advisor.engine.jobs.what_if import WhatIf

__all__ = [
    "COMMAND",
    "SURPRISE",
    "Charting",
    "Forecasts",
    "Job",
    "NewPlan",
    "Planning",
    "Replanning",
    "Result",
    "Situations",
    "Sweep",
    "WhatIf",
    "published",
]
