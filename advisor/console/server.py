"""Runs the console: its MQTT client, its feed and its web server."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import structlog
import uvicorn

from advisor.console.access import Door
from advisor.console.client import Client
from advisor.console.feed import Feed
from advisor.console.picture import Picture
from advisor.console.routes import application
from advisor.service import Address, Clock
from advisor.service.mqtt import first_cause
from offline.bundle import Bundle

log = structlog.get_logger()
_FRAME_S = 0.25
_FAREWELL_S = 1.0


class _WebServer(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are for the command that runs the console."""
        yield


class Console:
    def __init__(
        self, bundle: Bundle, door: Door, area: str = "main", clock: Clock = Clock.WALL
    ) -> None:
        self._door, self._picture, self._feed = door, Picture(bundle.survey), Feed(bundle.id)
        self._client = Client(self._picture, area, clock)
        app = door.guard(application(bundle, self._feed, self._picture.trains, self._client))
        self._web = _WebServer(
            uvicorn.Config(
                app, ws="none", lifespan="off", log_config=None, log_level="error", access_log=False
            )
        )

    @contextlib.asynccontextmanager
    async def serving(self, broker: Address) -> AsyncIterator[None]:
        """It runs beside the body of the `async with`, which starts once it hears the broker.

        Until then it serves its pages, which say that the broker is missing.
        """
        web = asyncio.create_task(self._web.serve([self._door.socket]), name="web")
        log.info("console", url=self._door.url)
        try:
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(self._client.listen(broker), name="console")
                feeding = tasks.create_task(self._publish(), name="feed")
                await self._client.started.wait()
                yield
                listening.cancel()
                feeding.cancel()
        except ExceptionGroup as error:
            raise first_cause(error) from None
        finally:
            self._feed.close()
            self._web.should_exit = True
            if (await asyncio.wait([web], timeout=_FAREWELL_S))[1]:
                for stalled in list(self._web.server_state.connections):
                    stalled.transport.abort()
            await web

    async def _publish(self) -> None:
        """A frame goes out even if nothing has changed: its absence tells of a lost connection."""
        while True:
            now = self._client.now
            self._feed.publish(self._picture.changes(now), now, self._client.is_connected)
            await asyncio.sleep(_FRAME_S)
