"""Mosquitto with the files of deploy/, moved to loopback, and secrets that its script makes."""

import os
import re
import select
import shlex
import shutil
import subprocess
import threading
from dataclasses import replace
from pathlib import Path

import pytest
import trustme
from paho.mqtt.client import Client as Paho
from ruamel.yaml import YAML
from typer.main import get_command

from advisor.cli import app
from advisor.service import Address, Gateway, Service, connect, free_port, serving
from advisor.service.address import Tls
from advisor.service.metrics import metrics
from advisor.service.mqtt import DeniedError, LinkError
from advisor.wire import Packet
from tests.advisor.service.rig import EXTRA, Served, peer
from tests.conftest import Mosquitto

DEPLOY = Path(__file__).parents[1] / "deploy"


class Site:
    def __init__(self, folder, program):
        made = shutil.ignore_patterns("secrets", "data", "state", "railway")
        self.folder = shutil.copytree(DEPLOY, folder / "deploy", ignore=made)
        self.secrets, self.ports = self.folder / "secrets", {}
        for needed in "openssl", "mosquitto_passwd":
            program(needed)
        subprocess.run([self.folder / "make-secrets", "127.0.0.1", "a", "b"], check=True)
        while len({*self.ports.values()}) < 3:
            self.ports = {port: free_port() for port in ("8883", "8884", "8443")}
        text = (self.folder / "mosquitto/mosquitto.conf").read_text()
        text = re.sub(r"listener (\d+)", lambda m: f"listener {self.ports[m[1]]} 127.0.0.1", text)
        text += "user root\n" * (os.getuid() == 0)  # Else it would become one without the secrets.
        self.broker = Mosquitto(program("mosquitto"), self.folder / "mosquitto", text)

    def by_password(self, user):
        password = (self.secrets / f"{user}.password").read_text().strip()
        tls = Tls(str(self.secrets / "ca.pem"))
        return Address("127.0.0.1", self.ports["8883"], tls, user, password)

    def by_websocket(self, user):
        return replace(self.by_password(user), port=self.ports["8443"], websocket_path="/mqtt")

    def by_certificate(self, user):
        files = "ca.pem", f"user-{user}.pem", f"user-{user}.key"
        return Address(
            "127.0.0.1", self.ports["8884"], Tls(*(str(self.secrets / f) for f in files))
        )


@pytest.fixture(scope="module")
def site(tmp_path_factory, program):
    site = Site(tmp_path_factory.mktemp("site"), program)
    yield site
    site.broker.stop()


async def enter(address):
    async with connect(address) as link:
        await link.ping()


@pytest.fixture
def forged(site, tmp_path):
    """The login of train a, with a certificate from an authority that the broker does not know."""
    own, issued = site.by_certificate("a"), trustme.CA().issue_cert("a", common_name="a")
    issued.private_key_and_cert_chain_pem.write_to_path(certificate := str(tmp_path / "a.pem"))
    return replace(own, tls=Tls(own.tls.authority, certificate))


async def test_wrong_password_and_wrong_certificates_are_refused(site, forged, tmp_path):
    own = site.by_certificate("a")
    trustme.CA().cert_pem.write_to_path(authority := str(tmp_path / "ca.pem"))
    for address in own, site.by_password("a"), site.by_websocket("a"):
        await enter(address)
    for address, cause in (
        (replace(site.by_password("a"), password="wrong"), "refuses user 'a'"),
        (replace(site.by_websocket("a"), password="wrong"), "refuses user 'a'"),
        (replace(site.by_websocket("a"), tls=Tls(authority)), "is not trusted"),
        (replace(site.by_password("a"), user=None, password=None), "a login without user"),
        (replace(own, tls=replace(own.tls, authority=authority)), "is not trusted"),
        (forged, "client's certificate"),
        (replace(own, tls=Tls(own.tls.authority)), "client's certificate"),
    ):
        with pytest.raises(DeniedError, match=cause):
            await enter(address)
    with pytest.raises(LinkError, match="TLS"):
        await enter(replace(own, tls=None))


async def test_refusal_is_explained_when_the_login_is_written_after_the_hang_up(
    forged, monkeypatch
):
    write = Paho.loop_write

    def write_late(client):
        hang_up = select.poll()
        hang_up.register(client.socket(), select.POLLHUP)
        hang_up.poll(5000)
        return write(client)

    monkeypatch.setattr(Paho, "loop_read", lambda client: None)
    monkeypatch.setattr(Paho, "loop_write", write_late)
    with pytest.raises(DeniedError, match="client's certificate"):
        await enter(forged)


async def test_refusal_that_is_read_while_the_login_is_queued_logs_no_error(
    forged, monkeypatch, caplog
):
    queue, read = Paho._send_connect, Paho.loop_read
    is_reading, is_queued = threading.Event(), threading.Event()

    def queue_late(client, keepalive):
        is_reading.wait(5)
        result = queue(client, keepalive)
        is_queued.set()
        return result

    def read_late(client):
        is_reading.set()
        is_queued.wait(5)
        return read(client)

    monkeypatch.setattr(Paho, "_send_connect", queue_late)
    monkeypatch.setattr(Paho, "loop_read", read_late)
    with pytest.raises(DeniedError, match="client's certificate"):
        await enter(forged)
    assert not caplog.records


async def test_train_writes_only_its_own_position_and_only_dispatchers_command(site, merge):
    slow = {"kind": "restrict", "track": "south", "speed_mps": 15.0}
    async with (
        serving(Gateway(merge), site.by_password("advisor")),
        peer(site.by_password("dispatcher")) as desk,
        peer(site.by_certificate("a")) as a,
        peer(site.by_password("b")) as b,
        peer(site.by_password("signalling")) as signalling,
    ):
        for train, other in (a, "b"), (b, "a"):
            await train.send(f"position/{other}", position_m=5000.0, **EXTRA)
            for topic in "command/a", "command/dispatcher", "detection/main-2200", "advice/b":
                await train.send(topic, id="forged", occupied=True, **slow)
        await desk.send("command/other", id="forged", **slow)
        assert (await a.advice("a", 1000.0))["seq"] == (await b.advice("b", 3000.0))["seq"] == 1
        await signalling.send("detection/main-4200", occupied=True)
        await desk.hear("block/main-4200", state="occupied")
        assert (await desk.ack("1", sender="dispatcher", **slow))["accepted"]
        await a.advice("a", 1000.0)
    heard = [fields for _, fields in desk.heard if fields]
    assert not any(f.get("id") == "forged" or f.get("position_m") == 5000 for f in heard)
    assert {topic for topic, _ in a.heard} <= {"status", "advice/a", "forecast/a"}


async def test_sfera_device_has_only_its_own_topics_and_the_gateway_those_of_all(site):
    topics = [
        f"90940/4/{way}/9901/1700_2026-03-02/{device}"
        for way in ("B2G", "G2B", "event")
        for device in "ab"
    ]
    everything = [("90940/#", 2)]
    async with (
        connect(site.by_websocket("a"), everything) as a,
        connect(site.by_certificate("b"), everything) as b,
        connect(site.by_password("sfera"), everything) as gateway,
        connect(site.by_password("fleet"), everything) as feed,
    ):
        links = {b"a": a, b"b": b, b"gateway": gateway, b"feed": feed}
        for sender, link in links.items():
            await link.publish(Packet(topic, sender, 2) for topic in topics)
            await link.confirmed()
        heard = {}
        for name, link in links.items():
            await link.ping()
            heard[name] = [(*p.topic.split("/")[2::3], p.payload) for p in link.take()]
    assert heard == {
        b"a": [("G2B", "a", b"gateway"), ("event", "a", b"gateway")],
        b"b": [("G2B", "b", b"gateway"), ("event", "b", b"gateway")],
        b"gateway": [("B2G", "a", b"a"), ("B2G", "b", b"b")],
        b"feed": [],
    }


@pytest.mark.long
async def test_service_logs_in_as_its_environment_says_and_logs_no_secret(site):
    address = site.by_password("advisor")
    login = {
        "RAILADVISOR_BROKER_USER": "advisor",
        "RAILADVISOR_BROKER_CA_FILE": address.tls.authority,
    }
    with Served(
        "merge", "--broker", address, RAILADVISOR_BROKER_PASSWORD="sesame", **login
    ) as wrong:
        assert await wrong.exit_code() == 2
    assert ("refuses user 'advisor'" in wrong.log, "sesame" in wrong.log) == (True, False)
    login["RAILADVISOR_BROKER_PASSWORD_FILE"] = str(site.secrets / "advisor.password")
    with Served("merge", "--broker", address, **login) as service:
        await service.logs("online")
        async with peer(site.by_password("fleet"), "advice/+") as fleet:
            burst = [
                fleet.packet(f"position/{n}", position_m=0.0, pad="x" * 999) for n in range(999)
            ]
            await fleet.link.publish(burst)  # More than TLS hands over at once.
            assert (await fleet.advice("c", 3000.0))["regime"] == "accelerate"
        assert address.password not in service.log + service.get("/metrics")[1]


async def test_alert_rules_name_only_metrics_that_the_service_has(merge):
    given = metrics(Service(Gateway(merge), Address("127.0.0.1", 1))).decode()
    rules = YAML(typ="safe").load(DEPLOY / "alerts.yaml")["groups"][0]["rules"]
    named = {name for rule in rules for name in re.findall(r"railadvisor_\w+", rule["expr"])}
    assert set() < named <= set(re.findall(r"^\w+", given, re.MULTILINE))


def test_compose_file_and_unit_give_options_that_the_commands_have():
    services = YAML(typ="safe").load(DEPLOY / "compose.yaml")["services"]
    unit = (DEPLOY / "railadvisor@.service").read_text().replace("\\\n", "")
    started = shlex.split(re.search(r"ExecStart=\S+ (.*)", unit)[1])
    composed = (services[name]["command"] for name in ("service", "console", "sfera"))
    for name, *arguments in *composed, started:
        command = get_command(app).commands[name]
        assert command.make_context(name, arguments).params["source"].endswith("railway.bundle")
