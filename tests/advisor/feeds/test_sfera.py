"""The gateway and the service, wired together in memory."""

import re
import uuid
from collections import deque
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor import service
from advisor.feeds import Areas, Roster
from advisor.feeds.sfera import HEARS, Gateway, Schema, gateway
from advisor.wire import Advice, Codec, Hold, Message, Packet, Position, Restrict, TimeWindow
from offline.bundle import survey
from offline.errors import InputError
from offline.railway import parse_railway, read_railway
from tests.advisor.feeds.device import seconds
from tests.advisor.feeds.line import iso
from tests.advisor.feeds.strategies import TEXT, garbled
from tests.rigs import EIGHT, MERGE

GROUND, BOARD = "GroundAdviceCalculation", "BoardAdviceCalculation"
DRIVER = "DAS not connected to ATP"
IC, REGIONAL = "1700_2026-03-02_0800", "5600_2026-03-02_0758"
WIRE = Codec("main", [Position, Advice])


def offer(architecture=GROUND, driving=DRIVER, connectivity="Connected"):
    return (
        f'<DAS_OperatingModesSupported DAS_drivingMode="{driving}" '
        f'DAS_architecture="{architecture}" DAS_connectivity="{connectivity}"/>'
    )


def hello(*offers):
    return f"<DAS_HandshakeRequest>{''.join(offers)}</DAS_HandshakeRequest>"


def status(segment, location, speed=None):
    speed = "" if speed is None else f'speed="{speed}"'
    place = f'<PositionSpeed SP_ID="{segment}" location="{location}" {speed}/>'
    return f"<B2G_EventPayload><B2G_StatusReport>{place}</B2G_StatusReport></B2G_EventPayload>"


def request(inner="<JP_Request/>"):
    return f"<B2G_Request>{inner}</B2G_Request>"


def document(body, t=0):
    number = uuid.UUID(int=abs(t), version=4)
    root = f"SFERA_B2G_{'Event' if 'EventPayload' in body else 'Request'}Message"
    return (
        f'<{root}><MessageHeader SFERA_version="4.00" message_ID="{number}" '
        f'timestamp="{iso(EIGHT + t)[:19]}Z" sourceDevice="cab"><Sender>9901</Sender>'
        f"<Recipient>9900</Recipient></MessageHeader>{body}</{root}>"
    )


class Ground:
    """Without a bundle there is no service."""

    def __init__(self, surveyed, bundle=None, **options):
        railway = surveyed.railway
        areas = Areas(railway, "main", HEARS)
        self.gateway = Gateway(surveyed, Roster(railway), areas, "9900", **options)
        self.service = bundle and service.Gateway(bundle, clock=service.Clock.MESSAGES)
        self.wire, self.heard = [], {}

    def publish(self, *packets):
        """Returns the bodies that the devices get."""
        waiting, bodies = deque(packets), []
        while waiting:
            topic = (packet := waiting.popleft()).topic
            if re.search("90940/4/(G2B|event)/", topic):
                bodies.append(ElementTree.fromstring(packet.payload)[1])
                self.heard.setdefault(topic.split("/")[-2], []).append(bodies[-1])
                continue
            if re.match("rail/v1/main/(position|advice)/", topic):
                self.wire.append(WIRE.decode(packet))
            if self.service and re.match("rail/v1/main/(position|command)/", topic):
                waiting += self.service.receive(packet)
            if re.search("/(B2G|position|advice|junction)/|/(instructions|status)$", topic):
                waiting += self.gateway.receive(packet)
        return bodies

    def send(self, body, train=IC, t=0, device="cab"):
        payload = body if isinstance(body, bytes) else document(body, t).encode()
        return self.publish(Packet(f"90940/4/B2G/9901/{train}/{device}", payload, 2))

    def board(self, train, *mode, **where):
        """Returns its journey profile."""
        self.send(hello(offer(*mode)), train, **where)
        return self.send(request(), train, **where)[0][0]

    def last(self, train, tag):
        return [found for body in self.heard[train] for found in body.iter(tag)][-1]


@pytest.fixture
def ground(merge):
    return Ground(merge.survey, merge)


def error_of(bodies):
    (body,) = bodies
    return body.find(".//G2B_Error").get("errorCode"), body.find(".//AdditionalInfo").get("text")


def timings(journey):
    return {
        each.find(".//TP_ID_Reference").get("TP_ID"): each
        for each in journey.iter("TimingPointConstraints")
    }


def window(constraint):
    latest = seconds(constraint.get("TP_latestArrivalTime")) - EIGHT
    return latest - int(constraint.get("arrivalWindow")[2:-1]), latest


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
    ground = Ground(survey(parse_railway("test.yaml", text)))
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
    ground = Ground(survey(parse_railway("test.yaml", text)))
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


def test_every_segment_of_a_single_track_is_given_in_its_trains_direction():
    surveyed = survey(read_railway("single-track"))
    ground = Ground(surveyed)
    for service_ in surveyed.railway.timetable.services:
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


REPORT = document(status("north", 3000, 100), 200)
OTHER = (
    "<TrainIdentification><OTN_ID><teltsi_Company>9901</teltsi_Company>"
    "<teltsi_OperationalTrainNumber>5600</teltsi_OperationalTrainNumber>"
    "<teltsi_StartDate>2026-03-02</teltsi_StartDate></OTN_ID></TrainIdentification><PositionSpeed"
)


@pytest.mark.parametrize(
    ("old", "new", "code", "cause"),
    [
        ("<SFERA", '<!DOCTYPE a [<!ENTITY b "9901">]><SFERA', "13", "DTD is refused"),
        ("<SFERA", '<!DOCTYPE a SYSTEM "absent.dtd"><SFERA', "13", "DTD is refused"),
        ("<SFERA", '<?xml version="1.0" encoding="none"?><SFERA', "13", "not XML"),
        (">9901", ">&b;", "13", "undefined entity"),
        ("<PositionSpeed", "<a>" * 40 + "</a>" * 40 + "<PositionSpeed", "13", "32 deep"),
        ("<PositionSpeed", " " * 65_536 + "<PositionSpeed", "13", "65,536 is the most"),
        ("timestamp", "time", "13", "needs a timestamp"),
        (' location="3000"', "", "13", "needs location"),
        ("4.00", "3.00", "2", "version 3.00"),
        (">9901", ">9902", "46", "Sender"),
        (">9900", ">0085", "7", "Recipient here is 9900"),
        ("<PositionSpeed", OTHER, "53", "train 5600"),
        ('"north"', '"south"', "53", "not on this train's journey"),
        ('"3000"', '"NaN"', "53", "location is NaN"),
        ('"3000"', '"INF"', "53", "location is INF"),
        ('"100"', '"-4"', "53", "speed is -4"),
    ],
    ids=range(16),
)
def test_bad_message_is_answered_with_its_cause_and_goes_no_further(ground, old, new, code, cause):
    ground.board(IC)
    found, text = error_of(ground.send(REPORT.replace(old, new, 1).encode()))
    assert (found, cause in text, ground.wire) == (code, True, [])


def test_dtd_is_refused_in_utf_16_too(ground):
    assert "DTD" in error_of(ground.send(f"<!DOCTYPE a>{REPORT}".encode("utf-16")))[1]


@pytest.mark.parametrize(
    ("topic", "retained"),
    [
        (f"/9901/{IC}/cab", True),
        ("", False),
        ("/9901/1700/cab", False),
        ("/9901/1_2026-02-30/c", False),
    ],
)
def test_message_that_is_old_or_has_no_sender_gets_no_answer(ground, topic, retained):
    payload = document(hello(offer())).encode()
    assert ground.gateway.receive(Packet(f"90940/4/B2G{topic}", payload, 2, retained)) == []


def test_prefix_stands_before_every_topic(merge):
    packet = Packet(f"test/90940/4/B2G/9901/{IC}/cab", document(hello(offer())).encode())
    (reply,) = Ground(merge.survey, prefix="test/").gateway.receive(packet)
    assert (reply.topic, reply.qos) == (f"test/90940/4/G2B/9901/{IC}/cab", 2)


XSD = """<schema xmlns="http://www.w3.org/2001/XMLSchema">
  <element name="SFERA_B2G_RequestMessage"><complexType><sequence>
    <element name="MessageHeader"/><element name="DAS_HandshakeRequest"/>
  </sequence></complexType></element>
</schema>"""
"""It knows a handshake, and nothing else."""


def test_users_schema_is_held_against_both_directions(merge, tmp_path, capsys):
    (tmp_path / "own.xsd").write_text(XSD)
    ground = Ground(merge.survey, schema=Schema(tmp_path / "own.xsd"))
    assert ground.send(hello(offer()))[0].tag == "DAS_HandshakeAcknowledgement"
    assert "invalid_output" in capsys.readouterr().out
    code, text = error_of(ground.send(request()))
    assert (code, "'B2G_Request': This element is not expected" in text) == ("13", True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("schema", "not an XML schema"),
        (XSD.replace("SFERA_", ""), "not SFERA's schema"),
        ("<!DOCTYPE schema>" + XSD, "has a DTD"),
        (XSD.replace("<element", '<include schemaLocation="a.xsd"/><element', 1), "other files"),
    ],
    ids=range(4),
)
def test_file_that_is_not_the_schema_is_refused(tmp_path, text, cause):
    (tmp_path / "own.xsd").write_text(text)
    with pytest.raises(InputError, match=cause):
        Schema(tmp_path / "own.xsd")


@st.composite
def spoilt_documents(draw):
    asked = request('<SP_Request SP_ID="main"/><TC_Request TC_ID="regional"/><JP_Request/>')
    text = draw(st.sampled_from([REPORT, document(asked), document(hello(offer()))]))
    words = list(re.finditer(r'(?<==")[^"]*|(?<=>)\w+|(?<=<)\w+|\w+(?==)', text))
    word = words[draw(st.integers(0, len(words) - 1))]
    new = draw(TEXT | st.floats().map(str)).replace("\0", "")
    return draw(st.just(text.replace(word[0], new).encode()) | garbled(text.encode()))


@given(spoilt_documents())
def test_any_message_gets_one_sound_reply_or_is_a_position(merge, payload):
    ground = Ground(merge.survey)
    ground.board(IC)
    replies = ground.send(payload)
    assert len(replies) + len(ground.wire) <= 1
    assert all(body.tag.startswith(("G2B_Reply", "DAS_Handshake")) for body in replies)
    assert all(name == "1700-0800" and body.offset_m >= 0 for name, body in ground.wire)
    assert ground.send(request())[0][0].tag == "JourneyProfile"
