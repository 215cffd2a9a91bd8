"""When a train counts as silent, which follows the period at which its own device reports."""

import math
from collections import deque

SILENCE_S = 30.0
"""The least time without a usable report after which a train's advice is withdrawn."""
_PERIODS = 2.5
"""A device may miss one report, and be half a period late with the next."""
_SLOWEST_S = 60.0
"""The longest period that is allowed for while a device has reported only once."""
_LONGEST_S = 300.0
_REMEMBERED = 4


class Cadence:
    """How often one device reports. Its period is the longest of its last few intervals."""

    def __init__(self) -> None:
        self.heard_at = -math.inf
        """The time of its latest report, whether or not that could be used."""
        self.period = 0.0
        """Zero until it has reported twice."""
        self._intervals = deque[float](maxlen=_REMEMBERED)
        self._has_repeated = False

    @property
    def limit(self) -> float:
        """The seconds without a usable report after which its advice is withdrawn."""
        return min(max(_PERIODS * self.period, SILENCE_S), _LONGEST_S)

    @property
    def overdue_at(self) -> float:
        """When it is reported as silent. After one report, it may merely be a slow device."""
        return self.heard_at + (self.limit if self._has_repeated else _SLOWEST_S + SILENCE_S / 2)

    def resume(self, t: float, period: float) -> None:
        """Go on from a saved state."""
        self.heard_at = max(t, self.heard_at)
        if period and not self.period:
            self._intervals.append(period)
            self.period, self._has_repeated = period, True

    def miss(self) -> None:
        """Note a report that was refused for its time, and so tells nothing of the period."""
        self._has_repeated = True

    def hear(self, t: float) -> None:
        if t > self.heard_at > -math.inf:  # An outage counts only up to the limit that it broke.
            self._intervals.append(min(t, self.overdue_at) - self.heard_at)
            self.period, self._has_repeated = max(self._intervals), True
        self.heard_at = max(t, self.heard_at)
