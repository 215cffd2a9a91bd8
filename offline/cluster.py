"""Where heavy work runs: on this machine's cores, or on an executor that the caller lends."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextvars import ContextVar

_lent: ContextVar[Executor | None] = ContextVar("executor", default=None)


@contextlib.contextmanager
def lending(executor: Executor) -> Iterator[None]:
    """Run heavy work on `executor` inside the block.

    Work that a worker starts stays on that worker.
    """
    token = _lent.set(executor)
    try:
        yield
    finally:
        _lent.reset(token)


@contextlib.contextmanager
def workers(local: Callable[[], Executor]) -> Iterator[Executor]:
    """Yield the executor given to `lending`, or else a new one made by `local`."""
    if lent := _lent.get():
        yield lent
        return
    executor = local()
    try:
        yield executor
    except BaseException:
        executor.shutdown(wait=False, cancel_futures=True)
        raise
    executor.shutdown()
