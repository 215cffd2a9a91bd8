"""advisor import as a command, with its final check, beside the least that its sources cost."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.benchmarks.timing import Row

DATA = Path(__file__).parents[3] / "shared/data"
ROMANIA = DATA / "gtfs-romania"
COLOGNE, GERMANY = (
    DATA / "osm/cologne-railway.osm.pbf",
    DATA / "gtfs-germany/ic_ice_gtfs_germany.zip",
)
READ_MAP = "import sys, pathlib, offline.formats.osm as o; o.read_osm(pathlib.Path(sys.argv[1]))"


class Cost(NamedTuple):
    seconds: float
    """Of the processor, which other work on the machine changes less than the wall's time."""
    peak_bytes: int


def cost(*arguments):
    """Run Python with these arguments, on Linux."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, arguments
    return Cost(used.ru_utime + used.ru_stime, 1024 * used.ru_maxrss)


def imported(*arguments):
    with TemporaryDirectory() as folder:
        return cost("-m", "advisor.cli", "import", *arguments, "-o", Path(folder, "railway.yaml"))


def measure():
    if not DATA.is_dir():
        return
    one_line = ROMANIA, "--between", "Brasov", "Zarnesti"
    imported(*one_line)  # Compiles the kernels, if need be.
    line, whole = imported(*one_line), imported(ROMANIA)
    yield Row("Import of the Romanian feed", whole.seconds, "under 60 s", "one line", line.seconds)
    yield Row("Its peak memory", whole.peak_bytes, "", "one line", line.peak_bytes, "B")
    corridor = "--between", "Köln Hbf", "Bonn Hbf", "--date", "2022-10-05"
    imported(COLOGNE, "--timetable", GERMANY, *corridor)  # Compiles the planner's kernels.
    ours, read = imported(COLOGNE, "--timetable", GERMANY, *corridor), cost("-c", READ_MAP, COLOGNE)
    yield Row("Import of Cologne to Bonn", ours.seconds, "under 20 s", "reading it", read.seconds)
    yield Row("Its peak memory", ours.peak_bytes, "under 1 GB", "reading it", read.peak_bytes, "B")
