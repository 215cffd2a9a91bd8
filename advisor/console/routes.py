"""The pages, and the HTTP interface behind them. docs/console.md has its public part."""

import asyncio
import json
from functools import cache
from pathlib import Path

import structlog
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from advisor.console.client import Client
from advisor.console.event_stream import EventStream
from advisor.console.railway import describe, rule_sheet
from advisor.console.trains import FollowedTrains
from advisor.service import LinkError
from advisor.wire import MAX_BYTES, Rejected
from offline.bundle import Bundle
from offline.errors import InputError
from offline.units import DAY

log = structlog.get_logger()
_STATIC = Path(__file__).with_name("static")
_JSON = "application/json"
_LATEST = 2**33


def application(
    bundle: Bundle, event_stream: EventStream, trains: FollowedTrains, client: Client
) -> Starlette:
    described = json.dumps(describe(bundle), allow_nan=False).encode()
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

    async def history(_: Request) -> Response:
        return JSONResponse(trains.history())

    async def snapshot(request: Request) -> Response:
        return Response(event_stream.snapshot(request.query_params.get("train")), media_type=_JSON)

    async def stream(request: Request) -> Response:
        events = event_stream.events(request.query_params.get("train"))
        unbuffered = {"x-accel-buffering": "no"}  # For a reverse proxy.
        return StreamingResponse(events, headers=unbuffered, media_type="text/event-stream")

    async def commands(request: Request) -> Response:
        fields = await _fields(request)
        if not isinstance(sender := fields.pop("sender", "console"), str):
            raise HTTPException(400, "sender must be text")
        try:
            message = client.command(sender, fields)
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

    reads = railway, timetable, rules, history, snapshot, stream
    return Starlette(
        routes=[
            Route("/", page),
            Route("/cab", page),
            *(Route(f"/api/{read.__name__}", read) for read in reads),
            Route("/api/commands", commands, methods=["POST"]),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ]
    )


def _period(request: Request) -> tuple[float, float]:
    try:
        start, end = (float(request.query_params[name]) for name in ("start", "end"))
    except (KeyError, ValueError):
        raise HTTPException(400, "give start and end, in Unix seconds") from None
    if not 0 <= start <= end <= min(start + DAY, _LATEST):
        raise HTTPException(400, "end must follow start within a day, in Unix seconds")
    return start, end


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
