import re
from xml.sax.saxutils import quoteattr

import pytest

from offline.bundle import compile_railway
from offline.railway import parse_railway, read_railway
from tests.advisor.feeds.ground import (
    BOARD,
    DRIVER,
    GROUND,
    IC,
    Ground,
    document,
    error_of,
    hello,
    offer,
    request,
    timings,
)
from tests.rigs import MERGE


@pytest.mark.parametrize(
    ("offers", "outcome"),
    [
        ([offer(GROUND), offer(BOARD)], f"{GROUND} Connected"),
        ([offer(BOARD, "Inactive", "Standalone"), offer(BOARD)], f"{BOARD} Connected"),
        ([offer(BOARD, "Inactive", "Standalone")], f"{BOARD} Standalone"),
        ([offer(GROUND, DRIVER, "Standalone")], "Connectivity not supported"),
        ([offer("Other")], "Architecture not supported"),
        ([offer(BOARD, "GoA2")], "Driving Modes not supported"),
    ],
)
def test_handshake_selects_a_mode_or_says_why_not(ground, offers, outcome):
    ((answer,),) = ground.send(hello(*offers))
    assert (answer.text or " ".join(answer.attrib.values())) == outcome


def test_device_of_another_version_is_rejected(ground):
    old = document(hello(offer())).replace("4.00", "3.00").replace("DAS_Hand", "Hand")
    assert ground.send(old.encode())[0][0].text == "SFERA version incompatible"


def test_journey_profile_is_the_timetable(ground):
    journey = ground.board(IC)
    origin, end = timings(journey).values()
    assert [each.get("SP_ID") for each in journey.iter("SegmentProfileReference")] == [
        "north",
        "main",
    ]
    assert origin.attrib == {"TP_StopSkipPass": "Stopping_Point"}
    assert origin[1].attrib == {"departureTime": "2026-03-02T07:00:00Z"}
    assert end.get("TP_latestArrivalTime") == "2026-03-02T07:14:00Z"
    assert (end.get("TP_Information"), len(end)) == ("End_of_Journey", 1)


@pytest.mark.parametrize(
    ("train", "leaves", "arrives"),
    [
        ("1700_2026-03-02", "03-02T07:00", "03-02T07:14"),
        ("01700_2026-07-01_0830", "07-01T06:30", "07-01T06:44"),
        ("5600_2026-03-02_2358", "03-02T22:58", "03-02T23:10"),
        ("5600_2026-03-29_0158", "03-29T00:58", "03-29T01:10"),
    ],
)
def test_number_and_date_name_the_run(ground, train, leaves, arrives):
    origin, end = timings(ground.board(train)).values()
    assert origin[1].get("departureTime") == f"2026-{leaves}:00Z"
    assert end.get("TP_latestArrivalTime") == f"2026-{arrives}:00Z"


def test_what_is_unknown_is_marked_and_the_rest_is_given(ground):
    assert ground.board("99_2026-03-02").get("JP_Status") == "Unavailable"
    ground.board(IC)
    asked = '<SP_Request SP_ID="x"/><SP_Request SP_ID="main"/><TC_Request TC_ID="y"/>'
    (reply,) = ground.send(request(asked + "<PositionSpeedRequest/>"))
    assert [each.get("SP_Status") for each in reply.iter("SegmentProfile")] == ["Invalid", "Valid"]
    text = "PositionSpeedRequest is not supported; no train characteristics 'y'"
    assert error_of([reply]) == ("50", text)


def profile(text, asked, train=IC):
    ground = Ground(compile_railway(parse_railway("test.yaml", text)))
    journey = ground.board(train)
    asked = asked.format(quoteattr(journey.find("SegmentProfileReference").get("SP_ID")))
    return ground.send(request(asked), train)[0][0]


def test_segment_profile_is_the_track():
    segment = profile(MERGE.replace("[4000, 5]", "[4000, -6.5]"), '<SP_Request SP_ID="north"/>')

    def values(path):
        return [" ".join(each.attrib.values()) for each in segment.iterfind(path)]

    assert segment.get("SP_Length") == "9000"
    assert values(".//TimingPoint") == ["Northtown 300", "J 8800"]
    assert values(".//Signal_ID")[-2:] == ["north-6400 6400", "north-8800 8800"]
    assert values(".//StaticSpeedProfile/*") == ["80 false", "140 false 1200"]
    assert values(".//Gradient/*") == ["0 Uphill", "6.5 Downhill 4000", "0 Uphill 6000"]


def test_version_of_a_segment_changes_with_its_track_only():
    texts = (
        MERGE,
        MERGE.replace("[11000, 80]", "[11000, 60]"),
        MERGE.replace("[1200, 140]", "[1200, 130]"),
    )
    a, b, c = (
        profile(text, '<SP_Request SP_ID="north"/>').get("SP_VersionMajor") for text in texts
    )
    assert a == b != c


def test_long_name_gets_an_id_that_fits_and_station_keeps_its_name_beside_its_junction():
    text = re.sub(r"\bnorth\b(?!-)", "Bucuresti Nord & Chitila to Ploiesti Vest", MERGE)
    segment = profile(text.replace("Northtown", "J"), "<SP_Request SP_ID={}/>")
    assert (len(segment.get("SP_ID")), segment.get("SP_Length")) == (32, "9000")
    assert [point.get("TP_ID") for point in segment.iter("TimingPoint")] == ["J", "J'"]


def test_train_characteristics_are_in_newtons_and_metres_per_second():
    features = profile(MERGE, '<TC_Request TC_ID="intercity"/>').find("TC_Features")
    forces = {int(p.get("speed")): int(p.get("tractionForce")) for p in features[0][:-1]}
    a, b, c = (float(features.get(f"rolloutCoefficient{x}")) for x in "ABC")
    assert [features.get(f"train{x}") for x in ("Length", "Weight", "MaxSpeed")] == [
        "162",
        "391",
        "140",
    ]
    assert (forces[0], forces[140]) == (214_000, round(2_157_000 / (140 / 3.6)))
    assert a + b * 25 + c * 25**2 == pytest.approx(1000 * (5.86 + 0.0206 * 90 + 0.001 * 90**2))


def test_every_segment_of_a_single_track_is_given_in_its_trains_direction():
    compiled = compile_railway(read_railway("single-track"))
    ground = Ground(compiled)
    for service_ in compiled.railway.timetable.services:
        train, offset, places = f"{service_.id}_2026-03-02", 0, {}
        for reference in ground.board(train).iter("SegmentProfileReference"):
            ((segment,),) = ground.send(
                request(f'<SP_Request SP_ID="{reference.get("SP_ID")}"/>'), train
            )
            places |= {
                p.get("TP_ID"): offset + float(p.get("location"))
                for p in segment.iter("TimingPoint")
            }
            offset += float(segment.get("SP_Length"))
        assert [places[call.at] for call in service_.calls] == [c.position for c in service_.calls]
