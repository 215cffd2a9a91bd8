"""Runs the console: its MQTT client, its event stream and its web server."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence

import structlog
from pydantic import BaseModel
from starlette.applications import Starlette
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from advisor.console.access import Door
from advisor.console.client import Client
from advisor.console.event_stream import FRAME_S, EventStream
from advisor.console.routes import live_routes
from advisor.console.state import ConsoleState, EntryKey
from advisor.console.web import web_server
from advisor.service import Address, Clock
from advisor.service.mqtt import first_cause
from offline.bundle import Bundle

log = structlog.get_logger()


class _Caption(BaseModel):
    text: str


class Console:
    def __init__(
        self,
        bundle: Bundle,
        door: Door,
        area: str = "main",
        clock: Clock = Clock.WALL,
        routes: Sequence[Route] = (),
    ) -> None:
        """The console serves `routes` besides its own."""
        self._door, self._area, self._clock, self._routes = door, area, clock, routes
        self._started, self._replaced = asyncio.Event(), asyncio.Event()
        self.caption = ""
        """A line that the dispatcher's page shows under its header, as the demo's commentary."""
        self._show(bundle)

    def replace_bundle(self, bundle: Bundle) -> None:
        """Start afresh with other tables. Open pages load themselves again."""
        self._event_stream.close()
        self._show(bundle)
        self._replaced.set()

    @contextlib.asynccontextmanager
    async def serving(self, broker: Address) -> AsyncIterator[None]:
        """Serve the console during the `async with`, whose body starts once the broker answers.

        Until then it serves its pages, which say that the broker is missing.
        """
        async with web_server(self._door.guard(self._answer), self._door.socket):
            log.info("console", url=self._door.url)
            try:
                async with asyncio.TaskGroup() as tasks:
                    following = tasks.create_task(self._follow(broker), name="console")
                    await self._started.wait()
                    yield
                    following.cancel()
            except ExceptionGroup as error:
                raise first_cause(error) from None
            finally:
                self._event_stream.close()

    def _show(self, bundle: Bundle) -> None:
        self._state, self._event_stream = ConsoleState(bundle.compiled), EventStream(bundle.id)
        self._client = Client(self._state, self._area, self._clock, self._started)
        own = live_routes(bundle, self._event_stream, self._state, self._client)
        self._app = Starlette(routes=[*own, *self._routes])

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    async def _follow(self, broker: Address) -> None:
        """Publish frames, also empty ones, so that a page can tell when its connection is lost."""
        while True:
            self._replaced.clear()
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(self._client.listen(broker), name="listen")
                while not self._replaced.is_set():
                    client = self._client
                    client.check_heartbeat()
                    now = client.now
                    changes = self._state.changes(now)
                    if self.caption:
                        changes[EntryKey("caption")] = _Caption(text=self.caption)
                    self._event_stream.publish(changes, now, client.is_connected)
                    await asyncio.sleep(FRAME_S)
                listening.cancel()
