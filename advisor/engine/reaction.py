"""What a driver may still be doing, who has not yet reacted to the newest advice."""

import math

from advisor.wire import Advice


class Reaction:
    """One driver's, who goes on following each advice for `seconds` after it is replaced."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._followed: list[tuple[float, float]] = []
        """The speeds that earlier advice allowed, highest first, and until when each counts."""

    def powered_to(self, last: Advice | None, now: float) -> float:
        """The speed up to which the driver may be taking power, if `last` is replaced now."""
        speed = self._allowed_by(last, now)
        higher = [(each, until) for each, until in self._followed if each > speed and until > now]
        self._followed = [*higher, (speed, now + self._seconds)]
        return self._followed[0][0]

    def _allowed_by(self, advice: Advice | None, now: float) -> float:
        if advice is None or advice.regime == "none" or advice.valid_until < now:
            return math.inf
        is_due = advice.next and advice.issued_at + advice.next.in_s < now + self._seconds
        told = (advice, advice.next) if advice.next and is_due else (advice,)
        return max(each.speed_mps * (each.regime != "coast") for each in told)
