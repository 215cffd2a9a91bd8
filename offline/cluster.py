"""Where heavy work runs: on this machine's cores, or on an executor that the caller lends."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextvars import ContextVar

_lent: ContextVar[Executor | None] = ContextVar("executor", default=None)


@contextlib.contextmanager
def lending(executor: Executor) -> Iterator[None]:
    """What its workers start in turn runs on their own cores."""
    token = _lent.set(executor)
    try:
        yield
    finally:
        _lent.reset(token)


@contextlib.contextmanager
def workers(local: Callable[[], Executor]) -> Iterator[Executor]:
    """The executor that is lent, or else a new `local` one."""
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
