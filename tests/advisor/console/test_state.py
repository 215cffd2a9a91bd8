import asyncio
import json

import pytest

from advisor.console.event_stream import EventStream
from advisor.console.state import SECTIONS, ConsoleState
from advisor.wire import AddTrain, Alert, BlockState, Heartbeat, Message
from offline.traffic import PUNCTUAL_S, Driving, Traffic, draw_trips
from offline.units import DAY, KWH
from tests.advisor.engine.termini import at, braking, dead_end, reversing, starting
from tests.rigs import EIGHT, Desk


class Watched(Desk):
    """An engine whose messages, in and out, all reach a `ConsoleState` and its stream."""

    def __init__(self, bundle):
        super().__init__(bundle)
        self.state, self.event_stream = ConsoleState(bundle.compiled), EventStream(bundle.id)

    def send(self, subject, body):
        answers = super().send(subject, body)
        for message in [Message(subject, body), *(m for m in answers if type(m.body) in SECTIONS)]:
            self.state.hear(message)
        return answers

    def snapshot(self, now=None, train=None):
        now = now or self.state.heard_at
        self.event_stream.publish(self.state.changes(now), now, True)
        return json.loads(self.event_stream.snapshot(train))


def parsed(event):
    name, data = (line.partition(": ")[2] for line in event.decode().split("\n")[:2])
    return name, json.loads(data)


def test_days_figures_agree_with_what_the_simulated_trains_did(merge):
    desk = Watched(merge)
    traffic = Traffic(
        merge.compiled, draw_trips(merge.compiled, EIGHT, EIGHT + 7200, 1, Driving.ADVISED)
    )
    desk.drive(traffic, each=desk.snapshot)
    truth, seen = traffic.outcome(), desk.snapshot()
    assert seen["trains"] == seen["advice"] == {}
    assert seen["today"]["arrived"] == len(truth.ids) == 8
    assert seen["today"]["punctuality"] == (truth.delays <= PUNCTUAL_S).mean()
    assert seen["today"]["mean_delay_s"] == pytest.approx(truth.delays.mean(), abs=3)
    assert seen["today"]["energy_kwh"] == pytest.approx(truth.work.sum() / KWH, rel=0.05)
    assert desk.snapshot(EIGHT + DAY)["today"]["arrived"] == 0


def test_report_that_the_service_rejects_does_not_move_the_train(merge):
    desk = Watched(merge)
    desk.report("1700-0800", 60, 1000, 20)
    assert desk.report("1700-0800", 61, 90_000, 20) is None
    assert desk.snapshot()["trains"]["1700-0800"]["position_m"] == 1000


def test_train_outside_the_timetable_is_placed_by_its_track(merge):
    desk = Watched(merge)
    desk.report(
        "extra", 0, None, 20, track="main", offset_m=500, route="south-east", stock="regional"
    )
    train = desk.snapshot()["trains"]["extra"]
    assert (train["route"], train["position_m"]) == ("south-east", 7500)


def test_train_that_a_dispatcher_has_added_need_not_say_what_it_is(merge):
    desk = Watched(merge)
    fields = {"train": "extra", "route": "south-east", "stock": "regional"}
    desk.send("desk", AddTrain(id="1", t=EIGHT, kind="add_train", **fields))
    desk.report("extra", 0, 500, 20)
    assert desk.snapshot()["trains"]["extra"]["stock"] == "regional"


def test_train_is_shown_on_the_route_and_with_the_stock_that_it_is_advised_as(merge):
    desk = Watched(merge)
    desk.report("1700-0800", 150, 3000, 30.0)
    desk.report("1700-0800", 153, 3090, 30.0, route="south-east", stock="regional")
    shown = desk.snapshot()["trains"]["1700-0800"]
    assert (shown["route"], shown["stock"], shown["position_m"]) == ("south-east", "regional", 3090)


def test_silent_train_stays_for_as_long_as_it_keeps_its_blocks(merge):
    desk = Watched(merge)
    desk.report("1700-0800", 60, 1000, 20)
    assert list(desk.snapshot(EIGHT + 3000)["trains"]) == ["1700-0800"]


def test_restart_is_an_alert_and_takes_off_the_trains_that_the_service_has_forgotten(merge):
    desk = Watched(merge)
    desk.state.hear(Message("", Heartbeat(instance="old", since=1.0)))
    desk.report("1700-0800", 60, 1000, 20)
    desk.report("5600-0758", 60, 3000, 20)
    desk.state.hear(Message("", Heartbeat(instance="old", since=2.0)))  # It has only reconnected.
    assert desk.snapshot()["alerts"] == {}
    free = BlockState(t=EIGHT + 61, state="free", aspect="clear", inferred=True)
    for block in desk.held_by("1700-0800"):
        desk.state.hear(Message(block, free))
    desk.state.hear(Message("", Heartbeat(instance="new", since=3.0)))
    seen = desk.snapshot()
    assert [alert["code"] for alert in seen["alerts"].values()] == ["restarted"]
    assert list(seen["trains"]) == ["5600-0758"]


def test_feed_of_one_train_holds_no_other(merge):
    desk = Watched(merge)
    desk.report("1700-0800", 60, 1000, 20)
    desk.report("5600-0758", 60, 3000, 20)
    seen = desk.snapshot(train="5600-0758")
    assert (list(seen["trains"]), list(seen["advice"]), seen["blocks"]) == (["5600-0758"],) * 2 + (
        {},
    )


async def test_changes_add_up_to_the_snapshot(merge):
    desk = Watched(merge)
    events = desk.event_stream.events()
    _, copy = parsed(await anext(events))
    for t in range(80):
        desk.report("1700-0800", 60 + t, 1000 + 25 * t, 25)
        desk.state.hear(Message("", Alert(t=t, code="test", text="One of many")))
        whole = desk.snapshot()
        name, change = parsed(await anext(events))
        assert name == "change"
        for section, value in change.items():
            if section in ("trains", "advice", "junctions", "blocks", "tracks", "alerts"):
                value = {key: entry for key, entry in (copy[section] | value).items() if entry}
            copy[section] = value
        assert copy == whole
    assert len(copy["alerts"]) == 50


async def test_reader_that_falls_behind_gets_a_snapshot_and_no_backlog(merge):
    desk = Watched(merge)
    events = desk.event_stream.events()
    await anext(events)
    for t in range(5):
        desk.report("1700-0800", 60 + t, 1000 + 25 * t, 25)
        whole = desk.snapshot()
    assert parsed(await anext(events)) == ("snapshot", whole)
    following = asyncio.ensure_future(anext(events, None))
    desk.event_stream.close()
    assert await following is None


@pytest.mark.parametrize("way", ["metres", "track", "coordinates"])
def test_train_that_reverses_is_shown_on_the_part_that_it_is_on(way):
    """It is 75 m long, and stops 100 m short of the end of the first part's 7,000 m."""
    desk = Watched(dead_end(reversing, nexts=False))

    def shown(t, offset, metres, speed):
        desk.report("r-0800", t, speed=speed, **at(way, "branch", offset, metres))
        train = desk.snapshot()["trains"]["r-0800"]
        return train["route"], train["start"] - EIGHT, pytest.approx(train["position_m"], abs=10)

    out = [shown(t, offset, 1000 + offset, speed) for t, offset, speed in braking(5900, 360)]
    for t in range(370, 601, 10):
        shown(t, 5825, 7175, 0.0)
    back = [shown(t, 5825 - run, 7175 + run, speed) for t, run, speed in starting(600)]
    assert (out[0], back[-1]) == (("round", 0, 6800), ("round/2", 600, 575))
    assert desk.snapshot()["today"]["arrived"] == 0
