import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
import structlog
from hypothesis import HealthCheck, settings

from advisor.service import Address, free_port
from offline.bundle import build, survey
from offline.railway import read_railway

settings.register_profile(
    "fixed", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("fixed")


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
    def __init__(self, program, folder):
        self.address = Address("127.0.0.1", free_port())
        self._command = [program, "-c", folder / "mosquitto.conf"]
        self._command[-1].write_text(
            f"listener {self.address.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        self.start()

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        for _ in range(500):
            with socket.socket() as probe:
                if probe.connect_ex(tuple(self.address)) == 0:
                    return
            time.sleep(0.02)
        self.stop()
        pytest.fail("Mosquitto did not start")

    def stop(self):
        self._process.kill()
        self._process.wait()


@pytest.fixture
def mosquitto(program, tmp_path):
    broker = Mosquitto(program("mosquitto"), tmp_path)
    yield broker
    broker.stop()


@pytest.fixture(scope="session")
def merge():
    return build(survey(read_railway("merge")))


@pytest.fixture(scope="session")
def utrecht_gouda():
    return build(survey(read_railway("utrecht-gouda")))
