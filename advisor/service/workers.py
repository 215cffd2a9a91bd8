"""Runs the engine's jobs in another process, so that advice never waits for them.

Jobs go to the worker's standard input and results come from its output, pickled. It ends when
its input does, so it does not outlive the service. Threads wait on the pipes, since the event loop
that MQTT needs cannot do so on Windows.
"""

import asyncio
import contextlib
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import IO

import structlog

from advisor.engine import Job, Result
from advisor.service.loop import OWN_GROUP
from advisor.service.tables import aside
from advisor.wire import Message
from offline.bundle import CompiledRailway, compile_railway
from offline.planning import load_kernels
from offline.railway import parse_railway

log = structlog.get_logger()
_MOST_WAITING = 20
_LONGEST_JOB_S = 300.0
_NICENESS = 5
_RESTART_S = 0.5
_PORTION, _PAUSE_S = 4, 0.002
"""A result comes in portions of so many messages, with a pause in which positions are answered."""
_PROGRAM = "from advisor.service.workers import work; work()"


class Worker:
    """The worker process. If it dies or hangs it is replaced, and only the job in hand fails."""

    def __init__(self, railway: Callable[[], str]) -> None:
        """`railway` returns the text of the railway that is being served."""
        self._railway, self._jobs, self._wanted = railway, deque[tuple[str, Job]](), asyncio.Event()
        self.restarts = 0

    def submit(self, job: Job) -> list[Message]:
        """Queue a job. If there is no room for it, return the messages that report its failure."""
        for index, (_, waiting) in list(enumerate(self._jobs))[:0:-1]:  # The first may be in hand.
            if job.can_be_skipped and type(waiting) is type(job):
                del self._jobs[index]
        if len(self._jobs) >= _MOST_WAITING:
            return job.failed("the worker is busy; try again")
        self._jobs.append((self._railway(), job))
        self._wanted.set()
        return []

    async def run(self, deliver: Callable[[Sequence[Result]], Awaitable[None]]) -> None:
        """Run jobs and deliver their results, until cancelled."""
        while True:
            try:
                async with contextlib.aclosing(_Process()) as process:
                    await self._keep_busy(process, deliver)
            except (OSError, EOFError) as error:
                cause = "it took too long" if isinstance(error, TimeoutError) else "it has ended"
                log.warning("worker_lost", cause=cause)
                if self._jobs:
                    await deliver(self._jobs.popleft()[1].failed(f"the worker failed: {cause}"))
            self.restarts += 1
            await asyncio.sleep(_RESTART_S)

    async def _keep_busy(
        self,
        process: "_Process",
        deliver: Callable[[Sequence[Result]], Awaitable[None]],
    ) -> None:
        process.ended.add_done_callback(lambda _: self._wanted.set())
        await process.send((self._railway(), None))
        while not process.ended.done():
            if not self._jobs:
                self._wanted.clear()
                await self._wanted.wait()
                continue
            async with asyncio.timeout(_LONGEST_JOB_S):
                await process.send(self._jobs[0])
                for portion in await process.result():
                    await deliver(pickle.loads(portion))
                    await asyncio.sleep(_PAUSE_S)
            self._jobs.popleft()
        raise EOFError


class _Process:
    """One child process, and its pipes."""

    def __init__(self) -> None:
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0 if sys.platform != "win32" else None,  # Ctrl-C is for the service.
            creationflags=OWN_GROUP,
        )
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._popen.pid, _NICENESS)
        self._loop, self._pipes = asyncio.get_running_loop(), ThreadPoolExecutor(1)
        self.ended = asyncio.ensure_future(aside(self._popen.wait))

    async def send(self, value: object) -> None:
        """Send a pickled value, then its arrays. They may be large, and must not change."""
        arrays = list[pickle.PickleBuffer]()
        head = pickle.dumps(value, 5, buffer_callback=arrays.append)
        parts: list[bytes | memoryview] = [head, *(array.raw() for array in arrays)]
        await self._loop.run_in_executor(self._pipes, self._write, parts)

    async def result(self) -> list[bytearray]:
        """The pickled portions of one job's result. Raises EOFError."""
        return await self._loop.run_in_executor(self._pipes, self._read)

    async def aclose(self) -> None:
        self._popen.kill()  # No job is worth waiting for.
        closed = self._pipes.submit(self._close)
        self._pipes.shutdown(wait=False)
        await asyncio.gather(asyncio.wrap_future(closed), self.ended)

    def _write(self, parts: Sequence[bytes | memoryview]) -> None:
        assert self._popen.stdin
        for part in parts:
            self._popen.stdin.writelines([len(part).to_bytes(4), part])
        self._popen.stdin.flush()

    def _read(self) -> list[bytearray]:
        assert self._popen.stdout
        portions: list[bytearray] = []
        for frame in _frames(self._popen.stdout):
            if not frame:
                return portions
            portions.append(frame)
        raise EOFError

    def _close(self) -> None:
        for pipe in filter(None, (self._popen.stdout, self._popen.stdin)):
            with contextlib.suppress(OSError):  # What is left of a job has no reader.
                pipe.close()


def _frame(data: bytes) -> bytes:
    return len(data).to_bytes(4) + data


def _frames(pipe: IO[bytes]) -> Iterator[bytearray]:
    while head := pipe.read(4):
        if len(data := pipe.read(size := int.from_bytes(head))) == size:
            yield bytearray(data)


def work() -> None:
    """The main loop of the worker process."""
    jobs, results, sys.stdout = _frames(sys.stdin.buffer), sys.stdout.buffer, sys.stderr
    with contextlib.suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):
        for frame in jobs:
            text, job = pickle.loads(frame, buffers=jobs)
            found = _compiled(text)
            if job is None:
                continue
            try:
                messages = job.run(found)
            except Exception as error:
                log.exception("job_failed")
                messages = job.failed(f"the worker failed: {error!r}")
            for start in range(0, len(messages), _PORTION):
                results.write(_frame(pickle.dumps(messages[start : start + _PORTION])))
            results.write(bytes(4))
            results.flush()
    os._exit(0)


@lru_cache(maxsize=1)
def _compiled(text: str) -> CompiledRailway:
    found = compile_railway(parse_railway("railway", text))
    load_kernels()
    return found
