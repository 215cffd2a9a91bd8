"""Runs a web application inside the program's own event loop."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Iterator

import uvicorn
from starlette.types import ASGIApp

_SHUTDOWN_S = 1.0


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the command that runs the server."""
        yield


@contextlib.asynccontextmanager
async def web_server(app: ASGIApp, listener: socket.socket) -> AsyncIterator[None]:
    server = _Server(
        uvicorn.Config(
            app,
            interface="asgi3",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
        )
    )
    running = asyncio.create_task(server.serve([listener]), name="web")
    try:
        yield
    finally:
        server.should_exit = True
        if (await asyncio.wait([running], timeout=_SHUTDOWN_S))[1]:
            for stalled in list(server.server_state.connections):
                stalled.transport.abort()
        await running
