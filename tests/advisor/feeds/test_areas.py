import json

import pytest

from advisor.feeds import AreaRouter
from advisor.wire import Detection, Message, Position
from offline.railway import parse_railway
from tests.advisor.feeds.line import LON, TEXT, at, north

T = at("08:02")


@pytest.fixture(scope="module")
def railway():
    """The line goes on from B, in another area."""
    fields = json.loads(TEXT)
    geometry = [[LON, north(10_000)], [LON, north(20_000)]]
    on = {"from": "B", "to": "C", "stops_m": {}, "geometry": geometry}
    fields["tracks"]["on"] = fields["tracks"]["up"] | on
    fields["routes"]["up"] = ["up", "on"]
    fields["areas"] = {"south": ["up", "down"], "far north": ["on"]}
    return parse_railway("split.json", json.dumps(fields))


def test_each_message_goes_to_the_area_where_it_happens(railway):
    places = [{"lat": north(metres), "lon": LON} for metres in (9900, 10_100, -1e6)]
    places += [{"track": "up", "offset_m": 5}, {"track": "on", "offset_m": 5}]
    messages = [Message("27-0800", Position(t=T, **place)) for place in places]
    messages += [Message(block, Detection(t=T, occupied=True)) for block in ("up-500", "on-500")]
    split, whole = AreaRouter(railway, None, ()), AreaRouter(railway, "main", ())
    south, far = "south", "far%20north"
    found = [split.encode(message).topic.split("/")[2] for message in messages]
    assert found == [south, far, far, south, far, south, far]
    assert {whole.encode(message).topic.split("/")[2] for message in messages} == {"main"}
