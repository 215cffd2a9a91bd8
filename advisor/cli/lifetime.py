"""Runs a coroutine until it ends or the process is asked to stop."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def run_until_stopped(work: Coroutine[None, None, None]) -> None:
    """A signal cancels the work once, so that a second one cannot cut its tidying up short."""

    async def main() -> None:
        task, loop = asyncio.ensure_future(work), asyncio.get_running_loop()
        for number in _STOPS:
            if number != signal.SIGINT and signal.getsignal(number) == signal.SIG_IGN:
                continue  # As under nohup.
            with contextlib.suppress(NotImplementedError):  # Windows has only Ctrl-C.
                loop.add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        with contextlib.suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())
