import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.feeds import Digitraffic, Roster, read_aliases, read_sections
from advisor.wire import Advice, Alert, BlockState, Codec, Detection, Packet, Position
from offline.errors import InputError
from offline.railway import read_railway
from tests.advisor.feeds import line
from tests.advisor.feeds.line import RAILWAY, at, location, north, outcome, tracking
from tests.advisor.feeds.strategies import garbled, spoilt
from tests.rigs import Desk

T = at("08:02")
SECTIONS = "station,section,block\nAAA,001,up-500\nAAA,V2a,up-500\nAAA,003,up-2500\n"


@pytest.fixture(scope="module")
def sections_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("feeds") / "sections.csv"
    path.write_text(SECTIONS)
    return path


@pytest.fixture
def feed(sections_file):
    return Digitraffic(Roster(RAILWAY), read_sections(sections_file, RAILWAY), lambda: T + 3600)


def served(feed, packets):
    desk = Desk(line.bundle())
    for message in outcome(feed, *packets):
        if not isinstance(message, str):
            desk.send(*message)
    return desk


def states(feed, *events):
    """Each is a train, seconds, + or -, and a section."""
    kinds = {"+": "OCCUPY", "-": "RELEASE"}
    packets = [
        tracking(train, T + int(s), kinds[kind], section, id=number)
        for number, (train, s, kind, section) in enumerate(map(str.split, events))
    ]
    return [
        m if isinstance(m, str) else (m.subject, m.body.occupied, m.body.train)
        for m in outcome(feed, *packets)
    ]


def test_location_becomes_a_position_of_its_run(feed):
    ((train, report),) = outcome(feed, location(27, T + 0.5, 3000))
    assert train == "27-0800"
    assert report == Position(t=T + 0.5, lat=north(3000), lon=25, speed_mps=20, accuracy_m=11)


@pytest.mark.parametrize(
    ("number", "train"),
    [(27, "27-0800"), ("27", "27-0800"), (27.0, "27-0800"), ("027 ", "27-0800"), (42, "0042-0800")],
)
def test_train_number_is_the_same_as_a_number_and_as_a_string(feed, number, train):
    found = outcome(feed, location(number, T, 3000), tracking(number, T, "OCCUPY", "003"))
    assert (found[0].subject, found[1].body.train) == (train, train)


@pytest.mark.parametrize("stamp", [round(T), round(T * 1000), str(round(T * 1000)), line.iso(T)])
def test_time_is_the_same_in_seconds_and_in_milliseconds(feed, stamp):
    assert outcome(feed, location(27, T, 3000, timestamp=stamp))[0].body.t == T


@pytest.mark.parametrize(("sent", "speed"), [(0, 0), (None, None), (-1, None), (9999, None)])
def test_unknown_speed_is_not_zero(feed, sent, speed):
    assert outcome(feed, location(27, T, 3000, speed=sent))[0].body.speed_mps == speed


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"location": None}, "no_position"),
        ({"location": {"coordinates": None}}, "no_position"),
        ({"location": {"coordinates": [25, 600]}}, "malformed"),
        ({"timestamp": None}, "malformed"),
        ({"timestamp": "2026-03-02T06:02:00"}, "malformed"),
        ({"trainNumber": 9999}, "unknown_train"),
        ({"departureDate": "2026-03-01"}, "wrong_day"),
        ({"departureDate": "2026-03-03"}, "wrong_day"),
        ({"padding": "x" * 16_384}, "oversized"),
    ],
)
def test_location_that_cannot_be_used_is_passed_over_with_its_cause(feed, changes, code):
    assert outcome(feed, location(27, T, 3000, **changes)) == [code]


@pytest.mark.long
def test_train_that_stops_giving_a_position_loses_its_advice_and_keeps_its_block(feed):
    packets = [location(27, T - 6, 2880), location(27, T, 3000)]
    for s in range(6, 48, 6):
        packets += [location(27, T + s, 0, location=None), location(42, T + s, 7000 - 20 * s)]
    desk = served(feed, packets)
    assert (desk.last(Advice, "27-0800").regime, desk.last(Alert).code) == ("none", "silent")
    assert desk.last(BlockState, "up-2500").train == "27-0800"
    assert desk.last(Advice, "0042-0800").regime != "none"


@pytest.mark.long
@pytest.mark.parametrize(
    ("number", "day", "start", "train"),
    [
        (265, "2026-03-02", at("23:56"), "265-2356"),
        (30, "2026-03-29", at("02:56", "2026-03-29"), "30-0256"),
        (31, "2025-10-26", at("03:56", "2025-10-26"), "31-0356"),
    ],
    ids=["midnight", "clocks forward", "clocks back"],
)
def test_run_stays_one_train_as_the_local_clock_jumps(feed, number, day, start, train):
    desk = served(
        feed, [location(number, start + s, 200 + 20 * s, day) for s in range(180, 300, 6)]
    )
    advice = desk.all(Advice, train)
    assert [each.seq for each in advice] == list(range(1, 21))
    assert all(each.regime != "none" for each in advice)
    assert advice[-1].matched.position_m == pytest.approx(200 + 20 * 294, abs=10)
    assert max(each.delay_s for each in advice) < 60
    assert max(each.delay_s for each in advice) - min(each.delay_s for each in advice) < 60


@pytest.mark.long
@pytest.mark.parametrize("day", ["2026-03-29", "2025-10-26"])
def test_run_after_a_change_of_the_clocks_is_on_time(feed, day):
    desk = served(feed, [location(32, at("05:03", day), 9800 - 3600, day)])
    assert abs(desk.last(Advice, "32-0500").delay_s) < 60


def test_train_that_enters_after_midnight_has_the_date_on_which_it_set_out(feed):
    t = at("01:12", "2026-03-03")
    assert outcome(feed, location(266, t, 7000, "2026-03-02"))[0].subject == "266-0110"
    assert outcome(feed, location(266, t + 6, 7000, "2026-03-01")) == ["wrong_day"]


@pytest.mark.long
def test_yesterdays_train_parked_at_the_end_does_not_pass_for_todays(feed):
    packets = []
    for s in range(0, 30, 6):
        packets += [location(27, T + s, 9800, "2026-03-01", speed=0)]
        packets += [location(27, T + s + 1, 3000 + 20 * s)]
    places = [each.matched.position_m for each in served(feed, packets).all(Advice, "27-0800")]
    assert places == pytest.approx([3000 + 20 * s for s in range(0, 30, 6)], abs=10)


@pytest.mark.long
def test_return_trip_signed_on_to_early_gets_no_advice_until_it_is_at_its_origin(feed):
    coming = [location(28, T + s, 3000 + 20 * s) for s in range(0, 120, 6)]
    standing = [location(28, at("08:10") + s, 9800, speed=0) for s in range(0, 30, 6)]
    desk = served(feed, coming + standing)
    advised = [each for each in desk.all(Advice) if each.regime != "none"]
    assert {round(each.matched.position_m) for each in advised} == {200}
    assert desk.held_by(desk.said[-1].subject) == {"down-0"}


def test_block_is_occupied_from_its_first_section_until_its_last_is_released(feed):
    found = states(feed, "27 0 + 001", "27 20 + V2A", "27 30 - 1", "27 60 + 003", "27 70 - v2a")
    assert found == [
        ("up-500", True, "27-0800"),
        ("up-2500", True, "27-0800"),
        ("up-500", False, "27-0800"),
    ]


def test_same_event_under_another_id_counts_once(feed):
    found = states(feed, "27 0 + 003", "27 0 + 003", "27 9 - 003", "5 9 + 003", "27 9 - 003")
    assert [each if each == "duplicate" else each[1] for each in found] == [
        *(True, "duplicate", False, True, "duplicate")
    ]
    assert outcome(feed, *[location(27, T, 3000)] * 2)[1] == "duplicate"


@pytest.mark.parametrize(
    "events",
    [
        ("27 0 + 003", "5 20 + 003", "27 10 - 003"),
        ("27 0 + 003", "5 20 + 003", "27 30 - 003"),
        ("27 0 + 003", "27 9000 - 003"),
        ("27 0 - 001",),
    ],
    ids=["out of order", "two trains", "clock ahead", "other section unheard"],
)
def test_doubtful_release_frees_no_block(feed, events):
    assert not [each for each in states(feed, *events) if each[1] is False]


@pytest.mark.parametrize(
    "events",
    [
        ("27 0 + 003", "28 60 - 003"),
        ("27 0 + 003", "5 300 + 003", "5 320 - 003"),
        ("27 0 + 003", "5 9000 + 003", "27 10 - 003"),
    ],
    ids=["renumbered", "release lost", "after a clock far ahead"],
)
def test_block_does_not_stay_occupied_for_ever(feed, events):
    assert states(feed, *events)[-1][:2] == ("up-2500", False)


def test_event_without_a_date_is_of_the_same_train(feed):
    found = outcome(feed, tracking("27", T, "OCCUPY", "003", ""))
    assert found[0].body == Detection(t=T, occupied=True, train="27-0800")


@pytest.mark.long
def test_train_outside_the_timetable_still_holds_up_the_one_behind(feed):
    desk = served(feed, [tracking("9999", T, "OCCUPY", "003"), location(27, T + 1, 2200)])
    assert desk.last(BlockState, "up-2500").train == "9999"
    assert (desk.last(Advice).regime, desk.last(Advice).speed_mps) == ("brake", 0)


def test_single_track_section_is_detected_in_the_direction_of_its_train(tmp_path):
    railway = read_railway("single-track")
    block = next(block for block in railway.network.blocks.values() if block.opposite)
    (tmp_path / "s.csv").write_text(f"station,section,block\nAAA,1,{block.id}\n")
    feed = Digitraffic(Roster(railway), read_sections(tmp_path / "s.csv", railway))
    for side, start in ((block, T), (block.opposite, T + 3600)):
        runs = railway.timetable.runs(start, start + 3600)
        run = next(run for run in runs if side in run.service.route.index)
        events = (tracking(run.id, start + s, k, "1") for s, k in ((0, "OCCUPY"), (9, "RELEASE")))
        found = [(name, body.occupied) for name, body in outcome(feed, *events)]
        assert [each for each in found if each[1]] == [(side.id, True)]
        assert (side.id, False) in found


def test_files_are_read_as_spreadsheets_save_them(tmp_path):
    (tmp_path / "t.csv").write_text("Trains\r\n\r\nNumber; Service\r\n0901;27\r\n", "utf-16")
    (tmp_path / "s.csv").write_text("Block;Station;Section\r\nup-2500;aaa;3\r\n", "utf-8-sig")
    roster = Roster(RAILWAY, read_aliases(tmp_path / "t.csv", RAILWAY))
    feed = Digitraffic(roster, read_sections(tmp_path / "s.csv", RAILWAY))
    assert states(feed, "901 0 + 003") == [("up-2500", True, "27-0800")]


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_sections, "station,section,block\nA,1,up-250", ":2: no block 'up-250'; did you mean"),
        (read_sections, "station,section\nA,1", ":1: no column block"),
        (read_sections, "station,section,block\n,1,up-500", ":2: a station and a section"),
        (read_aliases, "number,service\n1,2655", ":2: no service '2655'; did you mean"),
        (read_aliases, "number,service\n1,27\n01,28", ":3: number 01 is '27' already"),
    ],
)
def test_fault_in_a_file_is_named_with_its_line(tmp_path, read, text, cause):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "f.csv", RAILWAY)


@given(st.data(), st.sampled_from([location(27, T, 3000), tracking("27", T, "OCCUPY", "003")]))
def test_any_message_is_passed_over_or_is_one_that_the_service_takes(sections_file, data, packet):
    feed = Digitraffic(Roster(RAILWAY), read_sections(sections_file, RAILWAY))
    changed = spoilt(json.loads(packet.payload)).map(lambda fields: json.dumps(fields).encode())
    payload = data.draw(changed | garbled(packet.payload))
    (found,) = outcome(feed, Packet(packet.topic, payload))
    codec = Codec("main", [Position, Detection])
    assert isinstance(found, str) or codec.decode(codec.encode(found)) == found


def test_on_a_changed_railway_each_block_is_as_its_sections_are(feed, tmp_path):
    states(feed, "27 0 + 001", "27 5 + 003", "27 9 - 001", "27 9 - V2a")
    rows = "AAA,001,up-2500", "AAA,003,up-4500", "AAA,V2a,up-6500", "AAA,new,up-6500"
    (tmp_path / "s.csv").write_text("\n".join(["station,section,block", *rows]))
    changed = Digitraffic(Roster(RAILWAY), read_sections(tmp_path / "s.csv", RAILWAY))
    found = {block: body.occupied for block, body in changed.take_over(feed)}
    assert found == {"up-2500": False, "up-4500": True}
    assert states(changed, "27 20 - 003") == [("up-4500", False, "27-0800")]
