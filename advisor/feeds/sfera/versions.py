"""Numbers journey profiles so that a newer one is higher, also after a restart of the gateway."""

from collections.abc import Callable
from datetime import date

from advisor.feeds.recent import Recent
from advisor.feeds.sfera.devices import Device
from offline.units import DAY

VERSIONS = 2**32
"""A version is an unsigned number of 32 bits."""
_TICKS_PER_S, _DAYS_BEFORE = 100, 100
"""Versions count hundredths of a second from 100 days before the train's date, for 497 days."""
_ARRIVES_WITHIN_S = 5
_DEVICES_KEPT = 20_000


class JourneyVersions:
    """A version is the time of sending, so nothing has to be saved."""

    def __init__(self, wall: Callable[[], float]) -> None:
        self._wall, self._last = wall, Recent[Device, int](_DEVICES_KEPT)

    def next(self, device: Device) -> int:
        version = max(self._now(device), self._last.get(device, 0) + 1) % VERSIONS
        self._last[device] = version
        return version

    def is_missed(self, device: Device, in_use: float) -> bool:
        """Whether a device that reports this version should have had a newer one by now."""
        sent_by = self._now(device) - _ARRIVES_WITHIN_S * _TICKS_PER_S
        return in_use < self._last.get(device, 0) < sent_by

    def _now(self, device: Device) -> int:
        origin = ((device.day - date(1970, 1, 1)).days - _DAYS_BEFORE) * DAY
        return max(int((self._wall() - origin) * _TICKS_PER_S), 0) % VERSIONS
