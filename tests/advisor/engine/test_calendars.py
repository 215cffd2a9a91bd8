"""Live trains get the times of the right day, and commands find a turned unit's first call."""

import pytest

from advisor.wire import Advice, Forecast, Hold, SetWindow
from offline.units import DAY, HOUR
from tests.advisor.engine.termini import DOWN, UP, Terminus, braking, dead_end
from tests.offline.railway.test_calendars import AUTUMN, SPRING, at, service
from tests.rigs import EIGHT, Desk, bundle_of, plain_text


@pytest.fixture(scope="module")
def plain():
    services = [
        service("00:00", "00:08", "often", every_min=30),
        service("08:10", "08:18", days="mon-fri"),
        service("08:10", "08:30", days="sat-sun"),
        service("20:00", "34:00", "night"),
    ]
    return bundle_of(plain_text(services=services))


def due_at(desk, train, t, position, **fields):
    """The arrival that a train is advised for, if it stands there."""
    desk.tick(t - EIGHT)
    advice = desk.report(train, t - EIGHT, position, 0.0, **fields)
    return advice.target.latest


@pytest.mark.parametrize(("day", "minutes"), [(4, 18), (5, 30)])
def test_train_is_driven_to_the_times_of_its_days_variant(plain, day, minutes):
    eight = EIGHT + day * DAY
    assert due_at(Desk(plain), "s-0810", eight + 600, 0) == eight + 60 * minutes


@pytest.mark.parametrize("hours", [0, 6, 12.5, 13.5])
def test_night_train_is_due_in_the_morning_wherever_it_first_reports(plain, hours):
    t = at("2026-03-02T20:00") + hours * HOUR
    assert due_at(Desk(plain), "night-2000", t, 10_000 * hours / 14) == at("2026-03-03T10:00")


@pytest.mark.parametrize(("name", "fields"), [("often-0230", {}), ("unit 7", {"service": "often"})])
def test_both_runs_of_the_repeated_hour_have_their_own_times(plain, name, fields):
    for fold in 0, 1:
        leaves = at(f"{AUTUMN}T02:30", fold=fold)
        assert due_at(Desk(plain), name, leaves, 0, **fields) == leaves + 480


def test_id_that_comes_again_in_the_repeated_hour_is_the_second_run(plain):
    desk, leaves = Desk(plain), at(f"{AUTUMN}T02:30")
    for t, position, speed in braking(10_000, leaves - EIGHT + 480):
        desk.report("often-0230", t, position, speed)
    for t in range(500, HOUR, 100):
        desk.tick(leaves - EIGHT + t)
    assert due_at(desk, "often-0230", leaves + HOUR, 0) == leaves + HOUR + 480


def test_second_run_of_the_repeated_hour_outlasts_a_restart(plain):
    desk, leaves = Terminus(plain), at(f"{AUTUMN}T02:30", fold=1)
    due_at(desk, "often-0230", leaves, 0)
    desk.restart(leaves - EIGHT + 5)
    assert due_at(desk, "often-0230", leaves + 5, 0) == pytest.approx(leaves + 480, abs=6)


def test_service_in_the_spring_night_means_a_run_that_there_is(plain):
    desk = Desk(plain)
    due_at(desk, "unit 7", at(f"{SPRING}T03:00"), 0, service="often")
    assert desk.last(Advice).runs_as.run == "often-0300"


@pytest.fixture(scope="module")
def terminus():
    return dead_end()


@pytest.mark.parametrize(
    ("kind", "fields"), [(SetWindow, {"earliest": EIGHT + 1500}), (Hold, {"until": EIGHT + 1500})]
)
def test_command_finds_the_stop_at_which_a_turned_unit_stands(terminus, kind, fields):
    desk = Terminus(terminus)
    desk.arrive()
    desk.on_track(UP, 380, "branch-reverse", 175, 0.0)
    assert desk.command(kind, train=UP, at="Quay", **fields).accepted
    desk.restart(385)
    assert desk.on_track(UP, 390, "branch-reverse", 175, 0.0).departs_in_s == pytest.approx(
        1110, abs=5
    )


def test_late_train_is_not_forecast_to_wait_for_its_own_next_run(terminus):
    """Its unit is due out of Quay at 1,200 s, on the single track that it is about to enter."""
    desk = Desk(terminus)
    desk.report(DOWN, 1170, 850, 0.0)
    advice = desk.report(DOWN, 1199, 850, 0.0)
    desk.tick(1200)
    made = desk.plan()
    stop = [body for _, body in made if type(body) is Forecast][-1].stops[-1]
    assert stop.delay_s == pytest.approx(advice.delay_s, abs=15)
