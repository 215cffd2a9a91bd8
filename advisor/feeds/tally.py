"""Counts what is passed on and what is not, and logs it without flooding the log."""

import asyncio
from collections import Counter

import structlog

from advisor.wire import Rejected

log = structlog.get_logger()
_PERIOD_S = 60.0
_EXPECTED = {"duplicate", "unknown_section", "unknown_train"}
"""A national feed is full of these. Only the first is logged."""


class Tally:
    def __init__(self) -> None:
        self.passed = 0
        self._skipped, self._logged = Counter[str](), set[str]()

    def skip(self, rejected: Rejected) -> None:
        self._skipped[rejected.code] += 1
        if rejected.code not in self._logged:
            self._logged.add(rejected.code)
            log.warning(rejected.code, text=rejected.text[:500])

    async def report(self) -> None:
        """Runs until it is cancelled, and gives the totals once more then."""
        while True:
            try:
                await asyncio.sleep(_PERIOD_S)
            finally:
                log.info("totals", passed=self.passed, **self._skipped)
            self._logged &= _EXPECTED
