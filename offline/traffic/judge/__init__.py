"""Judges each advice against the true state of the simulated railway.

The railway is frozen as the advice reaches the train. An ideal driver follows the advice at once,
until it expires: once without its preview, and once with it. The advice is unsafe if, at a moment
at which it has the train neither braking nor standing, the train

    is over the limit and not slowing down, or
    is above the braking curve to a lower limit ahead, or to its first obstruction.

The judge checks the service, so it repeats on purpose what `offline.motion` knows of limits and
braking, from the tracks' own data. Only traction, resistance and drag are taken from there.
"""

from offline.traffic.judge.findings import Hazard, ShownAdvice, UnsafeAdvice
from offline.traffic.judge.judge import Judge

__all__ = ["Hazard", "Judge", "ShownAdvice", "UnsafeAdvice"]
