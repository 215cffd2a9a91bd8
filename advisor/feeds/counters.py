"""Counts what is passed on and what is not, and logs it without flooding the log."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator

import structlog

from advisor.service.mqtt import first_cause
from advisor.wire import Rejected

log = structlog.get_logger()
_PERIOD_S = 60.0
_EXPECTED = {"duplicate", "unknown_section", "unknown_train"}
"""A national feed is full of rejections with these codes, so only the first of each is logged."""


class FeedCounters:
    def __init__(self) -> None:
        self.passed = 0
        self._skipped, self._logged = Counter[str](), set[str]()

    def skip(self, rejected: Rejected) -> None:
        self._skipped[rejected.code] += 1
        if rejected.code not in self._logged:
            self._logged.add(rejected.code)
            log.warning(rejected.code, text=rejected.text[:500])

    @contextlib.asynccontextmanager
    async def reporting(self) -> AsyncIterator[asyncio.TaskGroup]:
        """Logs the totals each minute, and at the end. The first fault of a task ends it."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._report(), name="tally")
                yield tasks
        except ExceptionGroup as error:
            raise first_cause(error) from None
        finally:
            log.info("totals", passed=self.passed, **self._skipped)

    async def _report(self) -> None:
        while True:
            await asyncio.sleep(_PERIOD_S)
            log.info("totals", passed=self.passed, **self._skipped)
            self._logged &= _EXPECTED
