import json
import os
import subprocess
import time

import pytest

from tests.advisor.feeds.ground import Ground
from tests.rigs import ADVISOR


class ChildProcess:
    """A command of the product, with its log."""

    def __init__(self, arguments, log, environment):
        self._log = log
        with log.open("wb") as file:
            command = [ADVISOR, *map(str, arguments), "--json"]
            self.popen = subprocess.Popen(command, stderr=file, env=os.environ | environment)

    @property
    def text(self):
        return self._log.read_text()

    def logged(self, event, times=1):
        """Waits for it."""
        for _ in range(6000):
            lines = [x for x in self.text.splitlines(True) if x[0] == "{" and x[-1] == "\n"]
            if found := [x for x in map(json.loads, lines) if x["event"] == event][times - 1 :]:
                return found[0]
            assert self.popen.poll() is None or event == "totals", self.text
            time.sleep(0.03)
        return pytest.fail(f"no {event} in:\n{self.text}")

    def stop(self):
        self.popen.terminate()
        assert (self.popen.wait(30), "Traceback" in self.text) == (0, False), self.text


@pytest.fixture
def start(tmp_path):
    started = []

    def one(*arguments, **environment):
        started.append(ChildProcess(arguments, tmp_path / f"{len(started)}.log", environment))
        return started[-1]

    yield one
    for process in started:
        process.popen.kill()
        process.popen.wait()


@pytest.fixture
def ground(merge):
    return Ground(merge.compiled, merge)
