"""The event loop for all that talks MQTT."""

import asyncio
import subprocess
from collections.abc import Coroutine
from typing import TypeVar

_T = TypeVar("_T")
OWN_GROUP: int = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
"""The `creationflags` that keep Ctrl-C from a child process on Windows; zero elsewhere."""


def run_loop(main: Coroutine[None, None, _T]) -> _T:
    """As `asyncio.run`, but always on the selector loop.

    aiomqtt watches its socket with `add_reader`, which Windows' default loop lacks. There the
    selector loop lacks asyncio's subprocesses in turn, so start children with `subprocess.Popen`.
    """
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)
