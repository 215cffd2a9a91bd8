"""The time of the engine: that of the wall, as it is told, or that of the messages."""

import math
from collections.abc import Callable

from advisor.wire import Rejected

_MAX_AGE_S = 300.0
_MAX_LEAD_S = 30.0
"""How far a sender's clock may be ahead of the wall."""
_STEP_S = 10.0
"""Messages move the clock by up to this much at once. A longer leap needs a second witness."""


class Clock:
    def __init__(self) -> None:
        self.now = 0.0
        self._witness = "", -math.inf
        """The sender and time of the last message that was a leap ahead."""
        self._only: str | None = None
        """The sender that has set the clock, until another agrees with it."""
        self._dissent = "", -math.inf

    def check(self, sender: str, t: float, wall: float | None, last: float) -> None:
        """Refuse a time that cannot be right. `last` is the sender's previous one."""
        if wall is not None:
            if not wall - _MAX_AGE_S <= t <= wall + _MAX_LEAD_S:
                way = "ahead of" if t > wall else "behind"
                raise Rejected(
                    "clock", f"{sender}: t is {abs(t - wall):.0f} s {way} the clock", sender
                )
        elif t > max(self.now, last) + _MAX_AGE_S and last > -math.inf:
            _, seen = self._witness
            if not seen < t <= seen + _MAX_AGE_S:
                self._witness = sender, t
                raise Rejected("clock", f"{sender}: t jumps {t - last:.0f} s ahead", sender)

    def follow(self, sender: str, t: float, alone: Callable[[], bool]) -> None:
        """Take the time of a message. A sender that is `alone` is its own witness."""
        if self.now == 0:
            self._only = sender
        elif self._only not in (None, sender):
            self._weigh(sender, t)
        witness, seen = self._witness
        if t <= self.now + _STEP_S or self.now == 0 or alone():
            self.now = max(self.now, t)
            return
        if witness != sender and seen > self.now and abs(t - seen) <= _MAX_AGE_S:
            self.now = min(t, seen + _STEP_S)
        self._witness = sender, t

    def _weigh(self, sender: str, t: float) -> None:
        """The first sender's clock may be hours ahead. Two others that agree outvote it."""
        other, seen = self._dissent
        if abs(t - self.now) <= _MAX_AGE_S:
            self._only = None
        elif other != sender and abs(t - seen) <= _MAX_AGE_S:
            self.now, self._only = min(self.now, t), None
        self._dissent = sender, t
