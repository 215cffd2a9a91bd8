"""What the judge is given, and what it finds."""

import math
from enum import IntEnum
from typing import NamedTuple

from offline.motion import REGIMES
from offline.units import KMH


class Hazard(IntEnum):
    """What an advice would have the train break."""

    NONE = 0
    OVER_LIMIT = 1
    LOWER_LIMIT = 2
    HELD_BLOCK = 3
    """Another train holds a block ahead. The train must stop at the signal that guards it."""
    HELD_JUNCTION = 4
    """Another train has been given the junction or single track, and has not cleared it."""
    FULL_LOOP = 5
    """The passing loop at the end of the single track has no room for the train."""
    OUT_OF_TURN = 6
    """The order in force, or the dispatch rule, puts another train first."""
    HOLD = 7
    """A dispatcher, or a closure, keeps the signal at stop."""


class ShownAdvice(NamedTuple):
    """An advice as the cab shows it. Regimes are the codes of `offline.motion`; -1 is none."""

    regime: int
    speed: float
    valid_until: float
    next_regime: int = -1
    next_speed: float = 0.0
    next_at: float = math.inf


class UnsafeAdvice(NamedTuple):
    train: str
    time: float
    position: float
    speed: float
    """The train's true position and speed as the advice reached it."""
    advice: ShownAdvice
    reason: str
    """The reason that the service gave."""
    by_preview: bool
    """Whether the advice is unsafe only if its preview is followed."""
    hazard: Hazard
    hazard_position: float
    allowed_speed: float
    """The speed allowed at `hazard_position`: a limit, or zero."""
    other_train: str | None
    """The train that holds the block or the junction."""
    after: float
    """Seconds from `time` until the advice is found unsafe, to within one step."""

    def __str__(self) -> str:
        advice = self.advice
        told = f"{REGIMES[advice.regime]} {advice.speed / KMH:.0f} km/h ({self.reason})"
        told += f" for {advice.valid_until - self.time:.1f} s"
        if advice.next_regime >= 0:
            told += f", then {REGIMES[advice.next_regime]} {advice.next_speed / KMH:.0f} km/h"
            told += f" in {advice.next_at - self.time:.1f} s"
        other = f" ({self.other_train})" if self.other_train else ""
        return (
            f"{self.train} at t={self.time:.0f}, {self.position:.1f} m, "
            f"{self.speed / KMH:.1f} km/h was told {told}. After {self.after:.1f} s"
            f"{' with the preview' * self.by_preview}: {self.hazard.name.lower()}{other}, "
            f"{self.allowed_speed / KMH:.0f} km/h at {self.hazard_position:.0f} m"
        )
