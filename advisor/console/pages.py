"""The web side of a service in this process: its console, and the routes that watch its health."""

import contextlib
from collections.abc import AsyncIterator, Callable

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from advisor.console.access import Door, listen
from advisor.console.server import Console
from advisor.console.web import web_server
from advisor.service import Address, Service
from offline.bundle import Bundle
from offline.errors import InputError


class Pages:
    """The console and the health routes of a service in this process.

    It listens from the start, so that a wrong address is reported before any table is built.
    """

    def __init__(self, has_console: bool, console_port: int | None, monitor: str | None) -> None:
        self._door = Door(port=console_port) if has_console else None
        self._monitor = None
        if monitor is not None:
            host, _, port = monitor.rpartition(":")
            if not (port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 2**16):
                raise InputError(f"--monitor {monitor!r} is not PORT or HOST:PORT")
            self._monitor = listen(host.strip("[]") or "127.0.0.1", int(port), "--monitor")

    @contextlib.asynccontextmanager
    async def serving(
        self, service: Service, broker: Address
    ) -> AsyncIterator[Callable[[Bundle], object]]:
        """Serve the pages, and yield the function to call when the service takes a new bundle."""
        gateway, routes = service.gateway, _routes(service)
        async with contextlib.AsyncExitStack() as stack:
            if self._monitor:
                await stack.enter_async_context(web_server(Starlette(routes=routes), self._monitor))
            if self._door is None:
                yield lambda _: None
                return
            console = Console(gateway.bundle, self._door, gateway.area, gateway.clock, routes)
            await stack.enter_async_context(console.serving(broker))
            yield console.replace_bundle


def _routes(service: Service) -> list[Route]:
    async def healthz(_: Request) -> Response:
        """Answer from the event loop that handles positions, which shows that it still runs."""
        return PlainTextResponse("alive\n")

    async def readyz(_: Request) -> Response:
        if service.is_ready:
            return PlainTextResponse("ready\n")
        return PlainTextResponse("no connection to the broker\n", 503)

    async def metrics(_: Request) -> Response:
        from advisor.service.metrics import metrics

        return Response(metrics(service), media_type="text/plain; version=0.0.4")

    return [Route(f"/{route.__name__}", route) for route in (healthz, readyz, metrics)]
