import gc
import inspect
import os
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
import structlog
from hypothesis import HealthCheck, Phase, settings

from advisor.service import Address, free_port
from offline.bundle import build, compile_railway
from offline.railway import read_railway

settings.register_profile(
    "fixed",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=set(Phase) - {Phase.explain},  # Its tracing can take minutes.
)
settings.load_profile("fixed")

LIVE_FIXTURES = {"cluster", "default_mosquitto", "mosquitto", "railadvisor", "start"}


def is_live(item):
    """Whether it opens ports or waits for other processes."""
    return (
        inspect.iscoroutinefunction(item.obj)
        or LIVE_FIXTURES.intersection(item.fixturenames)
        or item.get_closest_marker("live")
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With `-n`, one worker gets all live tests. A file's short tests stay with their fixtures."""
    for item in items:
        if is_live(item):
            item.add_marker(pytest.mark.xdist_group("live"))
        elif not item.get_closest_marker("long"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_collection_finish():
    """Collections would walk all that was imported, again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def lacking(what):
    """A fresh machine may lack it. CI may not."""
    (pytest.fail if os.environ.get("RAILADVISOR_NO_SKIPS") else pytest.skip)(what)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _own_logging():
    """A command that runs in this process sets logging up for itself."""
    yield
    structlog.reset_defaults()


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        lacking("the reference data is not in ../shared")
    return folder


@pytest.fixture(scope="session")
def program():
    def find(name):
        path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        return path or lacking(f"{name} is not installed")

    return find


class Mosquitto:
    def __init__(self, program, folder, settings=None):
        settings = settings or (
            f"listener {free_port()} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
            "max_queued_messages 200000\n"
        )
        ports = [int(port) for port in re.findall(r"listener (\d+)", settings)]
        self.address, self._opened_last = Address("127.0.0.1", ports[0]), ("127.0.0.1", ports[-1])
        self._program, self._folder = program, folder
        (folder / "mosquitto.conf").write_text(settings)
        self.start()

    def start(self):
        command = self._program, "-c", "mosquitto.conf"
        self.process = subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL)
        for _ in range(500):
            with socket.socket() as probe:
                if probe.connect_ex(self._opened_last) == 0:
                    return
            time.sleep(0.02)
        self.stop()
        pytest.fail("Mosquitto did not start")

    def stop(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def mosquitto(program, tmp_path):
    broker = Mosquitto(program("mosquitto"), tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def default_mosquitto(program, tmp_path):
    """With the limits that it has out of the box, and a second listener for WebSockets."""
    while len(ports := {free_port(), free_port()}) < 2:
        pass
    plain, framed = ports
    listeners = f"listener {plain} 127.0.0.1\nlistener {framed} 127.0.0.1\nprotocol websockets\n"
    broker = Mosquitto(program("mosquitto"), tmp_path, f"allow_anonymous true\n{listeners}")
    broker.websocket = Address.parse(f"ws://127.0.0.1:{framed}")
    yield broker
    broker.stop()


@pytest.fixture(scope="session")
def merge():
    return build(compile_railway(read_railway("merge")))


@pytest.fixture(scope="session")
def utrecht_gouda():
    return build(compile_railway(read_railway("utrecht-gouda")))
