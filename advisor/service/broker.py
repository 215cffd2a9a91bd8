"""The embedded broker: Mosquitto or a NATS server, as a child process on loopback."""

import asyncio
import contextlib
import ctypes
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from advisor.service.address import Address
from advisor.service.broker_programs import WANTED, BrokerProgram, broker_programs
from advisor.service.loop import OWN_GROUP
from advisor.service.mqtt import LinkError, connect
from advisor.service.tables import aside

LOOPBACK = "127.0.0.1"
_START_S = 20.0
_PR_SET_PDEATHSIG = 1


@contextlib.asynccontextmanager
async def embedded_broker(
    port: int = 0, tell: Callable[[str], object] = lambda _: None
) -> AsyncIterator[Address]:
    """Run the first program that starts, on `port` if that is free, and else on any port.

    It `tell`s which one that is, and why any before it was passed over. Raises LinkError.
    """
    faults: list[str] = []
    async with contextlib.AsyncExitStack() as stack:
        for program in broker_programs():
            address = Address(LOOPBACK, free_port(port))
            try:
                version = await aside(program.version)
                await stack.enter_async_context(_running(program, address))
            except OSError as error:
                faults.append(f"{program.path} cannot be used: {error}")
                continue
            tell("; ".join([f"{program.kind.name} {version} ({program})", *faults]))
            yield address
            return
    advice = f"put {WANTED} or later on the PATH, or give `advisor serve` a --broker"
    raise LinkError("\n".join([*faults, f"there is no MQTT broker to start: {advice}"]))


@contextlib.asynccontextmanager
async def _running(program: BrokerProgram, address: Address) -> AsyncIterator[None]:
    with tempfile.TemporaryDirectory(prefix="railadvisor-") as folder:
        process = _start(program, Path(folder), address)
        try:
            await _ready(process, address, Path(folder, "log"))
            yield
        finally:
            process.kill()  # It holds nothing that outlives it.
            process.wait()


def free_port(preferred: int = 0) -> int:
    with socket.socket() as probe:
        if sys.platform == "linux":  # Elsewhere this would share a port that is in use.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _start(program: BrokerProgram, folder: Path, address: Address) -> subprocess.Popen[bytes]:
    settings = folder / "broker.conf"
    settings.write_text(program.kind.settings(address, folder), "utf-8")
    with (folder / "log").open("wb") as log:
        return subprocess.Popen(
            [program.path, "-c", settings],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for the service, which still needs its broker.
            creationflags=OWN_GROUP,
            preexec_fn=_dying_with_parent(),
        )


def _dying_with_parent() -> Callable[[], object] | None:
    """On Linux, a hook that has the kernel end the broker even if this process is killed."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


async def _ready(process: subprocess.Popen[bytes], address: Address, log: Path) -> None:
    deadline = asyncio.get_running_loop().time() + _START_S
    while process.poll() is None and asyncio.get_running_loop().time() < deadline:
        with contextlib.suppress(LinkError):
            async with connect(address):
                return
        await asyncio.sleep(0.02)
    said = await asyncio.to_thread(log.read_text, errors="replace")
    raise LinkError(f"it did not start: {said.strip()[-300:]}")
