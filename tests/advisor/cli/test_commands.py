import os
import re
import signal
import socket
import subprocess
import sys
import time
from importlib import metadata

import pytest

from tests.rigs import ADVISOR, advisor, advisor_json, merge_with, plain_text, refusal


def test_check_lists_junctions_and_warnings(tmp_path):
    (tmp_path / "m.yaml").write_text(merge_with('"00:14"', '"00:10:30"'))
    result = advisor_json("check", tmp_path / "m.yaml")
    assert [junction["id"] for junction in result["junctions"]] == ["J"]
    assert "fastest run takes" in result["warnings"][0]
    assert advisor_json("check", "utrecht-gouda")["warnings"] == []


def test_build_reports_its_bundle_and_shows_progress(tmp_path):
    code, _, err = advisor("build", "merge", "-o", tmp_path / "m.bundle")
    result = advisor_json("build", "merge", "-o", tmp_path / "m.bundle")
    assert (code, "9/9" in err) == (0, True)
    assert result["bytes"] == (tmp_path / "m.bundle").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("check nowhere", "no such file or example"),
        ("check .", "cannot be read"),
        ("serve merge --broker http://127.0.0.1", "write mqtt://HOST:PORT"),
        ("serve merge --broker mqtt://127.0.0.1:x", "not mqtt://HOST:PORT"),
        ("demo --speed 0", "above zero"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(arguments, cause):
    assert cause in refusal(*arguments.split())


def test_demo_needs_a_train(tmp_path):
    (tmp_path / "empty.json").write_text(plain_text())
    assert "no train runs" in refusal("demo", tmp_path / "empty.json", "--no-browser")


@pytest.mark.live
def test_demo_reports_what_it_saw_on_the_broker():
    result = advisor_json("demo", "--duration", 2, "--speed", 300, "--no-browser")
    assert 0 < result["positions"] <= result["advice"]
    assert result["decisions"] > 0
    assert 0 < result["latency_ms"]["p50"] <= result["latency_ms"]["p99"]


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.long
@pytest.mark.live
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_demo_leaves_no_broker_behind(tmp_path, number):
    if number == signal.SIGKILL and os.uname().sysname != "Linux":
        pytest.skip("only Linux ends a child with its killed parent")
    with subprocess.Popen(
        [ADVISOR, "demo", "merge", "--no-browser", "--duration", "60"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(tmp_path), "COLUMNS": "200", "PYTHONUNBUFFERED": "1"},
    ) as demo:
        port = int(
            next(m[1] for line in demo.stdout if (m := re.search(r"mqtt://.*?:(\d+)", line)))
        )
        assert is_open(port)
        os.killpg(demo.pid, number)
        rest = demo.stdout.read()
    for _ in range(100):
        time.sleep(0.05 * is_open(port))
    assert not is_open(port)
    if number != signal.SIGKILL:
        assert (demo.returncode, "Summary" in rest, "Traceback" in rest) == (0, True, False)
        assert list(tmp_path.iterdir()) == []


def test_version_is_that_of_the_distribution():
    assert advisor("--version")[1] == f"railadvisor {metadata.version('railadvisor')}\n"


def test_help_imports_nothing_heavy():
    command = sys.executable, "-X", "importtime", "-m", "advisor.cli", "--help"
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert {"typer", "asyncio", "numpy", "pydantic", "structlog"} & {*imported} == {"typer"}


def test_name_is_printed_on_a_terminal_that_lacks_its_letters(tmp_path):
    (tmp_path / "m.yaml").write_text(merge_with("name: Merge", "name: Zürich"), "utf-8")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [ADVISOR, "check", tmp_path / "m.yaml"], env=ascii_only, capture_output=True, check=True
    )
    assert done.stdout.startswith(b"Z\\xfcrich: 3 tracks")
