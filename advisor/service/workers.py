"""Runs the engine's jobs in another process, so that advice never waits for them."""

import asyncio
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache

import structlog

from advisor.engine import Job
from advisor.wire import Message
from offline.bundle import Survey, survey
from offline.railway import parse_railway
from offline.traffic import Traffic

log = structlog.get_logger()
_MOST_WAITING = 20


class Workers:
    """A worker that dies is replaced."""

    def __init__(self, railway_text: str) -> None:
        self._text, self._waiting = railway_text, 0
        self._pool = self._start()

    def _start(self) -> ProcessPoolExecutor:
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _settle_in)
        pool.submit(_run, self._text, None)
        return pool

    async def run(self, job: Job) -> list[Message]:
        if self._waiting >= (1 if job.can_be_skipped else _MOST_WAITING):
            return job.failed("the worker is busy; try again")
        pool, self._waiting = self._pool, self._waiting + 1
        try:
            return await asyncio.wrap_future(pool.submit(_run, self._text, job))
        except Exception as error:
            log.exception("job_failed")
            if isinstance(error, BrokenProcessPool) and pool is self._pool:
                self._pool = self._start()
            return job.failed(f"the worker failed: {error!r}")
        finally:
            self._waiting -= 1

    def close(self) -> None:
        for process in list((self._pool._processes or {}).values()):  # No job is worth waiting for.
            process.kill()
        self._pool.shutdown(cancel_futures=True)


def _settle_in() -> None:
    """The worker ends with the service, however that ends, and yields the processor to it."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)


@cache
def _survey(text: str) -> Survey:
    found = survey(parse_railway("railway", text))
    Traffic(found, []).advance(0)  # Loads the kernels.
    return found


def _run(text: str, job: Job | None) -> list[Message]:
    found = _survey(text)
    return job.run(found) if job else []
