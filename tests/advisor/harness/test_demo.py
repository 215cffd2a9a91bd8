"""The demo with incidents, and the line that says what is happening."""

import subprocess
from pathlib import Path

import pytest

from advisor.console import Door
from advisor.harness import Demo, Onboard, Reports, Session
from advisor.harness.commentary import Commentary
from advisor.service import Clock, Gateway, embedded_broker, serving
from offline.bundle import open_source
from offline.traffic import Breakdown, Constraints, Driving, Traffic, Trip
from tests.advisor.console.stage import warmed_up
from tests.rigs import EIGHT, refusal


@pytest.mark.long
async def test_commentary_follows_a_failure_that_the_service_works_round():
    network, failing, behind = open_source("network"), "300-0806", "400-0811"
    compiled, commentary, lines = network.compiled, Commentary(), []
    runs = compiled.railway.timetable.runs(EIGHT - 3600, EIGHT + 7200)
    trips = [
        Trip.of(run, compiled.paths[run.service], Driving.ADVISED, 0)
        for run in runs
        if run.id in (failing, behind)
    ]
    failure = Constraints(breakdowns=[Breakdown(failing, EIGHT + 18 * 60, 900)])
    traffic = warmed_up(Traffic(compiled, trips, constraints=failure))
    left_out = [run for run in runs if run.id not in (failing, behind)]
    async with (
        embedded_broker() as broker,
        serving(Gateway(network, clock=Clock.MESSAGES), broker),
        Session.open(Onboard(traffic, Reports(period=5), left_out=left_out), broker) as session,
    ):
        while traffic.now < EIGHT + 35 * 60:
            await session.step()
            lines.append(commentary(session))
    failed = f"{failing} has failed between Bramble and Cedar."
    told = list(dict.fromkeys(lines))
    assert told[told.index(f"{failed} Nobody has told the service.") - 1].startswith("2 trains")
    assert told[-2:] == [
        f"{failed} The service sends {behind} round it.",
        f"{failing} is moving again after 16 min. The service sent {behind} round it.",
    ]
    here = {seen.trip.id: seen.position for seen in traffic.sightings()}
    assert here[behind] > here[failing]


@pytest.mark.long
async def test_demo_runs_ahead_to_a_minute_before_its_first_incident(merge):
    demo, began = Demo(merge, 0, Door(port=0), "07:55", [], ["main,08:05,1"]), []
    await demo.run(0.01, 2, lambda *_: None, lambda: began.append(demo.traffic.now))
    assert began == [pytest.approx(EIGHT + 300 - 2 * 60, abs=1)]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--breakdown 1700-0801,08:02,5", "no train in that time '1700-0801'"),
        ("--closure main,08:02", "TRACK,HH:MM,MINUTES"),
        ("--start 8", "not a time such as 07:45"),
    ],
)
def test_demo_refuses_a_wrong_incident(option, cause):
    assert cause in refusal("demo", "merge", "--no-browser", *option.split())


@pytest.mark.parametrize(
    ("arguments", "has_failure"),
    [("", True), ("--speed 5", True), ("merge", False), ("--speed 5 merge", False)],
)
def test_make_demo_shows_the_failure_unless_a_railway_is_named(program, arguments, has_failure):
    command = program("make"), "--dry-run", "--old-file=install", "demo", f"ARGS={arguments}"
    root = Path(__file__).parents[3]
    said = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout
    assert (arguments in said, "demo network" in said) == (True, has_failure)
