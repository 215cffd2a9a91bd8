"""The alerts that are worth a dispatcher's reading: how grave each is, and who has seen it."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from advisor.wire import Alert

Severity: TypeAlias = Literal["unsafe", "warning", "notice"]
_KEPT, _MOST_UNSAFE = 50, 1000
"""The log has this many alerts. Unsafe ones that nobody has seen stay beyond that."""
_LATE_S, _LATER_S = 60.0, 300.0
"""A window that is missed by less is no news. Once that is acknowledged, nor is so much more."""
_UNSAFE = {"passed_at_stop", "head_on", "off_route", "wrong_way"}
"""A train is, or may be, where nothing protects it."""
_NOTICES = {
    *("malformed", "oversized", "duplicate", "out_of_order", "outlier", "rate"),
    *("no_fix", "unconfirmed", "diverted", "new_tables", "window_missed"),
}
"""The service has dealt with these by itself. Any other code is a warning."""
_RANKS: dict[Severity, int] = {"notice": 0, "warning": 1, "unsafe": 2}


class LoggedAlert(Alert):
    severity: Severity
    acknowledged_by: str | None = None


class AlertLog:
    """Each method returns the entries that it has changed by serial number, None for one gone."""

    def __init__(self) -> None:
        self._entries: dict[str, LoggedAlert] = {}
        self._count = 0

    def add(self, alert: Alert) -> dict[str, LoggedAlert | None]:
        changes: dict[str, LoggedAlert | None] = {}
        if (lateness := alert.lateness_s) is not None:
            if lateness < _LATE_S:
                return {}
            for number, old in list(self._entries.items()):  # A train has one alert of lateness.
                if old.train == alert.train and old.lateness_s is not None:
                    if old.acknowledged_by and lateness < old.lateness_s + _LATER_S:
                        return {}
                    del self._entries[number]
                    changes[number] = None
        self._count += 1
        entry = LoggedAlert(**dict(alert), severity=severity_of(alert.code))
        self._entries[str(self._count)] = changes[str(self._count)] = entry
        while len(self._entries) > _KEPT:
            least = min([*self._entries][:-1], key=lambda key: _worth(self._entries[key]))
            is_needed = _worth(self._entries[least]) == _RANKS["unsafe"]
            if is_needed and len(self._entries) <= _MOST_UNSAFE:
                break
            del self._entries[least]
            changes[least] = None
        return changes

    def acknowledge(self, numbers: Iterable[str], sender: str) -> dict[str, LoggedAlert | None]:
        changes = {
            number: entry.model_copy(update={"acknowledged_by": sender})
            for number in numbers
            if (entry := self._entries.get(number)) and not entry.acknowledged_by
        }
        self._entries |= changes
        return {**changes}


def severity_of(code: str) -> Severity:
    return "unsafe" if code in _UNSAFE else "notice" if code in _NOTICES else "warning"


def _worth(entry: LoggedAlert) -> int:
    """A full log drops the oldest of those that are worth least."""
    return -1 if entry.acknowledged_by else _RANKS[entry.severity]
