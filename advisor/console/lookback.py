"""The console on a recording: the same pages and the same feed, at the time that each asks for.

A request gives its time as `at`. The console keeps no time of its own, so that any number of pages
can look at different moments.
"""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import structlog
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from advisor.console.access import Door
from advisor.console.event_stream import FRAME_S, EventStream, response_of
from advisor.console.routes import page_routes
from advisor.console.state import ConsoleState
from advisor.console.timeline import Playhead, Timeline
from advisor.console.web import web_server
from offline.bundle import Bundle

log = structlog.get_logger()
_T = TypeVar("_T")


class Lookback:
    def __init__(self, timeline: Timeline, door: Door) -> None:
        self._timeline, self._door, self._is_closed = timeline, door, False
        self._turns = ThreadPoolExecutor(1)
        """Playheads move here, one at a time and in the order asked, while the pages are served."""
        self._apps: dict[str, Starlette] = {}
        """By the id of the tables, which may change in the course of a recording."""

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        with self._turns:
            async with web_server(self._door.guard(self._answer), self._door.socket):
                log.info("console", url=self._door.url, recording=self._timeline.name)
                try:
                    yield
                finally:
                    self._is_closed = True

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            t = self._time(Request(scope))
        except HTTPException:  # The routes that need a time say so. A page still opens.
            t = self._timeline.start
        bundle = self._timeline.bundle_at(t)
        if bundle.id not in self._apps:
            self._apps[bundle.id] = self._application(bundle)
        await self._apps[bundle.id](scope, receive, send)

    def _application(self, bundle: Bundle) -> Starlette:
        timeline = self._timeline
        recording = {
            "name": timeline.name,
            "start": timeline.start,
            "end": timeline.end,
            "marks": [mark._asdict() for mark in timeline.marks.in_order()],
        }
        return Starlette(
            routes=[
                *page_routes(bundle, self._state, recording=recording),
                Route("/api/snapshot", self._snapshot),
                Route("/api/stream", self._stream),
                Route("/api/commands", _refuse, methods=["POST"]),
                Route("/api/acknowledge", _refuse, methods=["POST"]),
            ]
        )

    def _time(self, request: Request) -> float:
        """The time of the recording that is nearest to the request's."""
        start, end = self._timeline.start, self._timeline.end
        return min(max(_number(request, "at", "a time in Unix seconds"), start), end)

    async def _in_turn(self, move: Callable[..., _T], *arguments: object) -> _T:
        return await asyncio.wrap_future(self._turns.submit(move, *arguments))

    async def _seek(self, request: Request) -> Playhead:
        return await self._in_turn(Playhead, self._timeline, self._time(request))

    async def _state(self, request: Request) -> ConsoleState:
        return (await self._seek(request)).state

    async def _snapshot(self, request: Request) -> Response:
        text = _stream_from(await self._seek(request)).snapshot(request.query_params.get("train"))
        return Response(text, media_type="application/json")

    async def _stream(self, request: Request) -> Response:
        speed = _number(request, "speed", "a multiple of real time")
        playhead = await self._seek(request)
        return response_of(self._play(playhead, speed, request.query_params.get("train")))

    async def _play(
        self, playhead: Playhead, speed: float, train: str | None
    ) -> AsyncIterator[bytes]:
        """A snapshot and then changes, as live. Other tables begin with a snapshot again."""
        while not self._is_closed:
            bundle, stream = playhead.bundle, _stream_from(playhead)
            async for event in stream.events(train):
                yield event
                frame = asyncio.ensure_future(asyncio.sleep(FRAME_S))
                if speed:
                    await self._in_turn(playhead.play, speed * FRAME_S)
                await frame
                if self._is_closed or playhead.bundle is not bundle:
                    break
                stream.publish(playhead.take_changes(), playhead.now, True)


def _stream_from(playhead: Playhead) -> EventStream:
    stream = EventStream(playhead.bundle.id)
    stream.publish(playhead.take_changes(), playhead.now, True)
    return stream


def _number(request: Request, name: str, meaning: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= (value := float(request.query_params.get(name, 0))) < math.inf:
            return value
    raise HTTPException(400, f"{name} must be {meaning}, and not below zero")


async def _refuse(_: Request) -> Response:
    raise HTTPException(409, "this console shows a recording, so nothing can be sent or changed")
