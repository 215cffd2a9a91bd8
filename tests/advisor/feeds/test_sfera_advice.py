import pytest

from advisor.feeds.sfera import gateway
from advisor.wire import Advice, Hold, Message, Position, Restrict, TimeWindow
from offline.bundle import compile_railway
from offline.railway import parse_railway
from tests.advisor.feeds.device import seconds
from tests.advisor.feeds.ground import (
    BOARD,
    GROUND,
    IC,
    REGIONAL,
    WIRE,
    Ground,
    error_of,
    request,
    status,
    timings,
    window,
)
from tests.rigs import EIGHT, MERGE


@pytest.mark.parametrize(("kmh", "speed"), [("72", 20), ("0", 0), (None, None)])
def test_status_report_becomes_a_position(ground, kmh, speed):
    ground.board(IC)
    ground.send(status("main", 2450.5, kmh), t=400)
    report = Position(t=EIGHT + 400, track="main", offset_m=2450.5, speed_mps=speed)
    assert ground.wire[0] == Message("1700-0800", report)


def test_report_without_a_place_or_from_an_observer_moves_no_train(ground):
    ground.board(IC)
    ground.board(IC, BOARD, "Read-Only", device="office")
    assert ground.send("<B2G_EventPayload><B2G_StatusReport/></B2G_EventPayload>") == []
    assert ground.send(status("main", 100, 50), device="office") == ground.wire == []


def meet(ground, architecture):
    """The regional train would reach the junction just behind the intercity."""
    for train in IC, REGIONAL:
        ground.board(train, architecture)
    for t in range(0, 12, 2):
        ground.send(status("north", 5000 + 36 * t, 130), IC, 300 + t)
        ground.send(status("south", 2800 + 30 * t, 108), REGIONAL, 300 + t)


def test_ground_advice_is_the_services_and_tells_each_train_its_turn(ground):
    meet(ground, GROUND)
    first, second = (ground.last(train, "C_DAS_C_Advice") for train in (IC, REGIONAL))
    own = [body for name, body in ground.wire if name == "5600-0758"][-1]
    assert (first.get("reasonCode"), second.get("reasonCode")) == ("merge1st", "merge2nd")
    assert second.get("adviceType").startswith(
        {"hold": "Const", "coast": "Coast"}.get(own.regime, "Oper")
    )
    assert float(second.get("optimalSpeed")) == pytest.approx(own.speed_mps * 3.6, abs=0.1)
    assert seconds(second.get("endValidity")) == pytest.approx(own.valid_until, abs=1)
    assert second.find("SegmentProfileInfo").get("startLocation") == "3100"
    asked = ground.send(request("<C_DAS_C_AdviceRequest/>"), REGIONAL, 311)[0][0]
    assert asked.attrib == second.attrib


def test_journey_profile_gives_the_second_train_a_later_window_and_a_speed(ground):
    meet(ground, BOARD)
    first, second = (ground.last(train, "JourneyProfile") for train in (IC, REGIONAL))
    (_, first_by), (second_from, second_by) = (window(timings(j)["J"]) for j in (first, second))
    assert 310 + (8800 - 5360) / (140 / 3.6) <= first_by < second_from <= second_by
    assert second_from > first_by + 2400 / (140 / 3.6)  # The first must clear the block behind J.
    arrives = seconds(timings(second)["Easton"].get("TP_latestArrivalTime")) - EIGHT
    assert arrives > second_by + 12_000 / (120 / 3.6)
    assert second.find(".//AdvisedSpeed").get("reasonCode") == "merge2nd"
    assert second.get("JP_Status") == "Update"
    assert not [body for body in ground.heard[IC] if body.find("C_DAS_C_Advice") is not None]


@pytest.mark.parametrize(("mode", "tag"), [(GROUND, "C_DAS_C_Advice"), (BOARD, "AdvisedSpeed")])
def test_train_behind_a_slower_one_is_told_to_follow(ground, mode, tag):
    ground.board(IC, mode)
    ahead = Position(t=EIGHT + 500, track="main", offset_m=4400, speed_mps=10)
    ground.publish(WIRE.encode(Message("5600-0758", ahead)))
    ground.send(status("main", 2300, 130), IC, 501)
    assert ground.last(IC, tag).get("reasonCode") == "followTrain"


def test_no_point_is_due_after_the_one_behind_it():
    passing = '{at: Halfway, pass: "00:06", tolerance_s: 300}, {at: Easton, arrive: "00:14"}'
    text = MERGE.replace('{at: Easton, arrive: "00:14"}', passing)
    text = text.replace(
        "{Northtown: 300}", "{Northtown: 300}\n    timing_points_m: {Halfway: 8000}"
    )
    ground = Ground(compile_railway(parse_railway("test.yaml", text)))
    ground.board(IC, BOARD)
    slot = TimeWindow(at="J", earliest=EIGHT + 400, latest=EIGHT + 520)
    times = {"t": EIGHT + 200, "issued_at": EIGHT + 200, "valid_until": EIGHT + 230}
    told = {"regime": "hold", "speed_mps": 25, "limit_mps": 30, "reason": "yield", "target": slot}
    ground.publish(WIRE.encode(Message("1700-0800", Advice(seq=1, delay_s=0, **times, **told))))
    found = timings(ground.last(IC, "JourneyProfile"))
    assert window(found["Halfway"]) == (60, window(found["J"])[1])
    assert 400 == window(found["J"])[0] < window(found["J"])[1] < 520 - 2400 / (140 / 3.6)


def test_train_alone_on_its_timetable_gets_no_new_profile_for_each_report(ground):
    ground.board(IC, BOARD)
    events = [ground.send(status("main", 3000 + 30 * t, 108), IC, 480 + t) for t in range(0, 20, 2)]
    assert events == [[]] * 10


def test_device_that_sends_no_reports_is_advised_from_another_source(ground):
    ground.board(IC)
    report = Position(t=EIGHT + 200, position_m=3000, speed_mps=30)
    (event,) = ground.publish(WIRE.encode(Message("1700-0800", report)))
    assert event.find(".//SegmentProfileInfo").get("startLocation") == "3000"


def test_device_of_tomorrows_run_hears_nothing_of_todays(ground):
    tomorrow = "1700_2026-03-03_0800"
    ground.board(tomorrow)
    meet(ground, GROUND)
    assert len(ground.heard[tomorrow]) == 2
    assert error_of(ground.send(status("north", 300, 0), tomorrow, 320))[0] == "53"


def test_waiting_train_is_told_when_to_leave_and_held_train_to_stay(ground):
    ground.board(IC)
    ((advice,),) = ground.send(status("north", 300, 0), t=-60)
    assert advice.get("adviceType") == "DepartureAdvice"
    assert seconds(advice.get("earliestDepartureAdviceTime")) == EIGHT
    hold = Hold(id="h", t=EIGHT - 60, kind="hold", train="1700-0800")
    ground.publish(WIRE.encode(Message("desk", hold)))
    held = ground.last(IC, "C_DAS_C_Advice")
    assert (held.get("adviceType"), held.get("optimalSpeed")) == ("StopAdvice", None)


@pytest.mark.parametrize("architecture", [GROUND, BOARD])
def test_restriction_reaches_the_journey_profile(ground, architecture):
    ground.board(IC, architecture)
    fields = {"track": "main", "from_m": 7000, "to_m": 7400, "speed_mps": 50 / 3.6}
    command = Restrict(id="r", t=EIGHT, kind="restrict", **fields)
    (event,) = ground.publish(WIRE.encode(Message("desk", command)))
    constraint = event.find(".//SegmentProfileReference[@SP_ID='main']/TemporaryConstraints")
    assert list(constraint.attrib.values()) == ["ASR", "StartsEnds", "7000", "7400"]
    assert constraint[0].get("ASR_Speed") == "50"


@pytest.mark.parametrize("architecture", [GROUND, BOARD])
def test_advice_is_withdrawn_when_the_service_goes(ground, architecture):
    meet(ground, architecture)
    ground.publish(ground.service.offline())
    (last,) = ground.heard[REGIONAL][-1]
    if architecture == GROUND:
        assert last.attrib == {"adviceType": "EndOfAdvice", "reasonCode": "cancel"}
    else:
        assert (last.find(".//AdvisedSpeed"), list(timings(last))) == (
            None,
            ["Southwick", "Easton"],
        )


def test_device_hears_no_more_after_its_farewell(ground):
    ground.board(IC)
    ((answer,),) = ground.send("<B2G_EventPayload><SessionTermination/></B2G_EventPayload>")
    report = Position(t=EIGHT + 200, position_m=3000, speed_mps=30)
    assert (answer.get("result"), ground.publish(WIRE.encode(Message("1700-0800", report)))) == (
        "OK",
        [],
    )
    assert error_of(ground.send(request())) == ("50", "no handshake for this device")


def test_device_heard_longest_ago_makes_room_for_a_new_one(ground, monkeypatch):
    monkeypatch.setattr(gateway, "MAX_SESSIONS", 2)
    for device in "ab":
        ground.board(IC, device=device)
    ground.send(request(), device="a")
    ground.board(IC, device="c")
    answers = [ground.send(request(), device=device)[0][0].tag for device in "abc"]
    assert answers == ["JourneyProfile", "G2B_MessageResponse", "JourneyProfile"]
