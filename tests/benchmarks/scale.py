"""`advisor build` and `advisor check` on 1,000 tracks, beside a railway of a tenth that size."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.benchmarks.generated import SHAPES
from tests.benchmarks.timing import Row

TRACKS = 1000


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    memory: int
    figures: dict


def command(*arguments):
    """Run `advisor` in a process of its own, on Linux."""
    started = time.perf_counter()
    line = [sys.executable, "-m", "advisor.cli", *map(str, arguments), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        out = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0, line
    seconds, cpu_seconds = time.perf_counter() - started, used.ru_utime + used.ru_stime
    return Cost(seconds, cpu_seconds, used.ru_maxrss * 1024, json.loads(out))


def costs(text):
    """Those of a build from nothing, and of a check."""
    with TemporaryDirectory() as folder:
        (railway := Path(folder, "railway.yaml")).write_text(text)
        return command("build", railway, "-o", Path(folder, "b")), command("check", railway)


def measure():
    for generate in SHAPES.values():
        costs(generate(30))  # This compiles the kernels.
    for shape, generate in SHAPES.items():
        (tenth, small), (build, check) = (costs(generate(n)) for n in (TRACKS // 10, TRACKS))
        name, base = f"{shape}, {len(check.figures['junctions'])} junctions", "a tenth of it"
        yield Row(f"Building {name}", build.seconds, "under 30 s, 12 times", base, tenth.seconds)
        yield Row("Its time on all cores", build.cpu_seconds, "12 times", base, tenth.cpu_seconds)
        yield Row("Its memory", build.memory, "under 1 GB", base, tenth.memory, "B")
        sizes = build.figures["bytes"], tenth.figures["bytes"]
        yield Row("Its bundle", sizes[0], "under 150 MB, 12 times", base, sizes[1], "B")
        yield Row("Checking it", check.seconds, "under 10 s", base, small.seconds)
