"""The engine's time: the wall's, which it is told with each event, or else that of the messages.

On the messages' clock no sender is trusted alone. A leap needs a second sender that agrees with it,
unless no other is expected to report. Where all reports are minutes apart, a step of minutes is no
leap.
"""

import math
from collections.abc import Callable

from advisor.wire import Rejected

_MAX_AGE_S = 300.0
_MAX_LEAD_S = 30.0
"""How far a sender's clock may be ahead of the wall."""
ZONE_S = 1500.0
"""A sender that is further off is taken to be in another time zone."""
_DENSE_S = 60.0
"""A sender that reports at least this often would have been heard during a leap."""
_UNOPPOSED_S = 30.0
"""One sender's leap is believed after so long, if nobody has kept to the clock meanwhile."""
_STEP_S = 10.0
"""Messages move the clock by up to this much at once. A longer leap needs a second witness."""


class EngineClock:
    def __init__(self) -> None:
        self.now = 0.0
        self._witness = "", -math.inf
        """The sender and time of the last message that was a leap ahead."""
        self._only: str | None = None
        """The sender that has set the clock, until another agrees with it."""
        self._dissent = "", -math.inf
        self._leap = "", -math.inf
        """The sender and time of the first leap since a message last kept to the clock."""
        self._dense_at = -math.inf
        """The time of the latest report that came soon after its sender's previous one."""

    def set(self, now: float) -> None:
        self.now = now

    def check(
        self, sender: str, t: float, wall: float | None, last: float, alone: Callable[[], bool]
    ) -> None:
        """Refuse a time that cannot be right. `last` is the sender's previous one."""
        if wall is not None:
            now, fits = wall, wall - _MAX_AGE_S <= t <= wall + _MAX_LEAD_S
        else:
            self._weigh(sender, t)
            now, is_new = max(self.now, last), last == -math.inf
            fits = not self.now or abs(t - now) <= (ZONE_S if is_new else _MAX_AGE_S)
            fits = fits or (is_new and alone()) or self._is_sparse_step(now, t, alone)
            fits = fits or (t > now and self._is_led_on(sender, t, alone))
            if t - last <= _DENSE_S and fits:
                self._dense_at = min(t, self.now)
        if not fits:
            way = "ahead of" if t > now else "behind"
            raise Rejected("clock", f"{sender}: t is {abs(t - now):.0f} s {way} the clock", sender)

    def _is_sparse_step(self, now: float, t: float, alone: Callable[[], bool]) -> bool:
        """Whether a step of minutes is time that has passed, as nobody was due to report in it."""
        latest = max(now, self._witness[1])
        return now < t <= latest + ZONE_S and (self._is_sparse or alone())

    @property
    def _is_sparse(self) -> bool:
        return self._dense_at < self.now - 2 * _DENSE_S

    def _is_led_on(self, sender: str, t: float, alone: Callable[[], bool]) -> bool:
        """Whether a leap is time that has passed, as when a whole feed was down."""
        first, since = self._leap
        if abs(t - since) > _MAX_AGE_S:
            self._leap = sender, t
            return False
        if sender != first:
            self._leap = "", since
        return sender != first or t >= since + _UNOPPOSED_S or (t > since and alone())

    def follow(
        self, sender: str, t: float, alone: Callable[[], bool], silent: Callable[[], float]
    ) -> None:
        """Take the time of a message. A sender that is `alone` is its own witness.

        So is one whose leap nobody has opposed for as long as the others may be `silent`.
        """
        if self.now == 0:
            self._only = sender
        self._weigh(sender, t)
        (witness, seen), (leader, since) = self._witness, self._leap
        is_unopposed = leader == sender and silent() <= t - since <= _MAX_AGE_S
        if t <= self.now + _STEP_S or self.now == 0 or is_unopposed or alone():
            self.now, self._leap = max(self.now, t), ("", -math.inf)
            return
        apart = ZONE_S if self._is_sparse else _MAX_AGE_S
        if witness != sender and seen > self.now and abs(t - seen) <= apart:
            self.now = min(t, seen + _STEP_S)
        self._witness = sender, t
        if abs(t - since) > _MAX_AGE_S:
            self._leap = sender, t

    def _weigh(self, sender: str, t: float) -> None:
        """The first sender's clock may be hours off. Two others that agree outvote it."""
        if self._only in (None, sender):
            return
        other, seen = self._dissent
        if abs(t - self.now) <= _MAX_AGE_S:
            self._only = None
        elif other != sender and abs(t - seen) <= _MAX_AGE_S:
            self.now, self._only = min(seen, t), None
        self._dissent = sender, t
