"""Work that takes too long for the engine. A worker runs it, and its results come back later."""

from advisor.engine.jobs.forecasts import Forecasts
from advisor.engine.jobs.job import Job, Result
from advisor.engine.jobs.sweep import Sweep
from advisor.engine.jobs.what_if import WhatIf, moment

__all__ = ["Forecasts", "Job", "Result", "Sweep", "WhatIf", "moment"]
