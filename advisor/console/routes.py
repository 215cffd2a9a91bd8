"""The pages, and the HTTP interface behind them. docs/console.md has its public part."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from functools import cache
from pathlib import Path

import structlog
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from advisor.console.alternatives import alternatives
from advisor.console.client import Client
from advisor.console.event_stream import EventStream, response_of
from advisor.console.railway import describe, rule_sheet
from advisor.console.state import ConsoleState
from advisor.service import LinkError
from advisor.wire import MAX_BYTES, Rejected
from offline.bundle import Bundle
from offline.errors import InputError
from offline.units import DAY

log = structlog.get_logger()
_STATIC = Path(__file__).with_name("static")
_JSON = "application/json"
_LATEST = 2**33
_LONGEST_NAME = 200


def page_routes(
    bundle: Bundle, state_for: Callable[[Request], Awaitable[ConsoleState]], **about: object
) -> list[BaseRoute]:
    """The pages and what they look up, live or in a recording. `about` goes with the railway."""
    described = json.dumps(describe(bundle) | about, allow_nan=False).encode()
    services = {service: index for index, service in enumerate(bundle.compiled.paths)}
    junctions = {junction.merge.id: junction for junction in bundle.compiled.junctions}
    sheet_of = cache(lambda name: rule_sheet(bundle, junctions[name]))

    async def page(request: Request) -> Response:
        return FileResponse(_STATIC / ("cab.html" if request.url.path == "/cab" else "desk.html"))

    async def railway(_: Request) -> Response:
        return Response(described, media_type=_JSON)

    async def timetable(request: Request) -> Response:
        runs = bundle.compiled.railway.timetable.runs(*_period(request))
        return JSONResponse(
            [{"id": run.id, "service": services[run.service], "start": run.start} for run in runs]
        )

    async def rules(request: Request) -> Response:
        if (name := request.query_params.get("junction")) not in junctions:
            raise HTTPException(404, "no such junction")
        try:
            return JSONResponse(await asyncio.to_thread(sheet_of, name))
        except InputError as error:
            raise HTTPException(422, str(error)) from None

    async def history(request: Request) -> Response:
        return JSONResponse((await state_for(request)).trains.history())

    async def reroutings(request: Request) -> Response:
        working = (await state_for(request)).trains.working(request.query_params.get("train", ""))
        return JSONResponse(alternatives(bundle.compiled, *working) if working else [])

    reads = railway, timetable, rules, history, reroutings
    return [
        Route("/", page),
        Route("/cab", page),
        *(Route(f"/api/{read.__name__}", read) for read in reads),
        Mount("/static", StaticFiles(directory=_STATIC)),
    ]


def live_routes(
    bundle: Bundle, event_stream: EventStream, state: ConsoleState, client: Client
) -> list[BaseRoute]:
    async def present(_: Request) -> ConsoleState:
        return state

    async def snapshot(request: Request) -> Response:
        return Response(event_stream.snapshot(request.query_params.get("train")), media_type=_JSON)

    async def stream(request: Request) -> Response:
        return response_of(event_stream.events(request.query_params.get("train")))

    async def commands(request: Request) -> Response:
        fields = await _fields(request)
        try:
            message = client.command(_take_sender(fields), fields)
        except Rejected as rejected:
            raise HTTPException(400, rejected.text) from None
        log.info(
            "command",
            sender=message.subject,
            client=request.client and request.client.host,
            **message.body.model_dump(exclude_none=True),
        )
        try:
            ack = await client.ask(message)
        except LinkError as error:
            raise HTTPException(503, str(error)) from None
        except TimeoutError:
            raise HTTPException(504, "the service has not answered") from None
        return JSONResponse(ack.model_dump(exclude_none=True))

    async def acknowledge(request: Request) -> Response:
        fields = await _fields(request)
        sender, numbers = _take_sender(fields)[:_LONGEST_NAME] or "console", fields.get("alerts")
        if not (isinstance(numbers, list) and all(isinstance(each, str) for each in numbers)):
            raise HTTPException(400, "alerts must be a list of their serial numbers, as text")
        log.info("acknowledged", sender=sender, alerts=numbers)
        state.acknowledge(numbers, sender)
        return JSONResponse({"accepted": True})

    return [
        *page_routes(bundle, present),
        Route("/api/snapshot", snapshot),
        Route("/api/stream", stream),
        Route("/api/commands", commands, methods=["POST"]),
        Route("/api/acknowledge", acknowledge, methods=["POST"]),
    ]


def _period(request: Request) -> tuple[float, float]:
    try:
        start, end = (float(request.query_params[name]) for name in ("start", "end"))
    except (KeyError, ValueError):
        raise HTTPException(400, "give start and end, in Unix seconds") from None
    if not 0 <= start <= end <= min(start + DAY, _LATEST):
        raise HTTPException(400, "end must follow start within a day, in Unix seconds")
    return start, end


def _take_sender(fields: dict[str, object]) -> str:
    if not isinstance(sender := fields.pop("sender", "console"), str):
        raise HTTPException(400, "sender must be text")
    return sender.encode(errors="replace").decode()


async def _fields(request: Request) -> dict[str, object]:
    """Read a command's JSON body. Requiring that content type keeps out other sites' forms."""
    if request.headers.get("content-type", "").partition(";")[0].strip() != _JSON:
        raise HTTPException(415, f"send a command as {_JSON}")
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > MAX_BYTES:
                raise HTTPException(413, f"a command has at most {MAX_BYTES:,} bytes")
        fields = json.loads(body)
    except (ValueError, RecursionError, ClientDisconnect):
        fields = None
    if not isinstance(fields, dict):
        raise HTTPException(400, "a command is a JSON object")
    return fields
