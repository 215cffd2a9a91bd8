"""The console on a recording."""

import asyncio
import contextlib
import io
import json
import re
import subprocess
from pathlib import Path

import pytest
from playwright.async_api import expect

from advisor.console import Console, Door, Lookback, Timeline
from advisor.console.timeline import Playhead
from advisor.harness import Onboard, Reports, Session
from advisor.service import (
    Clock,
    Gateway,
    RecordingReader,
    embedded_broker,
    is_recording,
    serving,
)
from advisor.wire import Codec, Message, Position
from offline.examples import EXAMPLES
from offline.traffic import Traffic
from tests.advisor.console.browsing import CLASHES, visit
from tests.advisor.console.stage import IC, conflict, eventually, warmed_up
from tests.advisor.console.test_http import RESTRICT, ask
from tests.rigs import ADVISOR, EIGHT, MERGE, advisor_json, bundle_of, plain_text, refusal

on_a_page = pytest.mark.asyncio(loop_scope="module")
RELEASED = Path(__file__).parents[2] / "formats" / "1.jsonl"
AT_EIGHT = int(EIGHT)


@pytest.fixture(autouse=True)
def _many_checkpoints(monkeypatch):
    monkeypatch.setattr("advisor.console.timeline._SECTION_BYTES", 0)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Two trains on `merge`. The track `south` is closed at 08:07, and the intercity fails."""
    path = tmp_path_factory.mktemp("recordings") / "<b>.jsonl"
    short = "--hours", 0.1, "--start", "07:55", "--period-s", 5, "--undisturbed"
    incidents = "--breakdown", f"{IC},08:02,3", "--closure", "south,08:07,1"
    advisor_json("simulate", "merge", *short, *incidents, "--record", path)
    return path


def timeline_of(path, bundle):
    return Timeline(RecordingReader(path), bundle, io.BytesIO())


@contextlib.asynccontextmanager
async def looking_back(path, bundle):
    door = Door(port=0)
    async with Lookback(timeline_of(path, bundle), door).serving():
        yield door.url


async def read(url, path):
    status, text, _ = await ask(url, f"/api/{path}")
    assert status == 200
    return json.loads(text)


async def test_recording_shows_what_the_live_console_showed(merge, tmp_path):
    gateway, door, seen = Gateway(merge, clock=Clock.MESSAGES), Door(port=0), {}
    onboard = Onboard(warmed_up(Traffic(merge.compiled, conflict(merge))), Reports(period=5))

    async def shown(url, query=""):
        """Without what a worker sends, whose moment between two reports is a matter of chance."""
        snapshot = await read(url, f"snapshot{query}")
        kept = "now", "trains", "advice", "blocks", "tracks", "junctions", "alerts", "instructions"
        return {key: snapshot.get(key) for key in kept}, await read(url, f"history{query}")

    async def caught_up():
        now, trains = onboard.traffic.now, (await read(door.url, "snapshot"))["trains"]
        return trains and all(train["t"] == now for train in trains.values())

    with (tmp_path / "r").open("w") as file:
        gateway.record(file, "merge")
        async with (
            embedded_broker() as broker,
            serving(gateway, broker),
            Console(merge, door, clock=Clock.MESSAGES).serving(broker),
            Session.open(onboard, broker) as session,
        ):
            for steps in (10, 40, 60):
                for _ in range(steps):
                    await session.step()
                await eventually(caught_up)
                seen[onboard.traffic.now] = await shown(door.url)
    async with looking_back(tmp_path / "r", merge) as url:
        for t in sorted(seen, reverse=True):
            assert await shown(url, f"?at={t}") == seen[t]


def test_playing_arrives_at_the_state_that_a_seek_finds(recording, merge):
    timeline = timeline_of(recording, merge)
    assert len(timeline.sections) > 5
    playhead, played = Playhead(timeline, timeline.start), {}
    while playhead.now < timeline.end:
        playhead.play(97)
        played |= playhead.take_changes()
        sought = Playhead(timeline, playhead.now).take_changes()
        assert {k: v for k, v in played.items() if v} == {k: v for k, v in sought.items() if v}
    assert [key for key, entry in played.items() if key.section == "trains" and entry] == []


def test_simulated_run_records_forecasts_and_paths_and_still_replays(recording, merge):
    shown = Playhead(timeline_of(recording, merge), EIGHT + 100).take_changes()
    assert shown["forecasts", IC].stops[-1].at == "Easton"
    assert IC in [path.train for path in shown["paths", ""].paths]
    assert advisor_json("replay", recording)["differences"] == 0


async def test_recording_refuses_commands_and_keeps_the_access_rules(recording, merge, monkeypatch):
    monkeypatch.setenv("RAILADVISOR_CONSOLE_TOKEN", "open")
    async with looking_back(recording, merge) as url:
        assert (await ask(url, "/api/snapshot"))[0] == 401
        token = {"authorization": "Bearer open"}
        for route in ("commands", "acknowledge"):
            status, text, _ = await ask(url, f"/api/{route}", RESTRICT, **token)
            assert (status, "shows a recording" in text) == (409, True)
        for query in ("snapshot?at=noon", "history?at=nan", "stream?speed=-1"):
            assert (await ask(url, f"/api/{query}", **token))[0] == 400


@pytest.mark.long
@on_a_page
async def test_dispatcher_steps_through_a_recording_by_keyboard(browser, recording, merge):
    async with looking_back(recording, merge) as url, open_at(browser, url, 60) as page:
        clock, slider = page.locator("#clock"), page.get_by_role("slider", name="Time", exact=True)
        await expect(clock).to_have_text("08:01:00")
        await expect(page.locator("#lookback .source")).to_have_text("<b>.jsonl, 2 Mar 2026")
        await expect(page.locator(".acts:visible")).to_have_count(0)
        for keys, time in (
            (["ArrowRight"] * 3, "08:01:30"),
            (["Shift+ArrowLeft"], "08:01:29"),
            (["PageUp"], "08:11:29"),
            (["PageDown", "ArrowLeft"], "08:01:19"),
        ):
            for key in keys:
                await slider.press(key)
            await expect(clock).to_have_text(time)
        await page.get_by_role("button", name="Back one minute").press("Enter")
        await expect(page).to_have_url(f"{url}?at={AT_EIGHT + 19}")

        await page.get_by_role("button", name="Next mark").press("Enter")
        await expect(page.locator(".told .warning")).to_contain_text(f"{IC} is not moving")
        await expect(page.locator("main")).to_contain_text("is not moving")
        await page.keyboard.press("Enter")
        await expect(page.locator(".told .command")).to_contain_text("close track south")
        await expect(clock).to_contain_text("08:07:0")

        await slider.press("Home")
        await expect(page.locator("main")).not_to_contain_text("is not moving")
        await slider.press("End")
        await slider.press("PageDown")
        await page.get_by_label("Speed", exact=True).press("End")
        await slider.press("Space")
        await expect(page.get_by_role("button", name="Pause")).to_be_visible()
        await expect(page.get_by_role("button", name="Play")).to_be_visible()
        await expect(clock).to_have_text(await page.locator(".timeline time").last.inner_text())


@on_a_page
async def test_drivers_display_opens_at_the_moment_of_its_link(browser, recording, merge):
    async with looking_back(recording, merge) as url, open_at(browser, f"{url}cab", 0) as page:
        await page.get_by_role("button", name="Forward one minute").press("Enter")
        await expect(page.locator("#clock")).to_have_text("08:01:00")
        await page.get_by_role("link", name=IC).press("Enter")
        await expect(page.locator("#profile text").first).to_be_visible()
        await expect(page.locator("#clock")).to_have_text("08:01:00")
        await expect(page.locator("#advice h2")).not_to_have_text("No advice")
        assert await page.evaluate(CLASHES) == []


@pytest.mark.long
@on_a_page
async def test_page_follows_the_tables_that_were_in_use(browser, merge, tmp_path):
    gateway = Gateway(merge, clock=Clock.MESSAGES)
    with (tmp_path / "r").open("w") as file:
        gateway.record(file, "merge")
        for second in range(0, 50, 10):
            report = Position(t=EIGHT + second, position_m=300 + second, speed_mps=1)
            gateway.receive(Codec("main", ()).encode(Message(IC, report)))
            if second == 20:
                gateway.take_on(bundle_of(MERGE.replace("name: Merge", "name: Rebuilt")))
                gateway.state()
    async with looking_back(tmp_path / "r", merge) as url, open_at(browser, url, 10) as page:
        await expect(page.locator("h1")).to_have_text("Merge")
        await page.get_by_role("button", name="Play").press("Enter")
        await expect(page.locator("h1")).to_have_text("Rebuilt")
        await page.get_by_role("button", name="Back one minute").press("Enter")
        await expect(page.locator("h1")).to_have_text("Merge")


def open_at(browser, url, seconds):
    """A page at so many seconds after eight."""
    return visit(browser, f"{url}?at={AT_EIGHT + seconds}", link="Recording, not live")


@pytest.mark.long
async def test_released_recording_opens_with_its_railway_gone_and_lines_damaged(tmp_path):
    text = RELEASED.read_bytes().rstrip().replace(b'"aspect": "clear"', b'"aspect": 3')
    (tmp_path / "monday").write_bytes(text[:-9])
    console = await asyncio.create_subprocess_exec(
        *(ADVISOR, "console", tmp_path / "monday", "--port", "0"), stderr=subprocess.PIPE
    )
    try:
        said = ""
        while not (url := re.search(r"http://[\d.:]+/", said)):
            said += (line := await console.stderr.readline()).decode()
            assert line, said
        train = (await read(url[0], "snapshot"))["trains"]["1-0800"]
    finally:
        console.terminate()
        await console.communicate()
    assert (train["position_m"], train["speed_mps"]) == (100, 5)
    assert (console.returncode, "the last line is cut off" in said) == (0, True)
    assert "monday:3: warning: a malformed message" in said


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda lines: lines[:1], "", "nothing to look back on"),
        (lambda lines: lines[1:], "", ":1: not a recording"),
        (lambda lines: [lines[0][:200]], "", ":1: not a recording"),
        (lambda lines: [lines[0].replace('"format":1', '"format":2')], "", "format 1, not 2"),
        (lambda lines: [*lines[:3], "{", *lines[3:]], "", ":4: Invalid JSON"),
        (lambda lines: [*lines, lines[1].replace("0.0", "1e12")], "", ":19: t: not a time"),
        (list, "--broker mqtt://127.0.0.1:1883", "--broker is for a live service"),
        (list, "--area main", "--area is for a live service"),
        (list, "--clock messages", "--clock is for a live service"),
    ],
)
def test_bad_recording_or_option_is_refused_with_its_cause(tmp_path, change, options, cause):
    (tmp_path / "r").write_text("\n".join(change(RELEASED.read_text().splitlines())))
    assert cause in refusal("console", tmp_path / "r", "--port", 0, *options.split())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_recording_is_told_from_a_railway_by_its_content(tmp_path, encoding):
    (tmp_path / "r.yaml").write_text(RELEASED.read_text(), encoding, newline="\r\n")
    (tmp_path / "line.json").write_text(plain_text(), encoding)
    files = tmp_path / "r.yaml", tmp_path / "line.json", RELEASED.with_suffix(".bundle")
    assert [*map(is_recording, (*files, EXAMPLES["merge"]))] == [True, False, False, False]
    assert len(list(RecordingReader(tmp_path / "r.yaml"))) == 17
