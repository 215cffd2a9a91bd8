"""The commands as processes, between local servers."""

import asyncio
import gzip
import json
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from advisor.service import connect, embedded_broker
from advisor.wire import Packet, fields_of
from tests.advisor.feeds import line
from tests.advisor.feeds.ground import IC, document, hello, offer
from tests.advisor.feeds.line import at, location, snapshot, tracking, vehicle
from tests.advisor.feeds.test_gtfs_realtime import as_json, as_protobuf
from tests.advisor.feeds.test_trips import poll, update
from tests.conftest import Mosquitto
from tests.rigs import advisor_json, plain_text, refusal

T = at("08:02")
NOWHERE = "mqtt://127.0.0.1:1"


@pytest.fixture
def railway(tmp_path):
    (tmp_path / "north.json").write_text(line.TEXT)
    return tmp_path / "north.json"


@pytest.fixture
def publisher(program, tmp_path):
    """The feed's broker."""
    (tmp_path / "publisher").mkdir()
    broker = Mosquitto(program("mosquitto"), tmp_path / "publisher")
    yield broker
    broker.stop()


@pytest.fixture
def web():
    """Gives its `answers` in turn, and the last one for ever."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers["X-Key"]))
            code, headers, body = server.answers[min(len(server.asked), len(server.answers)) - 1]
            self.send_response(code)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


async def heard(link, topic):
    async with asyncio.timeout(120):
        async for packet in link:
            if packet.topic.endswith(topic):
                return fields_of(packet.payload)
    return None


async def send(broker, *packets):
    async with connect(broker.address) as link:
        await link.publish(packet._replace(qos=1) for packet in packets)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("feed digitraffic merge", "Missing argument 'ADDRESS'"),
        ("feed gtfs-rt merge", "Missing argument 'ADDRESS'"),
        ("feed digitraffic merge amqp://127.0.0.1", "not a broker's address"),
        (f"feed digitraffic merge {NOWHERE} --sections none.csv", "none.csv: cannot be read"),
        (f"feed digitraffic merge {NOWHERE} --each-area", "has no `areas`"),
        (f"feed digitraffic merge {NOWHERE} --each-area --area a", "not both"),
        ("feed gtfs-rt merge feed.pb", "must begin with http://"),
        ("feed gtfs-rt merge http://127.0.0.1:99999", "not http://HOST/PATH"),
        ("feed gtfs-rt merge http://", "not http://HOST/PATH"),
        ("feed gtfs-rt merge http://127.0.0.1:1 --every-s 0", "from 0.1"),
        ("feed gtfs-rt merge http://127.0.0.1:1 --topic a", "for a feed on a broker"),
        (f"feed gtfs-rt merge http://127.0.0.1:1 --trip-updates {NOWHERE}", "not http://HOST/PATH"),
        (f"feed gtfs-rt merge {NOWHERE}", "needs --topic"),
        (f"feed gtfs-rt merge {NOWHERE} --topic a/#/b", "no topic filter"),
        ("sfera merge", "Missing option '--company'"),
        ("sfera merge --company 85", "four digits or capitals"),
        ("sfera merge --company 9900 --prefix +/", "no + or #"),
        ("sfera merge --company 9900 --schema none.xsd", "none.xsd: cannot be read"),
        ("sfera nowhere --company 9900", "no such file or example"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(arguments, cause):
    assert cause in refusal(*arguments.split(), "--broker", NOWHERE)


def test_railway_without_a_timetable_is_refused(tmp_path):
    (tmp_path / "empty.json").write_text(plain_text())
    assert "no `services`" in refusal("feed", "digitraffic", tmp_path / "empty.json", NOWHERE)


@pytest.mark.long
async def test_digitraffic_is_advised_on_and_loses_no_detection_with_either_broker(
    railway, publisher, mosquitto, start, tmp_path
):
    (tmp_path / "s.csv").write_text("station,section,block\nAAA,1,up-4500\n")
    advisor_json("build", railway, "-o", bundle := tmp_path / "north.bundle")
    on = "--broker", mosquitto.address, "--area", "fi"
    serve = "serve", bundle, *on, "--clock", "messages", "--no-console"
    service = start(*serve)
    feed = start(
        "feed", "digitraffic", bundle, publisher.address, "--sections", tmp_path / "s.csv", *on
    )
    service.logged("online")
    feed.logged("feed_connected")
    everything = [("rail/v1/fi/#", 1)]
    async with connect(mosquitto.address, everything) as link:
        junk = Packet("train-locations/x", b"\xff")
        await send(publisher, junk, location(9999, T, 1000), location(27, T, 3000))
        advice = await heard(link, "advice/27-0800")
    assert advice["matched"]["position_m"] == pytest.approx(3000, abs=5)

    publisher.stop()
    service.popen.kill()
    mosquitto.stop()
    publisher.start()
    feed.logged("feed_connected", 2)
    await send(publisher, tracking("9999", T + 5, "OCCUPY", "1"))
    mosquitto.start()
    feed.logged("broker_connected", 2)
    async with connect(mosquitto.address, everything) as link:
        start(*serve)
        while (await heard(link, "block/up-4500")).get("train") != "9999":
            pass
    feed.stop()
    totals = feed.logged("totals", feed.text.count('"totals"'))
    assert (totals["passed"], totals["malformed"], totals["unknown_train"]) == (2, 1, 1)


@pytest.mark.long
async def test_polled_feed_outlasts_a_failing_server_and_keeps_its_key(
    railway, mosquitto, web, start
):
    first, second = (snapshot(vehicle("27", T + s, 3000 + 20 * s)) for s in (0, 10))
    web.answers = [
        (503, {}, b""),
        (302, {"Location": "/elsewhere"}, b""),
        (200, {}, b"<html>"),
        (200, {"Content-Length": "999"}, b"cut short"),
        (200, {}, as_protobuf(first)),
        (200, {}, as_protobuf(first)),
        (200, {"Content-Encoding": "gzip"}, gzip.compress(as_json(second))),
    ]
    async with connect(mosquitto.address, [("rail/v1/main/#", 1)]) as link:
        options = "--broker", mosquitto.address, "--every-s", 0.1
        command = "feed", "gtfs-rt", railway, f"{web.url}/vp?key=secret", *options
        feed = start(*command, RAILADVISOR_FEED_HEADER="X-Key: secret")
        assert [(await heard(link, "position/27-0800"))["t"] for _ in "ab"] == [T, T + 10]
    feed.stop()
    assert set(web.asked) == {("/vp?key=secret", "secret")}
    assert ("503" in feed.text, "302" in feed.text, "secret" in feed.text) == (True, True, False)


@pytest.mark.long
async def test_cancellation_from_a_second_address_reaches_every_area_also_a_new_one(
    railway, mosquitto, web, start
):
    def split(**areas):
        railway.write_text(json.dumps(json.loads(line.TEXT) | {"areas": areas}))

    split(one=["up"], two=["down"])
    web.answers = [(200, {}, as_protobuf(poll(T, update("28"))))]
    async with connect(mosquitto.address, [("rail/v1/+/command/feed", 1)]) as link:
        options = "--broker", mosquitto.address, "--every-s", 0.1, "--each-area"
        feed = start(
            "feed", "gtfs-rt", railway, "http://127.0.0.1:1", "--trip-updates", web.url, *options
        )
        for area in "one", "two":
            assert (await heard(link, f"{area}/command/feed"))["train"] == "28-0815"
        split(one=["up"], three=["down"])
        feed.logged("new_railway")
        web.answers = [(200, {}, as_protobuf(poll(T, update("27"))))]
        assert (await heard(link, "three/command/feed"))["train"] == "27-0800"
    feed.stop()


@pytest.mark.long
async def test_feed_follows_its_railway_and_sections_and_keeps_what_is_occupied(
    railway, mosquitto, start, tmp_path
):
    (sections := tmp_path / "s.csv").write_text("station,section,block\nAAA,1,up-4500\n")
    on = mosquitto.address
    feed = start("feed", "digitraffic", railway, on, "--sections", sections, "--broker", on)
    feed.logged("feed_connected")
    async with connect(on, [("rail/v1/main/#", 1)]) as link:
        await send(mosquitto, tracking("9999", T, "OCCUPY", "1"))
        await heard(link, "detection/up-4500")
        railway.write_text(line.TEXT.replace('"27"', '"29"').replace("4500", "4600"))
        assert "no block 'up-4500'" in feed.logged("railway_refused")["text"]
        await send(mosquitto, location(27, T, 3000))
        await heard(link, "position/27-0800")
        sections.write_text("station,section,block\nAAA,1,up-4600\n")
        assert await heard(link, "detection/up-4600") == {"t": T, "occupied": True, "train": "9999"}
        await send(mosquitto, location(29, T + 10, 3200))
        await heard(link, "position/29-0800")
        for bundle in "old", "new":  # The service takes the railway on later than the feed.
            status = {"online": True, "bundle": bundle, "version": "1"}
            await send(mosquitto, Packet("rail/v1/main/status", json.dumps(status).encode()))
            assert (await heard(link, "detection/up-4600"))["occupied"]
    feed.stop()
    assert feed.text.count("feed_connected") == 1


@pytest.mark.long
async def test_feed_on_a_broker_reaches_a_service_on_the_wall_clock(
    publisher, mosquitto, start, tmp_path
):
    fields = json.loads(line.TEXT)
    fields["services"] = [fields["services"][0] | {"every_min": 20, "until": "07:59"}]
    (tmp_path / "r.json").write_text(json.dumps(fields))
    on = tmp_path / "r.json", "--broker", mosquitto.address
    service = start("serve", *on, "--no-console")
    feed = start("feed", "gtfs-rt", *on, publisher.address, "--topic", "/gtfsrt/vp/#")
    service.logged("online")
    feed.logged("feed_connected")
    async with connect(mosquitto.address, [("rail/v1/main/advice/#", 1)]) as link:
        now = round(time.time())
        await send(
            publisher, Packet("/gtfsrt/vp/a b", as_protobuf(snapshot(vehicle("27", now, 250))))
        )
        advice = await heard(link, "")
    assert (advice["t"], advice["matched"]["position_m"]) == (now, pytest.approx(250, abs=5))
    feed.stop()


@pytest.mark.long
def test_feed_has_its_own_login_and_never_gets_that_of_the_service(
    railway, program, publisher, mosquitto, start, tmp_path
):
    publisher.stop()
    folder = tmp_path / "publisher"
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", folder / "users", "me", "pw"], check=True
    )
    settings = (folder / "mosquitto.conf").read_text().replace("anonymous true", "anonymous false")
    (folder / "mosquitto.conf").write_text(f"{settings}password_file {folder}/users\nuser root\n")
    publisher.start()
    command = "feed", "digitraffic", railway, publisher.address, "--broker", mosquitto.address
    denied = start(*command, RAILADVISOR_BROKER_USER="me", RAILADVISOR_BROKER_PASSWORD="pw")
    let_in = start(*command, RAILADVISOR_FEED_USER="me", RAILADVISOR_FEED_PASSWORD="pw")
    assert denied.popen.wait(120) == 2
    assert denied.text.endswith("refuses a login without user\n")
    let_in.logged("feed_connected")


@pytest.mark.long
async def test_device_can_use_the_embedded_broker(start):
    async with embedded_broker() as broker, connect(broker, [("90940/4/G2B/#", 2)]) as link:
        gateway = start("sfera", "merge", "--company", "9900", "--broker", broker)
        await asyncio.to_thread(gateway.logged, "broker_connected")
        payload = document(hello(offer())).encode()
        await link.publish([Packet(f"90940/4/B2G/9901/{IC}/cab", payload, 2)])
        assert b"DAS_HandshakeAcknowledgement" in (await asyncio.wait_for(anext(link), 30)).payload
        gateway.stop()
