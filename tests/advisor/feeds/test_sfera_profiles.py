import re
from datetime import date
from xml.sax.saxutils import quoteattr

import pytest

from advisor.feeds.sfera.devices import Device
from advisor.feeds.sfera.versions import JourneyVersions
from advisor.wire import Advice, Instructions, Message, Restriction
from offline.bundle import compile_railway
from offline.errors import InputError
from offline.railway import parse_railway, read_railway
from offline.railway.directions import directed_tracks
from tests.advisor.feeds.ground import (
    BOARD,
    DRIVER,
    GROUND,
    IC,
    WIRE,
    Ground,
    document,
    error_of,
    hello,
    offer,
    request,
    served,
    status,
    timings,
)
from tests.rigs import EIGHT, MERGE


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


def compiled_from(text):
    return compile_railway(parse_railway("test.yaml", text))


def profile(text, asked, train=IC):
    ground = Ground(compiled_from(text))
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


def version_of(journey):
    return int(journey.get("JP_Version"))


def test_journey_version_rises_across_handshakes_farewells_and_restarts(merge):
    ground = Ground(merge.compiled, wall=lambda: EIGHT)
    versions = [version_of(ground.board(IC)) for _ in range(20)]
    ground.send("<B2G_EventPayload><SessionTermination/></B2G_EventPayload>")
    versions.append(version_of(ground.board(IC)))
    versions.append(version_of(Ground(merge.compiled, wall=lambda: EIGHT + 1).board(IC)))
    assert versions == sorted(set(versions))


@pytest.mark.parametrize("day", ["0002-01-01", "2026-03-02", "9998-12-31"])
def test_journey_version_fits_32_bits_whatever_the_date(day):
    device = Device("9901", "1700", date.fromisoformat(day), None, "cab")
    assert 0 <= JourneyVersions(lambda: EIGHT).next(device) < 2**32


def test_device_that_reports_an_old_journey_is_sent_the_present_one(merge):
    now = [EIGHT]
    ground = Ground(merge.compiled, wall=lambda: now[0])
    old, new = (version_of(ground.board(IC, BOARD)) for _ in range(2))

    def report(version):
        in_use = f'<B2G_StatusReport><JP_InUse JP_Version="{version}"/></B2G_StatusReport>'
        return ground.send(f"<B2G_EventPayload>{in_use}</B2G_EventPayload>")

    assert report(old) == []  # The new one may still be on its way.
    now[0] += 6
    assert report(new) == []
    ((again,),) = report(old)
    assert (again.get("JP_Status"), version_of(again) > new) == ("Overwrite", True)


def test_after_a_lost_connection_a_device_gets_its_journey_and_again_when_it_is_back(merge):
    ground = Ground(merge.compiled)
    ground.board(IC, BOARD)
    ground.gateway.reconnected()
    heard = [ground.publish(), *(ground.send(status("north", 300, 0), t=t) for t in (0, 2))]
    assert [[body[0].get("JP_Status") for body in bodies] for bodies in heard] == [
        ["Overwrite"],
        ["Overwrite"],
        [],
    ]


def test_changed_railway_reaches_the_devices_whose_trains_stay_come_and_go(merge):
    ground, gone, new = Ground(merge.compiled), "5600_2026-03-02_0758", "5700_2026-03-02_0758"
    before = {train: ground.board(train) for train in (IC, gone, new)}
    changed = MERGE.replace("[1200, 140]", "[1200, 130]").replace('"5600"', '"5700"')
    ground.gateway.take_on(served(compiled_from(changed)))
    ground.publish()
    after = {train: ground.last(train, "JourneyProfile") for train in before}
    assert [each.get("JP_Status") for each in after.values()] == [
        "Overwrite",
        "Unavailable",
        "Overwrite",
    ]
    assert version_of(after[IC]) > version_of(before[IC])
    assert [a.attrib == b.attrib for a, b in zip(before[IC][1:], after[IC][1:], strict=True)] == [
        False,
        True,
    ]
    ground.send(status("south", 500, 30), new)
    assert ground.wire[-1].subject == "5700-0758"


def test_speeds_are_whole_and_never_above_what_the_railway_or_the_service_says():
    ground = Ground(compiled_from(MERGE.replace("[1200, 140]", "[1200, 96.9]")))
    ground.board(IC)
    times = {"t": EIGHT, "issued_at": EIGHT, "valid_until": EIGHT + 30}
    told = {"regime": "hold", "speed_mps": 24.99, "limit_mps": 25, "reason": "late"}
    ground.publish(WIRE.encode(Message("1700-0800", Advice(seq=1, delay_s=0, **times, **told))))
    restrict(ground, speed_mps=11.1)
    ground.send(request('<SP_Request SP_ID="north"/>'))
    assert ground.last(IC, "StaticSpeedProfileChange").get("SSP_Speed") == "96"
    assert ground.last(IC, "C_DAS_C_Advice").get("optimalSpeed") == "89"
    assert ground.last(IC, "AdditionalSpeedRestriction").get("ASR_Speed") == "39"


def restrict(ground, track="north", from_m=2000, to_m=2550, speed_mps=10):
    where = {"track": track, "from_m": from_m, "to_m": to_m, "speed_mps": speed_mps}
    listed = Instructions(t=EIGHT, restrictions=[Restriction(id="r", sender="desk", **where)])
    return ground.publish(WIRE.encode(Message("", listed)))


def test_radius_is_at_most_what_16_bits_hold():
    text = MERGE.replace("[[0, 0], [6400, 500]]", "[[0, 70000], [10, -65536], [6400, 500]]")
    curves = profile(text, '<SP_Request SP_ID="south"/>').find(".//Curves")
    assert [each.get("curveRadius") for each in curves] == ["65535", "65535", "500"]


def with_keys(after, keys):
    return MERGE.replace(after, f"{after}\n    {keys}")


@pytest.mark.parametrize(
    ("keys", "tag", "attributes"),
    [
        ("", "Diesel", {}),
        ("traction: Battery", "Battery", {}),
        ("traction: hydrogen", "Hydrogen", {}),
        (
            "traction: electric\n    voltage_kv: 1.5\n    frequency_hz: 0",
            "Electrical",
            {"voltageValue": "1500", "frequency": "0"},
        ),
    ],
)
def test_traction_type_is_the_stocks(keys, tag, attributes):
    stock = profile(with_keys("mass_t: 391", keys), '<TC_Request TC_ID="intercity"/>')
    (kind,) = stock.find(".//TFC_TractionType")
    assert (kind.tag, kind.attrib) == (tag, attributes)


POSTS = "kilometre_posts: [[1000, 50], [5000, 46], [6000, 44.5]]"


def kilometres(segment):
    points = segment.iter("KilometreReferencePoint")
    return {point.get("location"): point[0].get("kmRef") for point in points}


def test_places_have_their_location_codes_and_kilometres_in_the_schemas_order():
    text = with_keys("length_m: 9000", POSTS) + "location_codes: {Northtown: nl 621, J: NL10007}"
    segment = profile(text, '<SP_Request SP_ID="north"/>')
    parts = "SP_Zone", "SP_Points", "SP_Areas", "SP_Characteristics", "SP_ContextInformation"
    assert tuple(each.tag for each in segment) == parts
    references = [[*each.itertext()] for each in segment.iter("TAF_TAP_LocationReference")]
    assert references == [["NL", "621"], ["NL", "10007"]]
    assert [(a.get("startLocation"), *a.itertext()) for a in segment.find("SP_Areas")] == [
        ("300", "NL", "621", "Northtown"),
        ("8800", "NL", "10007", "J"),
    ]
    found = kilometres(segment)
    assert [found[at] for at in ("300", "1000", "3400", "8800")] == ["50.7", "50", "47.6", "40.3"]
    real = segment.findall(".//KM_Reference")
    assert [each.get("kmRef") for each in real if not each.get("virtualMarker")] == [
        "50",
        "46",
        "44.5",
    ]


def test_ends_of_a_restriction_have_kilometres_in_the_segment_that_the_journey_names():
    ground = Ground(compiled_from(with_keys("length_m: 9000", POSTS)))
    before = ground.board(IC)[1]
    ((journey,),) = restrict(ground)
    ((segment,),) = ground.send(request('<SP_Request SP_ID="north"/>'))
    limit, found = journey.find(".//TemporaryConstraints"), kilometres(segment)
    assert [found[limit.get(f"{end}Location")] for end in ("start", "end")] == ["49", "48.45"]
    versions = [each.get("SP_VersionMajor") for each in (before, journey[1], segment)]
    assert versions[0] != versions[1] == versions[2]


def test_track_run_backward_has_the_same_kilometres_from_its_other_end():
    railway = parse_railway("a.yaml", with_keys("length_m: 9000", f"two_way: true\n    {POSTS}"))
    back = directed_tracks(railway.spec)["north-reverse"]
    assert back.kilometre_posts == [(3000, 44.5), (4000, 46), (8000, 50)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_keys("mass_t: 391", "traction: electric"), "needs voltage_kv and frequency_hz"),
        (with_keys("mass_t: 391", "voltage_kv: 15"), "need `traction: electric`"),
        (with_keys("mass_t: 391", "traction: steam"), "'electric', 'diesel'"),
        (with_keys("length_m: 9000", "kilometre_posts: [[0, 1]]"), "two posts or more"),
        (with_keys("length_m: 9000", "kilometre_posts: [[0, 1], [9001, 2]]"), "beyond the track"),
        (MERGE + "location_codes: {Eastn: NL1}", "no such stop.*Easton"),
        (MERGE + "location_codes: {Easton: 8400621}", "not a country and a number"),
        (MERGE + "location_codes: {Easton: NL0}", "from 1 to 99999"),
    ],
    ids=lambda value: value[-30:],
)
def test_faulty_traction_posts_and_codes_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_railway("test.yaml", text)
