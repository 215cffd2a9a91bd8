"""A dispatcher's work in headless Chromium, against the real broker and service."""

import json
import re

import pytest
from playwright.async_api import expect

from advisor.wire import Alert, Message, Position
from offline.traffic import Driving, Trip
from tests.advisor.console.browsing import confirm, key_in, visit
from tests.advisor.console.stage import IC, REGIONAL, conflict, eventually, staged
from tests.rigs import EIGHT, INTERCITY, bundle_of

pytestmark = [pytest.mark.long, pytest.mark.asyncio(loop_scope="module")]
FIRST, SECOND = "<i>-0800", "<i>-0806"
LOOP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def line():
    """A line with a loop, to a terminus with two platforms at which units turn round."""

    def track(start, end, length, limit=120, **more):
        signals = list(range(length - 100, 0, -1500))[::-1]
        ends = {"from": start, "to": end, "length_m": length}
        return ends | {"speed_limits_kmh": [[0, limit]], "signals_m": signals} | more

    platform = {"two_way": True, "signals_m": [], "reverse_signals_m": [30], "stops_m": {"Z": 380}}
    tracks = {
        "a": track("A", "P", 6000, stops_m={"A": 200}, signals_m=[220, 2000, 4000, 5900]),
        "main": track("P", "Q", 1000),
        LOOP: track("P", "Q", 1000, 60),
        "b": track("Q", "J", 2000),
        "one": track("J", "Z1", 400, 60) | platform,
        "two": track("J", "Z2", 400, 60) | platform,
        "up": track("J", "B", 2000, stops_m={"B": 1800}),
    }
    routes = {
        "in": ["a", "main", "b", "one"],
        "other": ["a", LOOP, "b", "two"],
        "out": ["one", "up"],
        "out of two": ["two", "up"],
    }
    inward = [{"at": "A", "depart": "08:00"}, {"at": "Z", "arrive": "08:06"}]
    outward = [{"at": "Z", "depart": "08:09"}, {"at": "B", "arrive": "08:12"}]
    twice = {"stock": "train", "every_min": 6}
    services = [
        twice | {"id": "<i>", "route": "in", "calls": inward, "until": "08:06", "next": "back"},
        twice | {"id": "back", "route": "out", "calls": outward, "until": "08:15"},
    ]
    head = {"format": 1, "name": "Loop", "timezone": "Europe/Amsterdam", "rerouting": "propose"}
    rest = {"rolling_stock": {"train": INTERCITY}, "tracks": tracks, "routes": routes}
    return bundle_of(json.dumps(head | rest | {"services": services}))


def trips(bundle):
    compiled = bundle.compiled
    runs = compiled.railway.timetable.runs(EIGHT - 60, EIGHT + 1200)
    return [Trip.of(run, compiled.paths[run.service], Driving.ADVISED, 0) for run in runs]


def button(within, name):
    return within.get_by_role("button", name=name)


def track_of(stage, train):
    seen = stage.sighting(train)
    return seen.trip.path.route.track_at(seen.position)


async def confirm_by_keys(page):
    await key_in(button(page, "Confirm"))
    await expect(page.locator("#ack")).to_contain_text("Accepted")
    await page.keyboard.press("Escape")


async def close_main(stage, page):
    """Returns the proposal that comes of it."""
    await stage.run_until(lambda: stage.traffic.now > EIGHT + 30)
    await stage.warm_worker(page, FIRST)
    await key_in(button(page, "Close track"))
    await key_in(page.locator("select[name=track]"), "main")
    await key_in(page.get_by_label("For minutes"), "20")
    await expect(page.locator("#what-if tr", has_text=FIRST)).to_contain_text("+1")
    await expect(page.locator("#graph .what-if", has_text=FIRST)).to_be_visible()
    await confirm_by_keys(page)
    await expect(page.locator("#graph .what-if")).to_have_count(0)
    await stage.run_for(4)
    proposal = page.locator("#decisions .card", has_text=f"Via {LOOP}")
    await expect(proposal).to_contain_text("is bound for the closed main")
    return proposal


async def test_train_takes_the_loop_once_the_proposal_is_accepted_by_keyboard(browser, line):
    async with staged(line, trips(line)) as stage, visit(browser, stage.url) as page:
        proposal = await close_main(stage, page)
        await expect(proposal.locator(".state")).to_have_text(re.compile(r"^[23]:\d\d to act$"))
        await expect(proposal).to_contain_text("Saves ")
        await key_in(button(proposal, "Accept"))
        await expect(proposal).to_contain_text("✓ Accepted")
        await expect(page.locator("#instructions")).to_contain_text(f"{FIRST}: Via {LOOP}")
        await stage.run_until(lambda: track_of(stage, FIRST) != "a")
        await stage.run_for(10)
        assert track_of(stage, FIRST) == LOOP
        assert stage.traffic.now < EIGHT + 360
        train = page.locator(f'#diagram [data-train="{FIRST}"]')
        await expect(train).to_have_attribute("data-on", LOOP)
        await expect(page.locator("img, body i:not(.key, [role])")).to_have_count(0)


async def test_train_waits_for_the_closed_track_once_the_proposal_is_rejected(browser, line):
    async with staged(line, trips(line)) as stage, visit(browser, stage.url) as page:
        proposal = await close_main(stage, page)
        await button(proposal, "Reject").click()
        await expect(proposal).to_contain_text("✓ Rejected")
        await stage.run_for(60)
        await page.locator("button.row", has_text=FIRST).click()
        await expect(page.locator("#selected")).to_contain_text("Track closed: main")
        await stage.run_for(300)
        assert track_of(stage, FIRST) == "a"
        waiting = page.locator(f'#decisions [data-train="{FIRST}"]')
        await expect(waiting).to_contain_text(["waits for the closed main until 08:20"])
        await button(page, "Open: main").click()
        await confirm(page)
        await stage.run_until(lambda: track_of(stage, FIRST) == "main")
        assert stage.traffic.now < EIGHT + 600


async def test_next_train_moves_once_the_silent_one_is_taken_off_by_keyboard(browser, line):
    async with staged(line, trips(line)) as stage, visit(browser, stage.url) as page:
        await stage.run_until(lambda: stage.traffic.now > EIGHT + 50)
        stage.session.onboard.silent |= {FIRST, "back-0809"}
        await stage.run_until(lambda: stage.traffic.now > EIGHT + 450)
        assert stage.sighting(SECOND).position == 200  # It was due out 90 s ago.
        assert track_of(stage, FIRST) == "one"  # It has run on, unseen.
        waiting = page.locator("button.row", has_text=SECOND)
        await expect(waiting).to_have_attribute("title", f"{SECOND}: Behind {FIRST}")

        await key_in(button(page.locator(f'#decisions [data-train="{FIRST}"]'), "Take off"))
        await confirm_by_keys(page)
        await stage.run_for(40)
        assert stage.sighting(SECOND).position > 300
        await expect(page.locator("#trains b")).to_have_text([SECOND])
        await expect(page.locator(f'#alerts [data-train="{FIRST}"] small')).to_have_text("Over")


async def test_platform_chosen_on_the_diagram_shows_in_the_chart_with_its_turnaround(browser, line):
    async with staged(line, trips(line)) as stage, visit(browser, stage.url) as page:
        await stage.run_until(lambda: stage.traffic.now > EIGHT + 30)
        await stage.warm_worker(page, FIRST)
        await page.locator("button.row", has_text=FIRST).click()
        await button(page, "Platforms").click()
        await page.get_by_label("Station").select_option("Z")
        stay = page.locator("#platforms .stay", has_text=f"{FIRST}, then back-0809")

        async def is_on(track, state=":not(.what-if)"):
            name = await page.locator("#platforms .station", has_text=track).bounding_box()
            bars = await stay.and_(page.locator(state)).locator("rect").all()
            bar = await bars[0].bounding_box() if bars else None
            return bar and bar["y"] < name["y"] + name["height"] / 2 < bar["y"] + bar["height"]

        await eventually(lambda: is_on("one"))
        await button(page, "Reroute").click()
        await expect(page.locator("#command-title")).to_have_text(f"Reroute {FIRST}")
        await page.locator('#diagram [data-track="two"]').first.dispatch_event("click")
        await expect(page.locator("select[name=route] :checked")).to_contain_text("Via two at Z")
        await eventually(lambda: is_on("two", ".what-if"))
        await confirm(page)
        await stage.run_for(4)
        await eventually(lambda: is_on("two"))


async def test_failure_window_and_added_train_reach_the_service(browser, line):
    async with staged(line, trips(line)) as stage, visit(browser, stage.url) as page:
        await stage.run_until(lambda: stage.traffic.now > EIGHT + 30)
        await page.locator("button.row", has_text=FIRST).click()
        await button(page, "Window").click()
        await page.locator("select[name=at]").select_option("Z")
        await page.get_by_label("Earliest").fill("08:07:30")  # The browser's clock is in Tokyo.
        await confirm(page)
        await button(page, "Failed").click()
        await page.get_by_label("For minutes").fill("12")
        await confirm(page)
        await stage.session.catch_up()
        in_force = stage.session.instructions
        (window,), (failure,) = in_force.windows, in_force.failures
        assert (window.train, window.at, window.earliest) == (FIRST, "Z", EIGHT + 450)
        assert failure.until == pytest.approx(stage.traffic.now + 720, abs=5)
        await expect(page.locator("button.row", has_text=FIRST)).to_contain_text("failed")
        for verb in ("Mended", "Lift"):
            await button(page, verb).click()
            await confirm(page)
        await expect(page.locator("#instructions")).to_contain_text("No order")

        await button(page, "Add train").click()
        await page.locator("input[name=train]").fill("extra")
        await page.locator("select[name=route]").select_option("out")
        await page.locator("select[name=stock]").select_option("train")
        await confirm(page)
        await stage.publish(Message("extra", Position(t=stage.traffic.now, position_m=900.0)))
        await expect(page.locator("#trains")).to_contain_text("extra")


async def test_rejecting_the_plans_order_sends_the_other_train_first(browser, merge):
    async with staged(merge, conflict(merge)) as stage, visit(browser, stage.url) as page:
        seen = stage.session
        await stage.run_until(lambda: "J" in seen.decisions and seen.decisions["J"].alternatives)
        await stage.warm_worker(page, IC)
        await stage.run_for(32)
        first, second = seen.decisions["J"].order
        assert {first, second} == {IC, REGIONAL}
        card = page.locator(f'#decisions [data-train="{second}"]')
        await expect(card).to_contain_text(f"{first} goes first")
        await expect(page.locator("#graph g.conflict title").first).to_contain_text(
            f"{second} waits"
        )
        band = page.locator("#graph .run", has_text=IC).locator(".band")
        await expect(band).to_have_attribute("d", re.compile("^M"))
        await key_in(button(card, "Reject"))
        await expect(card).to_contain_text("✓ Rejected")
        await stage.run_for(4)
        assert seen.decisions["J"].order == [second, first]


async def test_unsafe_alert_stays_on_every_page_until_it_is_acknowledged(browser, merge):
    def alert(code, train, **more):
        return Message("", Alert(t=EIGHT, code=code, text=f"{train} {code}", train=train, **more))

    async with (
        staged(merge, conflict(merge)) as stage,
        visit(browser, stage.url) as page,
        visit(browser, stage.url) as other,
    ):
        await stage.publish(
            alert("window_missed", "late", lateness_s=6.0),
            alert("window_missed", "gone", lateness_s=600.0),
            alert("passed_at_stop", "<b>"),
            alert("outlier", "<b>"),
            alert("clock", "early"),
            alert("outlier", "jumpy"),
        )
        texts = ["<b> passed_at_stop", "early clock", "jumpy outlier", "gone window_missed"]
        await expect(page.locator("#alerts p")).to_contain_text(texts)
        await expect(page.locator("#alerts li")).to_have_count(4)
        await key_in(button(page, "Acknowledge all"))
        await expect(other.locator("#alert-count")).to_have_text("1")
        await expect(other.locator("#alarm")).to_contain_text("<b> passed_at_stop")
        assert (await other.title()).startswith("UNSAFE")
        await key_in(button(page.locator("#alarm"), "Acknowledge"))
        await expect(other.locator("#alarm")).to_be_hidden()
        await expect(page.locator("#decisions")).to_be_focused()
        await expect(other.locator("#alerts small")).to_have_text(
            ["Seen by console"] * 3 + ["Over"]
        )
