"""Counts what was rejected, for the status, and keeps alerts from flooding their readers."""

import math
from collections import Counter

from advisor import VERSION
from advisor.wire import Alert, Message, Rejected, Status

_PERIOD_S = 10.0
_PER_CODE = 20
"""The most alerts of one code in a period. A train gets one of each code in a period."""


class Alerts:
    def __init__(self, bundle_id: str) -> None:
        self._bundle_id = bundle_id
        self.rejected = Counter[str]()
        self._counted = 0
        """How many rejections the last status told of."""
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

    def about(self, train: str, code: str, predicate: str, now: float) -> list[Message]:
        """An alert whose text starts with the train's id."""
        return self.limited(Alert(t=now, code=code, text=f"{train} {predicate}", train=train))

    def reject(self, rejected: Rejected, now: float) -> list[Message]:
        self.rejected[rejected.code] += 1
        out = self.limited(
            Alert(t=now, code=rejected.code, text=rejected.text, train=rejected.train)
        )
        return [*filter(None, [rejected.reply]), *out, *([self.status()] if out else [])]

    def news(self) -> list[Message]:
        """The status, if more has been rejected since the last one."""
        return [self.status()] if self.rejected.total() != self._counted else []

    def status(self, online: bool = True) -> Message:
        self._counted, counts = self.rejected.total(), dict(self.rejected)
        return Message(
            "", Status(online=online, bundle=self._bundle_id, version=VERSION, rejected=counts)
        )
