"""How often a failing server is tried. The pauses are counted, and not waited for."""

import asyncio
import contextlib
import itertools

import httpx
import pytest

from advisor.feeds import Polled, Subscribed, sources
from advisor.service import Address, connect, reconnect, stay_connected

ACCEPTED, UNAVAILABLE = b"\x20\x02\x00\x00", b"\x20\x02\x00\x03"
"""MQTT's CONNACK packets."""
NOON = "Mon, 02 Mar 2026 12:00:00 GMT"


class SkippedTime:
    def __init__(self, monkeypatch):
        self.now = 0.0
        monkeypatch.setattr(reconnect, "monotonic", lambda: self.now)
        for module in reconnect, sources:
            monkeypatch.setattr(module, "sleep", self.sleep)

    async def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    return SkippedTime(monkeypatch)


async def arrivals(clock, count, answer, client):
    """When a client's first connections reach a server that answers, and then hangs up."""
    times, enough = [], asyncio.Event()

    async def serve(reader, writer):
        times.append(clock.now)
        with contextlib.closing(writer):
            if len(times) == count:
                enough.set()
            await reader.read(4096)
            await answer(reader, writer)

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    async with server, asyncio.timeout(30), asyncio.TaskGroup() as tasks:
        running = tasks.create_task(client(server.sockets[0].getsockname()[1]))
        await enough.wait()
        running.cancel()
    return times[:count]


def saying(data):
    async def answer(_, writer):
        writer.write(data)

    return answer


async def deaf(_):
    pass


def subscribed(port):
    return Subscribed(f"mqtt://127.0.0.1:{port}", []).listen(deaf)


def most_in_a_minute(times):
    return max(sum(t <= other <= t + 60 for other in times) for t in times)


@pytest.mark.parametrize("data", [ACCEPTED, UNAVAILABLE, b""], ids=["accepts", "refuses", "mute"])
async def test_feed_broker_that_hangs_up_gets_five_connections_a_minute_at_most(clock, data):
    assert most_in_a_minute(await arrivals(clock, 12, saying(data), subscribed)) <= 5


@pytest.mark.parametrize("lasts", [0, 3, 10, 100])
async def test_so_does_one_that_hangs_up_after_a_while(clock, lasts):
    heard = asyncio.Queue()

    async def answer(reader, writer):
        writer.write(ACCEPTED)
        packet_id = (await reader.read(4096))[2:4]
        writer.write(b"\x90\x03" + packet_id + b"\x00" + b"\x30\x03\x00\x01a")  # SUBACK, PUBLISH
        await heard.get()
        clock.now += lasts

    def client(port):
        return Subscribed(f"mqtt://127.0.0.1:{port}", [("a", 0)]).listen(heard.put)

    times = await arrivals(clock, 12, answer, client)
    assert most_in_a_minute(times) <= 5
    assert lasts < 100 or times[-1] - times[-2] <= lasts + 2


async def test_own_broker_that_accepts_and_hangs_up_is_tried_every_one_to_two_seconds(clock):
    connected = asyncio.Queue()

    async def answer(_, writer):
        writer.write(ACCEPTED)
        await connected.get()

    async def work(link):
        await connected.put(link)
        await anext(link)

    def client(port):
        return stay_connected(Address("127.0.0.1", port), connect, work)

    times = await arrivals(clock, 12, answer, client)
    assert all(1 <= b - a <= 2 for a, b in itertools.pairwise(times[5:]))


@pytest.mark.parametrize(
    ("status", "value", "seconds"),
    [(429, "120", 120), (503, "Mon, 02 Mar 2026 12:05:00 GMT", 300)],
)
async def test_polled_server_is_left_alone_for_as_long_as_it_asks(clock, status, value, seconds):
    answer = f"HTTP/1.0 {status} No\r\nDate: {NOON}\r\nRetry-After: {value}\r\n\r\n".encode()

    def client(port):
        return Polled(f"http://127.0.0.1:{port}/", 1).listen(deaf)

    assert await arrivals(clock, 3, saying(answer), client) == [0, seconds, 2 * seconds]


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        ("Monday, 02-Mar-26 12:01:00 GMT", 60),
        ("Mon Mar  2 12:01:00 2026", 60),
        ("Mon, 02 Mar 2026 11:00:00 GMT", 0),
        ("Fri, 31 Dec 9999 23:59:59 GMT", 3600),
        ("9" * 400, 3600),
        *((nonsense, 0) for nonsense in ("", "-5", "nan", "inf", "soon", "32 Mar 2026 12:01 GMT")),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_read_in_its_older_forms_and_is_at_most_an_hour(value, seconds):
    assert sources.retry_after(httpx.Headers({"Retry-After": value, "Date": NOON})) == seconds


def test_date_of_a_server_that_gives_no_time_is_read_by_our_clock(monkeypatch):
    monkeypatch.setattr(sources.time, "time", lambda: 1_772_452_800 - 90)
    assert sources.retry_after(httpx.Headers({"Retry-After": NOON})) == 90
