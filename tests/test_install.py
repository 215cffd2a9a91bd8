"""The project as a user gets it: installed outside the checkout, with no pins."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = [pytest.mark.install, pytest.mark.live]


def call(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_demo_sees_positions_advice_and_decisions(program, tmp_path, source):
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    pip, advisor = (tmp_path / "env" / "bin" / name for name in ("pip", "advisor"))
    if source == "wheel":
        call(pip, "wheel", "--no-deps", ROOT, cwd=tmp_path)
        (target,) = tmp_path.glob("railadvisor-*.whl")
    else:
        git, copy = program("git"), tmp_path / "copy"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        author = "-c", "user.name=test", "-c", "user.email=test@invalid"
        for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
            call(git, *arguments, cwd=copy)
        target = f"git+{copy.as_uri()}"
    call(pip, "install", target, cwd=tmp_path)
    result = json.loads(
        call(advisor, "demo", "--duration", "20", "--no-browser", "--json", cwd=tmp_path)
    )
    assert min(result["positions"], result["advice"], result["decisions"]) > 0
