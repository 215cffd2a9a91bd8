"""What the driver's display says of the authority and the route, on the example `network`."""

import pytest
from playwright.async_api import expect

from offline.bundle import open_source
from offline.traffic import Driving, Trip
from tests.advisor.console.browsing import CLASHES, visit
from tests.advisor.console.stage import staged
from tests.rigs import EIGHT

TRAIN = "300-0806"


@pytest.fixture(scope="module")
def network():
    return open_source("network")


@pytest.mark.long
@pytest.mark.asyncio(loop_scope="module")
async def test_driver_sees_the_end_of_authority_a_diversion_and_another_platform(browser, network):
    compiled = network.compiled
    (run,) = [run for run in compiled.railway.timetable.runs(EIGHT, EIGHT + 600) if run.id == TRAIN]
    trips = [Trip.of(run, compiled.paths[run.service], Driving.ADVISED, 0)]
    planned = " ".join(run.service.route.tracks)
    async with (
        staged(network, trips) as stage,
        visit(browser, f"{stage.url}cab?train={TRAIN}") as page,
    ):
        notices = page.locator("#notices p")

        async def command(**fields):
            answer = await page.request.post(f"{stage.url}api/commands", data=fields)
            assert (await answer.json())["accepted"]
            await stage.session.catch_up()
            await stage.run_for(4)

        def position():
            return stage.traffic.sightings()[0].position

        await stage.run_until(stage.traffic.sightings)
        await command(kind="hold", train=TRAIN, at="Aspen")
        bar, stop = page.locator(".authority path"), page.locator("#profile .stop path")
        await expect(page.locator(".authority text")).to_contain_text("End of authority")
        assert (await bar.bounding_box())["x"] == pytest.approx(
            (await stop.bounding_box())["x"], abs=12
        )
        await expect(notices).to_have_count(0)
        await command(kind="release_hold", train=TRAIN)

        tracks = planned.replace("ivyport-3", "ivyport-4")
        await command(kind="reroute", train=TRAIN, tracks=tracks.split())
        at_ivyport = "Platform changed: ivyport-4 instead of ivyport-3 at Ivyport"
        await expect(notices).to_have_text([at_ivyport])

        tracks = tracks.replace("x4-down down-4 x17-down", "x4-west x4-up up-4 x17-up x17-east")
        await command(kind="reroute", train=TRAIN, tracks=tracks.split())
        to_go = (3700 - position()) / 1e3  # The crossover is at the end of down-0.
        diverted = f"Diverted after Border, in {to_go:.1f} km: over up-4"
        at_aspen = "Platform changed: up-4 instead of down-4 at Aspen"
        await expect(notices).to_have_text([diverted, at_aspen])
        assert await page.evaluate(CLASHES) == []

        await stage.run_until(lambda: position() > 7000)  # Past Aspen.
        await expect(notices).to_contain_text(["Diverted for another 10.", "down-4 at Bramble"])

        await command(kind="report_failure", train=TRAIN, until=EIGHT + 3600)
        await expect(notices.first).to_have_text("Reported as failed until 09:00")
