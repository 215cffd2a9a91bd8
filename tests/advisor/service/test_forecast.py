import asyncio

from advisor.service import Clock, Gateway, connect, embedded_broker, serving
from advisor.wire import Codec, Message, Position, fields_of
from tests.rigs import EIGHT


async def test_a_worker_forecasts_a_train_and_clears_that_when_it_leaves(merge):
    codec, topic = Codec("main", ()), "rail/v1/main/forecast/1700-0800"
    async with (
        asyncio.timeout(180),
        embedded_broker() as broker,
        serving(Gateway(merge, clock=Clock.MESSAGES), broker),
        connect(broker, [(topic, 1)]) as link,
    ):
        payloads = []
        for t, position in (400, 12_000), (690, 21_500):
            report = Position(t=EIGHT + t, position_m=position, speed_mps=30.0)
            await link.publish([codec.encode(Message("1700-0800", report))])
            payloads.append((await anext(link)).payload)
    assert [stop["at"] for stop in fields_of(payloads[0])["stops"]] == ["Easton"]
    assert payloads[1] == b""
