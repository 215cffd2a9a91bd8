"""Runs a coroutine until it ends or the process is asked to stop."""

import contextlib
import signal
import sys
from collections.abc import Callable, Coroutine

_HANGUP = getattr(signal, "SIGHUP", None)
_STOPS = [signal.SIGINT, signal.SIGTERM, *filter(None, [_HANGUP])]


def run_until_stopped(
    work: Coroutine[None, None, None], reload: Callable[[], object] | None = None
) -> None:
    """A signal cancels the work once, so that a second one cannot cut its tidying up short.

    Where there is no terminal that could have hung up, SIGHUP asks for a `reload`.
    """
    import asyncio

    from advisor.service import run_loop

    async def main() -> None:
        task, loop = asyncio.ensure_future(work), asyncio.get_running_loop()
        for number in _STOPS:
            if number == _HANGUP and reload and not sys.stderr.isatty():
                loop.add_signal_handler(number, reload)
            elif number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                with contextlib.suppress(NotImplementedError):  # Windows has only Ctrl-C.
                    loop.add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        with contextlib.suppress(asyncio.CancelledError):
            await task

    run_loop(main())
