"""The pages in headless Chromium. A test also fails on any error that the browser reports."""

import contextlib
from urllib.parse import urlsplit

import pytest
from playwright.async_api import expect

from advisor.console import Console, Door
from advisor.harness import Onboard, Session
from advisor.service import Clock, Gateway, embedded_broker, serving
from advisor.wire import Message
from offline.bundle import open_source
from offline.examples import EXAMPLES
from offline.traffic import Driving, Traffic, draw_trips
from tests.advisor.console.browsing import CLASHES, DESKTOP, PHONE, confirm, visit
from tests.advisor.console.stage import (
    IC,
    REGIONAL,
    conflict,
    staged,
    warmed_up,
)
from tests.rigs import EIGHT, MERGE, bundle_of

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest.mark.long
async def test_trains_move_by_the_railways_clock(browser, merge):
    async with staged(merge, conflict(merge)) as stage, visit(browser, stage.url) as page:
        marker = page.locator(f'[data-train="{IC}"] .marker')
        await stage.run_until(lambda: stage.traffic.now >= EIGHT + 120)
        await expect(page.locator("#clock")).to_have_text("08:02:00")
        before = await marker.bounding_box()
        await stage.run_for(60)
        await expect(page.locator("#clock")).to_have_text("08:03:00")
        assert (await marker.bounding_box())["x"] > before["x"] + 30
        await expect(page.locator("#graph .run:not(.coming, .label)")).to_have_count(2)

        await page.keyboard.press("/")
        await page.keyboard.type("regional")
        await expect(page.locator("#trains b")).to_have_text([REGIONAL])

        ticks = page.locator("#graph .tick:not(.now)")
        await expect(ticks.first).to_have_text("07:50")
        for key in ("+", "+", "ArrowRight", "ArrowRight", "ArrowRight"):
            await page.locator("#graph").press(key)
        await expect(ticks.first).to_have_text("08:04")

        await page.get_by_role("button", name="Rule sheets").press("Enter")
        await expect(page.locator("#sheets th").nth(1)).to_have_text("Track north")
        await page.get_by_role("button", name="Risk curves").press("Enter")
        await expect(page.locator("#risk figcaption b")).to_have_count(len(merge.track_curves()))


@pytest.mark.long
async def test_override_changes_the_published_order_and_the_other_trains_advice(browser, merge):
    async with staged(merge, conflict(merge)) as stage, visit(browser, stage.url) as page:
        seen = stage.session
        await stage.run_until(lambda: "J" in seen.decisions and seen.decisions["J"].alternatives)
        await stage.run_for(30)
        first, second = seen.decisions["J"].order
        assert seen.advice[first].reason != "yield"
        await stage.warm_worker(page, first)
        await page.get_by_role("button", name="Junctions").press("Enter")
        card = page.locator('[data-junction="J"]')
        await expect(card.locator(".state")).to_contain_text("to change")
        await card.get_by_role("button", name=f"{second} before {first}").press("Enter")
        await expect(page.locator("#what-if tr", has_text=first)).to_contain_text("+")
        await confirm(page)
        await stage.run_for(4)
        assert seen.decisions["J"].order == [second, first]
        assert seen.advice[first].reason == "yield"
        await expect(card.locator(".name")).to_have_text([second, first])

        await card.get_by_role("button", name="Release the order").click()
        await confirm(page)
        await expect(page.locator("#instructions")).to_contain_text("No order")


async def test_driver_sees_hold_and_restriction_and_no_advice_that_has_expired(browser, merge):
    async with (
        staged(merge, conflict(merge)) as stage,
        visit(browser, stage.url) as page,
        visit(browser, f"{stage.url}cab?train={IC}", PHONE) as cab,
    ):
        await stage.run_for(10)
        await page.locator("button.row", has_text=IC).click()
        await page.get_by_role("button", name="Hold…").click()
        await confirm(page)
        await stage.run_for(60)
        await expect(cab.locator("#advice")).to_contain_text("Held by the dispatcher")
        await page.get_by_role("button", name="Release hold").click()
        await confirm(page)

        await page.get_by_role("button", name="Restrict speed").click()
        await page.locator("select[name=track]").select_option("north")
        await page.get_by_label("Speed, km/h").fill("30")
        await confirm(page)
        await stage.run_for(10)
        await expect(page.locator(".restriction")).to_have_text("30 km/h")
        await expect(cab.locator("text.sign")).to_have_text("30")
        await page.get_by_role("button", name="Lift").click()
        await confirm(page)
        await expect(cab.locator("text.sign")).to_have_text("80")

        advice = stage.session.advice[IC]
        later = advice.model_copy(update={"issued_at": advice.valid_until + 60})
        await stage.publish(Message("another", later))
        await expect(cab.locator("#advice")).to_have_text("No adviceThe last advice has expired")


async def test_dispatcher_closes_a_track_and_opens_it(browser, merge):
    async with staged(merge, conflict(merge)) as stage, visit(browser, stage.url) as page:
        await stage.run_for(10)
        await page.get_by_role("button", name="Close track").click()
        await page.locator("select[name=track]").select_option("main")
        await confirm(page)
        await expect(page.locator(".restriction")).to_have_text("Closed")
        await expect(page.locator("#instructions")).to_contain_text("main closed")
        await page.get_by_role("button", name="Open: main").click()
        await confirm(page)
        await expect(page.locator("#instructions")).to_contain_text("No order")


@pytest.mark.long
async def test_names_with_markup_show_as_text(browser):
    name = "<img src=x onerror=alert(1)>"
    bundle = bundle_of(MERGE.replace("Easton", f'"{name}"').replace('"5600"', '"<b>"'))
    async with staged(bundle, conflict(bundle)) as stage, visit(browser, stage.url) as page:
        await stage.run_until(lambda: "<b>-0758" in stage.session.advice)
        await expect(page.locator("#diagram .station", has_text=name)).to_be_visible()
        await page.locator("button.row", has_text="<b>-0758").click()
        await expect(page.locator("#selected")).to_contain_text(f"<b>-0758 regional to {name}")
        await expect(page.locator("img")).to_have_count(0)
        await page.goto(f"{stage.url}cab")
        await page.get_by_role("link", name="<b>-0758").click()
        await expect(page.locator("h1")).to_have_text(f"<b>-0758to {name}")
        await expect(page.locator("img")).to_have_count(0)


@pytest.mark.long
async def test_page_says_what_is_lost_and_recovers_from_a_restart(browser, merge):
    door = Door(port=0)
    port, traffic = urlsplit(door.url).port, warmed_up(Traffic(merge.compiled, conflict(merge)))
    async with embedded_broker() as broker, contextlib.AsyncExitStack() as running:

        async def start(door):
            await running.enter_async_context(
                Console(merge, door, clock=Clock.MESSAGES).serving(broker)
            )

        await start(door)
        service = serving(Gateway(merge, clock=Clock.MESSAGES), broker)
        await running.enter_async_context(service)
        async with visit(browser, door.url, expected="net::ERR_") as page:
            await running.aclose()
            await expect(page.locator("#banner")).to_contain_text("No connection to the console")
            await start(Door(port=port))
            await expect(page.locator("#banner")).to_contain_text("service is offline")
            async with (
                serving(Gateway(merge, clock=Clock.MESSAGES), broker),
                Session.open(Onboard(traffic), broker) as session,
            ):
                await session.step()
                await expect(page.locator("#banner")).to_be_hidden()
                await expect(page.locator(f'[data-train="{IC}"]')).to_be_visible()


@pytest.mark.long
@pytest.mark.parametrize("example", EXAMPLES)
async def test_no_label_covers_another_or_is_cut_off(browser, example):
    bundle = open_source(example)
    trips = draw_trips(bundle.compiled, EIGHT - 300, EIGHT + 3600, 0, Driving.ADVISED)
    async with staged(bundle, trips) as stage, visit(browser, stage.url) as page:
        await stage.run_for(240)
        train = stage.traffic.sightings()[0].trip.id
        for path, mark in (("", "#graph .run text"), (f"cab?train={train}", "#profile text")):
            await page.goto(stage.url + path)
            for viewport in (DESKTOP, PHONE):
                await page.set_viewport_size(viewport)
                await expect(page.locator(mark).first).to_be_visible()
                await page.wait_for_function(f"() => innerWidth == {viewport['width']}")
                for _ in ("resized", "redrawn"):
                    await page.evaluate("new Promise((done) => requestAnimationFrame(done))")
                assert await page.evaluate(CLASHES) == []
