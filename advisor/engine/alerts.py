"""Counts what was rejected, and keeps alerts from flooding their readers."""

import math
from collections import Counter

from advisor.wire import Alert, Message

_PERIOD_S = 10.0
_PER_CODE = 20
"""Alerts of one code in a period. A train gets one of each code in a period."""


class Alerts:
    def __init__(self) -> None:
        self.rejected = Counter[str]()
        self._since = -math.inf
        self._sent: dict[str, set[str | None]] = {}

    def limited(self, alert: Alert) -> list[Message]:
        """The alert, unless too many like it went before."""
        if not self._since <= alert.t < self._since + _PERIOD_S:
            self._since, self._sent = alert.t, {}
        sent, about = self._sent.setdefault(alert.code, set()), alert.train or alert.text
        if about in sent or len(sent) >= _PER_CODE:
            return []
        sent.add(about)
        return [Message("", alert)]
