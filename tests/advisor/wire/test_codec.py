import json

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.engine import TAKES
from advisor.wire import Codec, Encoding, Message, Packet, Position, Rejected

CODEC = Codec("main", TAKES)
REPORT = {"t": 1.8e9, "position_m": 12.5, "speed_mps": 3}


@pytest.mark.parametrize("payload", [msgpack.packb(REPORT), json.dumps(REPORT | {"x": 1}).encode()])
def test_msgpack_and_json_mean_the_same_and_unknown_fields_are_ignored(payload):
    assert CODEC.decode(Packet("rail/v1/main/position/7", payload)) == ("7", Position(**REPORT))


@pytest.mark.parametrize("encoding", Encoding)
def test_ids_are_percent_encoded_in_topics(encoding):
    codec, message = Codec("a b", TAKES, encoding), Message("IC 1/2+#.é", Position(**REPORT))
    packet = codec.encode(message)
    assert packet.topic == "rail/v1/a%20b/position/IC%201%2F2%2B%23%2E%C3%A9"
    assert codec.decode(packet) == message


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = st.sampled_from(["t", "position_m", "speed_mps", "id", "kind", "window", "occupied", "at"])


@given(
    st.sampled_from(["position", "detection", "signal", "command", "handover"]),
    st.binary(max_size=30) | st.dictionaries(KEYS, VALUES).map(msgpack.packb),
)
def test_any_payload_is_taken_or_rejected_with_its_topic(topic, payload):
    try:
        outcome = CODEC.decode(Packet(f"rail/v1/main/{topic}/x", payload)).body.topic
    except Rejected as rejected:
        outcome = rejected.text
    assert outcome.startswith(topic)
