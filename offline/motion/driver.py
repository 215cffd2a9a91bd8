"""What a person makes of advice."""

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
    """The speed is missed by `error`. A stop is braked for by sight, and drawn up to if need be."""
    if regime == STOP:
        return Control(0.0, 0.0, math.inf)
    if regime == COAST or (regime == BRAKE and speed == 0):
        return Control(CRAWL_SPEED, math.inf, math.inf)
    speed = max(speed + error, 1.0)
    return Control(speed, speed if regime == BRAKE else math.inf, math.inf)
