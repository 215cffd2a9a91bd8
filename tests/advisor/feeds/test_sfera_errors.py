import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.feeds.sfera import SferaSchema
from advisor.wire import Packet
from offline.errors import InputError
from tests.advisor.feeds.ground import (
    IC,
    Ground,
    document,
    error_of,
    hello,
    offer,
    request,
    status,
)
from tests.advisor.feeds.strategies import TEXT, garbled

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
    (reply,) = Ground(merge.compiled, prefix="test/").gateway.receive(packet)
    assert (reply.topic, reply.qos) == (f"test/90940/4/G2B/9901/{IC}/cab", 2)


XSD = """<schema xmlns="http://www.w3.org/2001/XMLSchema">
  <element name="SFERA_B2G_RequestMessage"><complexType><sequence>
    <element name="MessageHeader"/><element name="DAS_HandshakeRequest"/>
  </sequence></complexType></element>
</schema>"""
"""It knows a handshake, and nothing else."""


def test_users_schema_is_held_against_both_directions(merge, tmp_path, capsys):
    (tmp_path / "own.xsd").write_text(XSD)
    ground = Ground(merge.compiled, schema=SferaSchema(tmp_path / "own.xsd"))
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
        SferaSchema(tmp_path / "own.xsd")


@st.composite
def spoilt_documents(draw):
    asked = request('<SP_Request SP_ID="main"/><TC_Request TC_ID="regional"/><JP_Request/>')
    text = draw(st.sampled_from([REPORT, document(asked), document(hello(offer()))]))
    words = list(re.finditer(r'(?<==")[^"]*|(?<=>)\w+|(?<=<)\w+|\w+(?==)', text))
    word = words[draw(st.integers(0, len(words) - 1))]
    new = draw(TEXT | st.floats().map(str)).replace("\0", "")
    return draw(st.just(text.replace(word[0], new).encode()) | garbled(text.encode()))


@pytest.mark.long
@given(spoilt_documents())
def test_any_message_gets_one_sound_reply_or_is_a_position(merge, payload):
    ground = Ground(merge.compiled)
    ground.board(IC)
    replies = ground.send(payload)
    assert len(replies) + len(ground.wire) <= 1
    assert all(body.tag.startswith(("G2B_Reply", "DAS_Handshake")) for body in replies)
    assert all(name == "1700-0800" and body.offset_m >= 0 for name, body in ground.wire)
    assert ground.send(request())[0][0].tag == "JourneyProfile"
