import asyncio
import http.client
import json
import os
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import pytest_asyncio
from structlog.testing import capture_logs

from advisor.console import Console, Door
from advisor.service import connect, embedded_broker
from advisor.wire import Packet
from tests.advisor.console.stage import IC, conflict, eventually, staged
from tests.rigs import ADVISOR, EIGHT, refusal

RESTRICT = {"kind": "restrict", "track": "main", "speed_mps": 10}
on_stage = pytest.mark.asyncio(loop_scope="module")


def fetch(url, path, body=None, **headers):
    """The status, the text and the headers. A body that is not text is sent as JSON."""
    if not isinstance(body, str | None):
        body, headers = json.dumps(body), {"content-type": "application/json"} | headers
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()


async def ask(*arguments, **headers):
    return await asyncio.to_thread(fetch, *arguments, **headers)


async def entry(url, section):
    async def look():
        return json.loads((await ask(url, "/api/snapshot"))[1]).get(section)

    return await eventually(look)


# Before the stage is set, whose connections would time out while this has the thread.
@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in browser is a shell script")
async def test_demo_opens_a_console_that_shows_its_trains(tmp_path):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\nprintf %s "$1" > {opened}\n')
    browser.chmod(0o700)
    demo = await asyncio.create_subprocess_exec(
        *(ADVISOR, "demo", "merge", "--json"),
        env=os.environ | {"BROWSER": str(browser)},
        stdout=subprocess.PIPE,
    )
    try:
        url = await eventually(
            lambda: asyncio.to_thread(lambda: opened.exists() and opened.read_text())
        )
        assert await entry(url, "trains")
    finally:
        demo.terminate()
        out, _ = await demo.communicate()
    assert (demo.returncode, json.loads(out)["positions"] > 0) == (0, True)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def stage(merge):
    async with staged(merge, conflict(merge)) as stage:
        await stage.run_for(60)
        yield stage


@on_stage
async def test_command_is_logged_and_put_in_force_under_its_senders_name(stage):
    with capture_logs() as logs:
        status, text, _ = await ask(stage.url, "/api/commands", RESTRICT | {"sender": "desk 1/a"})
    assert (status, json.loads(text)["accepted"]) == (200, True)
    (line,) = (line for line in logs if line["event"] == "command")
    assert (line["sender"], line["client"], line["kind"]) == ("desk 1/a", "127.0.0.1", "restrict")

    async def restrictions():
        return (await entry(stage.url, "instructions"))["restrictions"]

    assert [(r["sender"], r["track"]) for r in await eventually(restrictions)] == [
        ("desk 1/a", "main")
    ]


@on_stage
async def test_bad_requests_are_refused_with_their_cause(stage):
    as_json = {"content-type": "application/json"}
    before = await entry(stage.url, "instructions")
    for path, body, headers, status, cause in [
        ("commands", RESTRICT, {"origin": "http://elsewhere.invalid"}, 403, "another origin"),
        ("commands", RESTRICT, {"origin": "null"}, 403, "another origin"),
        ("commands", RESTRICT, {"host": "elsewhere.invalid"}, 403, "host name"),
        ("snapshot", None, {"host": "elsewhere.invalid"}, 403, "host name"),
        ("commands", json.dumps(RESTRICT), {"content-type": "text/plain"}, 415, "application/json"),
        ("commands", "[1", as_json, 400, "JSON object"),
        ("commands", RESTRICT | {"speed_mps": "fast"}, {}, 400, "speed_mps"),
        ("commands", RESTRICT | {"sender": 1}, {}, 400, "sender"),
        ("commands", RESTRICT | {"sender": ""}, {}, 400, "one id"),
        ("commands", RESTRICT | {"track": "x" * 20_000}, {}, 413, "16,384"),
        ("commands", RESTRICT | {"track": "nowhere"}, {}, 200, "no track 'nowhere'"),
        ("timetable?start=0", None, {}, 400, "start and end"),
        ("timetable?start=0&end=inf", None, {}, 400, "within a day"),
    ]:
        answer = await ask(stage.url, f"/api/{path}", body, **headers)
        assert (answer[0], cause in answer[1]) == (status, True), answer
    assert await entry(stage.url, "instructions") == before


@on_stage
async def test_timetable_and_history_tell_of_the_same_run(stage):
    await entry(stage.url, "trains")
    _, planned, _ = await ask(stage.url, f"/api/timetable?start={EIGHT}&end={EIGHT + 60}")
    assert json.loads(planned) == [{"id": IC, "service": 0, "start": EIGHT}]
    (run,) = (r for r in json.loads((await ask(stage.url, "/api/history"))[1]) if r["id"] == IC)
    assert (run["train"]["service"], run["train"]["start"], run["trail"][0][1]) == (0, EIGHT, 300)


@on_stage
async def test_messages_that_make_no_sense_leave_the_console_running(stage):
    topics = "advice/x", "position/x", "junction/a/b", "block", "status", "ack/x"
    async with connect(stage.broker) as link:
        await link.publish(Packet(f"rail/v1/main/{topic}", b"\xc1{", 1) for topic in topics)

    async def is_reported():
        return "position/x" in str(await entry(stage.url, "alerts"))

    assert await eventually(is_reported)


async def test_broker_that_is_gone_is_reported_and_found_again(merge, mosquitto):
    door = Door(port=0)

    async def is_lost():
        return not json.loads((await ask(door.url, "/api/snapshot"))[1])["connected"]

    async with Console(merge, door).serving(mosquitto.address):
        await entry(door.url, "connected")
        mosquitto.stop()
        await eventually(is_lost)
        assert (await ask(door.url, "/api/commands", RESTRICT))[0] == 503
        mosquitto.start()
        assert await entry(door.url, "connected")


async def test_token_is_asked_for_and_moves_into_a_cookie(merge, monkeypatch):
    monkeypatch.setenv("RAILADVISOR_CONSOLE_TOKEN", "open;sesame")
    door = Door(port=0, names=["desk.invalid"])
    async with embedded_broker() as broker, Console(merge, door).serving(broker):
        for path in ("/", "/api/stream", "/static/desk.js", "/?token=wrong"):
            assert (await ask(door.url, path))[0] == 401
        assert (await ask(door.url, "/api/commands", RESTRICT))[0] == 401
        assert (await ask(door.url, "/api/railway", authorization="Bearer open;sesame"))[0] == 200
        status, _, headers = await ask(door.url, "/cab?train=1&token=open%3Bsesame")
        assert (status, headers["location"]) == (303, "/cab?train=1")
        cookie = headers["set-cookie"].partition(";")[0]
        assert (await ask(door.url, "/cab", cookie=cookie, host="desk.invalid"))[0] == 200


def test_console_does_not_leave_loopback_without_a_token(monkeypatch):
    monkeypatch.delenv("RAILADVISOR_CONSOLE_TOKEN", raising=False)
    assert "RAILADVISOR_CONSOLE_TOKEN" in refusal("console", "merge", "--host", "0.0.0.0")


def test_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert f"port {port}" in refusal("console", "merge", "--port", port)
