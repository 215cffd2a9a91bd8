"""The `railadvisor` fixture for pytest: a real service on a real broker, for one test."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pytest

_COMMAND = sys.executable, "-m", "advisor.cli"


class RunningService:
    """On the clock of the messages, with JSON output, in area `main`."""

    def __init__(self, railway: str | Path, log: Path) -> None:
        self._railway = str(railway)
        options = (
            "--clock",
            "messages",
            "--encoding",
            "json",
            "--json",
            "--no-console",
            "--port",
            "0",
        )
        with log.open("wb") as file:
            self._process = subprocess.Popen(
                [*_COMMAND, "serve", self._railway, *options], stderr=file
            )
        self.url = self._address(log)
        self.host, self.port = urlsplit(self.url).hostname, urlsplit(self.url).port

    def _address(self, log: Path) -> str:
        while True:
            for line in log.read_text("utf-8", "replace").splitlines(keepends=True):
                if '"online"' in line and line.endswith("\n"):
                    return str(json.loads(line)["broker"])
            try:
                self._process.wait(0.05)
            except subprocess.TimeoutExpired:
                continue
            pytest.fail(f"the service did not start:\n{log.read_text('utf-8', 'replace')}")

    def simulate(self, *options: object) -> Any:
        """Run `advisor simulate` against it. Returns the figures."""
        return self._call("simulate", self._railway, *options)

    def replay(self, recording: str | Path, *options: object) -> Any:
        """Run `advisor replay` against it. A difference fails the test."""
        return self._call("replay", recording, *options)

    def _call(self, *arguments: object) -> Any:
        command = [*_COMMAND, *map(str, arguments), "--broker", self.url, "--json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            pytest.fail(done.stdout + done.stderr)
        return json.loads(done.stdout)

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()


@pytest.fixture
def railadvisor(tmp_path: Path) -> Iterator[Callable[[str | Path], RunningService]]:
    """Call it with a railway or a bundle. The service stops when the test ends."""
    started: list[RunningService] = []

    def start(railway: str | Path) -> RunningService:
        started.append(RunningService(railway, tmp_path / f"service-{len(started)}.log"))
        return started[-1]

    yield start
    for service in started:
        service.stop()
