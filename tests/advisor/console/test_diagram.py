"""The track diagram and the map, on a line with a loop that has the ids of an imported map."""

import contextlib
import json

import pytest
from playwright.async_api import expect

from advisor.console.names import readable_names
from advisor.wire import Alert, Message
from offline.railway import parse_railway
from offline.traffic import Driving, draw_trips
from tests.advisor.console.browsing import CLASHES, visit
from tests.advisor.console.stage import staged
from tests.offline.importing.drawn import degrees
from tests.rigs import EIGHT, INTERCITY, bundle_of

in_browser = pytest.mark.asyncio(loop_scope="module")
TRAIN, WEST, EAST, JUNCTION = "1-0800", "Ash w100001", "Birch w100002", "n200002"
HALTS = {f"Halt {number}": 4000 * number for number in range(1, 10)}


def railway_text(west=WEST):
    """From west to east: Ash at 0 km, Birch with a loop to the north at 6, Cedar at 46."""

    def track(start, end, length, *points, **fields):
        fixed = {"from": start, "to": end, "length_m": length, "speed_limits_kmh": [[0, 120]]}
        return fixed | {"geometry": [degrees(*point) for point in points]} | fields

    birch = {"signals_m": [550], "stops_m": {"Birch": 400}}
    loop = (6000, 0), (6050, 10), (6550, 10), (6600, 0)
    onward = {"signals_m": [*range(1500, 40_000, 1500)], "stops_m": HALTS | {"Cedar": 40_000}}
    tracks = {
        west: track("A", "B", 6000, (0, 0), loop[0], signals_m=[2000, 4000], stops_m={"Ash": 200}),
        "Birch 1": track("B", JUNCTION, 600, loop[0], loop[-1], **birch),
        "Birch 2": track("B", JUNCTION, 600, *loop, **birch),
        EAST: track(JUNCTION, "C", 40_000, loop[-1], (46_600, 0), **onward),
        "yard": track("Y", "Z", 500, (0, 90), (500, 90)),
    }
    calls = [{"at": "Ash", "depart": "08:00"}, {"at": "Cedar", "arrive": "08:30"}]
    return json.dumps(
        {
            "format": 1,
            "name": "Loop",
            "timezone": "Europe/Amsterdam",
            "rerouting": "propose",
            "rolling_stock": {"ic": INTERCITY},
            "tracks": tracks,
            "routes": {"main": [west, "Birch 1", EAST], "loop": [west, "Birch 2", EAST]},
            "services": [{"id": "1", "stock": "ic", "route": "main", "calls": calls}],
        }
    )


@pytest.fixture(scope="module")
def bundle():
    return bundle_of(railway_text())


@contextlib.asynccontextmanager
async def watching(browser, bundle):
    trips = draw_trips(bundle.compiled, EIGHT, EIGHT + 1, 0, Driving.ADVISED, undisturbed=True)
    async with staged(bundle, trips) as stage, visit(browser, stage.url) as page:
        await stage.run_for(6)
        await expect(page.locator(f'[data-train="{TRAIN}"]')).to_have_attribute("data-on", WEST)
        yield stage, page


async def command(stage, page, kind, **fields):
    answer = await page.request.post(f"{stage.url}api/commands", data={"kind": kind} | fields)
    assert (await answer.json())["accepted"]


async def box(page, selector):
    """[left, top, right, bottom] once the page has been drawn, without the width of the stroke."""
    await page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    edges = "(e) => { const b = e.getBoundingClientRect(); return [b.x, b.y, b.right, b.bottom] }"
    return await page.locator(selector).evaluate(edges)


def track(name):
    return f'[data-track="{name}"]'


def test_made_up_ids_are_named_after_the_nearest_station_and_written_ones_stay():
    names = readable_names(parse_railway("test.yaml", railway_text("up line")))
    assert names == {EAST: "Halt 1 eastbound", JUNCTION: "Birch east junction"}


@pytest.mark.long
@in_browser
async def test_diagram_zooms_about_the_pointer_and_a_drag_chooses_no_track(browser, bundle):
    async with watching(browser, bundle) as (_, page):
        whole = await box(page, track("Birch 2"))
        x, y = (whole[0] + whole[2]) / 2, (whole[1] + whole[3]) / 2
        await expect(page.locator("#diagram .station", has_text="Cedar")).to_be_visible()
        await expect(page.locator("#diagram .signal.clear")).to_have_attribute("d", "")

        await page.mouse.move(x, y)
        for _ in range(4):
            await page.mouse.wheel(0, -100)
        await expect(page.locator("#diagram .station", has_text="Cedar")).to_have_count(0)
        await expect(page.locator("#diagram .platform-number")).to_have_text(["1", "2"])
        await expect(page.locator("#diagram .signal.clear")).not_to_have_attribute("d", "")
        near = await box(page, track("Birch 2"))
        assert near[2] - near[0] > 2 * (whole[2] - whole[0])
        assert (near[0] + near[2]) / 2 == pytest.approx(x, abs=3)
        assert await page.evaluate(CLASHES) == []

        await page.mouse.down()
        await page.mouse.move(x - 60, y, steps=3)
        await page.mouse.up()
        assert (await box(page, track("Birch 2")))[0] == pytest.approx(near[0] - 60, abs=1)
        await expect(page.locator("#command")).to_be_hidden()

        await page.locator("#diagram").press("Home")
        assert await box(page, track("Birch 2")) == whole
        touch = await page.context.new_cdp_session(page)
        for kind, spread in ("touchStart", 20), ("touchMove", 30), ("touchMove", 40):
            fingers = [{"x": x + side * spread, "y": y, "id": side + 1} for side in (-1, 1)]
            await touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        await touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        pinched = await box(page, track("Birch 2"))
        assert pinched[2] - pinched[0] == pytest.approx(2 * (whole[2] - whole[0]), abs=1)

        await page.locator(track("Birch 2")).click()
        await expect(page.locator("#command-title")).to_have_text("Birch 2")
        chosen = await box(page, "#diagram .way.chosen")
        assert chosen[0] < pinched[0] < pinched[2] < chosen[2]

        await page.keyboard.press("Escape")
        for key in ["+"] * 2 + ["ArrowRight"] * 5:
            await page.locator("#diagram").press(key)
        await expect(page.locator(f'[data-train="{TRAIN}"]')).to_have_count(0)
        await page.locator("button.row", has_text=TRAIN).click()
        await expect(page.locator(f'[data-train="{TRAIN}"] .why')).to_be_visible()


@pytest.mark.long
@in_browser
async def test_diagram_shows_works_the_set_route_and_a_change_of_it(browser, bundle):
    async with watching(browser, bundle) as (stage, page):
        await command(stage, page, "close_track", track="yard", from_t=EIGHT + 1800)
        await command(stage, page, "close_track", track="Birch 1")
        await stage.run_for(4)
        await expect(page.locator(".restriction")).to_have_text(["Closed", "Closes 08:30"])
        await expect(page.locator("#map .work.shut:not(.planned)")).to_have_count(1)
        main, loop = await box(page, track("Birch 1")), await box(page, track("Birch 2"))
        await expect(page.locator("#diagram .authority-end")).not_to_have_attribute("d", "")
        assert (await box(page, "#diagram .way.set"))[2] < main[0]

        await command(stage, page, "reroute", train=TRAIN, tracks=[WEST, "Birch 2", EAST])
        await stage.run_for(4)
        await expect(page.locator("#diagram .train.rerouted")).to_have_count(1)
        for kind in "changed", "set":
            _, top, right, _ = await box(page, f"#diagram .way.{kind}")
            assert loop[1] < top < loop[3] < main[1]
            assert right > (loop[0] + loop[2]) / 2

        alert = Alert(t=stage.traffic.now, code="passed_at_stop", text="Ran past", train=TRAIN)
        await stage.publish(Message("", alert))
        await expect(page.locator("#diagram .train.unsafe .why")).to_have_text("Ran past")
        assert await page.evaluate(CLASHES) == []
        numbers = [*(await (await page.request.get(f"{stage.url}api/snapshot")).json())["alerts"]]
        await page.request.post(f"{stage.url}api/acknowledge", data={"alerts": numbers})
        await expect(page.locator("#diagram .train.unsafe")).to_have_count(0)


@pytest.mark.long
@in_browser
async def test_map_is_to_scale_and_routes_outside_the_file_have_their_junctions(browser, bundle):
    async with watching(browser, bundle) as (_, page):
        line, bar = await box(page, "#map .block"), await box(page, "#map .scale-bar")
        km = int((await page.locator("#map .furniture text").last.text_content()).split()[0])
        assert km * (line[2] - line[0]) / (bar[2] - bar[0]) == pytest.approx(46.6, rel=0.01)
        await page.mouse.click(line[2] - 5, line[3])
        await expect(page.locator("#command-title")).to_have_text("Halt 1 eastbound")
        await page.get_by_role("button", name="Map", exact=True).click()
        await expect(page.locator("#map")).to_be_hidden()

        junctions = """async (tracks) => {
          const railway = await (await import("./static/feed.js")).loadRailway();
          return [...railway.routeOf({ route: "another", tracks }).junctions];
        }"""
        assert await page.evaluate(junctions, [WEST, "Birch 2", EAST]) == [[JUNCTION, 6550]]
