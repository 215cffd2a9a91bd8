"""How a human driver turns advice into a control."""

import math

from offline.kernel import inner
from offline.motion.step import BRAKE, COAST, STOP, Control
from offline.units import KMH

REACTION_SPREAD = 0.5
"""A person reacts within this share of the mean reaction time, either way."""
CRAWL_SPEED = 15 * KMH
"""A coasting train takes power again at this speed."""


@inner
def as_driven(regime: int, speed: float, error: float) -> Control:
    """The control of a driver who follows advice, but misses its speed by `error`.

    Advice to brake to a stand is followed on sight: the train rolls on to its braking curve.
    """
    if regime == STOP:
        return Control(0.0, 0.0, math.inf)
    if regime == COAST or (regime == BRAKE and speed == 0):
        return Control(CRAWL_SPEED, math.inf, math.inf)
    speed = max(speed + error, 1.0)
    return Control(speed, speed if regime == BRAKE else math.inf, math.inf)
