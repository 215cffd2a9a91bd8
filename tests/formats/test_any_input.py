"""Every parser, given a good file with seeded damage, reads it or says what is wrong with it."""

import json
import random
import re
import zipfile
from datetime import date
from pathlib import Path

import pytest

from advisor.service import Journal, read_recording
from offline.bundle import open_source
from offline.bundle.store import _read as read_bundle
from offline.errors import InputError
from offline.examples import EXAMPLES, JUNCTION_EXAMPLES
from offline.formats import read_line, read_stock
from offline.formats.capacities import read_capacities
from offline.formats.displib import read_events, read_problem
from offline.formats.gtfs import read_feed
from offline.formats.observations import read_running_times, read_start_delays
from offline.junctions import read_layout
from offline.railway import Document, read_railway
from offline.railway.text import read_text
from tests.offline.delays.test_feeds import FILES
from tests.offline.formats.test_displib import PROBLEM
from tests.offline.formats.test_formats import PATH, TRACK, TRAIN
from tests.offline.planning import problems

HERE = Path(__file__).parent
ODD = [
    *rb'- -1 0 1e999 1e-320 1e30 nan null true [] {} "" [[]] *a &a << 25:61 0000-00-00'.split(),
    *(b"", b"\n", b",", b";", b'"', b"\0", b"\xff", b"\\ud800", b"9" * 5000, "²٣".encode()),
]
STOCK = """schema: https://railtoolkit.org/schema/rolling-stock.json
schema_version: "2022.05"
trains: [{id: t, name: Train, formation: [unit, car, car]}]
vehicles:
  - {id: unit, name: U, vehicle_type: traction unit, length: 19, mass: 80, mass_traction: 80,
     speed_limit: 120, rotation_mass: 1.09, base_resistance: 2.5, air_resistance: 6,
     tractive_effort: [[0, 200000], [60, 120000], [120, 50000]]}
  - {id: car, name: C, vehicle_type: passenger, length: 26, mass: 40, base_resistance: 1.5}
"""
FEED = FILES | {
    "trips.txt": "trip_id,route_id,service_id\n1,r,all\n",
    "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "1,08:00:00,08:00:00,A,1\n1,,,B1,2\n1,08:20:00,08:21:00,C,3\n",
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\n1,08:00:00,09:00:00,1800\n",
}
RUNS = (
    "date,train,place,planned,actual\n2026-01-05,7,A,2026-01-05T08:00,2026-01-05T08:01\n"
    "2026-01-05,7,B,2026-01-05T08:10,2026-01-05T08:12:30\n"
)
SOLUTION = '{"objective_value": 7, "events": [{"time": 5, "train": 1, "operation": 2}]}'


def in_feed(path):
    for name, text in FEED.items():
        if name != path.name:
            path.with_name(name).write_text(text)
    return read_feed(path.parent, date(2026, 3, 4))


def zipped_feed(folder):
    with zipfile.ZipFile(folder / "good.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in FEED.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return (folder / "good.zip").read_bytes()


PARSERS = {
    "railway.yaml": (EXAMPLES["merge"].read_text(), lambda path: read_railway(str(path))),
    "junction.yaml": (
        min(JUNCTION_EXAMPLES.values()).read_text(),
        lambda path: read_layout(Document(str(path), read_text(path))),
    ),
    "track.json": (json.dumps(TRACK), lambda path: read_line(str(path), str(path.with_name("t")))),
    "train.json": (json.dumps(TRAIN), lambda path: read_stock(str(path))),
    "path.yaml": (PATH, lambda path: read_line(str(path), str(path.with_name("t")))),
    "stock.yaml": (STOCK, lambda path: read_stock(str(path))),
    "problem.json": (json.dumps(PROBLEM), read_problem),
    "solution.json": (SOLUTION, lambda path: read_events(path, problems.read(PROBLEM))),
    "capacities.csv": ("from,to,tracks,two_way\nA,B,1,yes\nA,,2,\n", read_capacities),
    "times.csv": ("run;running_time_s\n1;800,5\n2;810\n", read_running_times),
    "runs.csv": (RUNS, read_running_times),
    "delays.csv": ("delay_s\n0\n30\n-5\n61.5\n200\n7\n", read_start_delays),
    "times.jsonl": ((HERE / "1.jsonl").read_text(), read_running_times),
    "recording.jsonl": ((HERE / "1.jsonl").read_text(), read_recording),
    "a.journal": ((HERE / "1.journal").read_text(), lambda p: Journal(p.parent, "a").close()),
    "a.bundle": (lambda _: (HERE / "1.bundle").read_bytes(), read_bundle),
    "feed.zip": (zipped_feed, lambda path: read_feed(path, date(2026, 3, 4))),
    **{name: (text, in_feed) for name, text in FEED.items()},
}


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        words = [word.span() for word in re.finditer(rb"[\w.:-]*\w|\[[^][]*\]", data)] or [(0, 0)]
        start, end = chance.choice(words)
        at = chance.randrange(len(data) + 1)
        near_the_end = max(len(data) - chance.randrange(400), 0)  # Where a zip has its index.
        data = chance.choice(
            [
                *[data[:start] + chance.choice(ODD) + data[end:]] * 4,
                data[:start] + data[slice(*chance.choice(words))] + data[end:],
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:near_the_end] + chance.randbytes(1) + data[near_the_end + 1 :],
                data[:at] + data[at + chance.randrange(60) :],
                data[:at],
            ]
        )
    return data


@pytest.mark.parametrize("tries", [5, pytest.param(150, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", PARSERS)
def test_damaged_file_is_read_or_refused_by_name(tmp_path, name, tries):
    (good, read), path, chance = PARSERS[name], tmp_path / name, random.Random(tries)
    good = good(tmp_path) if callable(good) else re.sub("(?m)^#.*\n", "", good).encode()
    (tmp_path / "t").write_text(json.dumps(TRAIN))
    path.write_bytes(good)
    read(path)
    refusals = []
    for _ in range(tries):
        path.write_bytes(damaged(good, chance))
        try:
            read(path)
        except InputError as error:
            refusals.append(str(error))
    assert [text for text in refusals if str(tmp_path) not in text] == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 500 + "]" * 500, "nested too deeply"),
        ("a: &a [*a]", "nested too deeply"),
        ("0: &0 [x]\n" + "".join(f"{n + 1}: &{n + 1} [*{n}, *{n}]\n" for n in range(40)), "values"),
        (
            "0: &0 {x: 1}\n"
            + "".join(f"{n + 1}: &{n + 1} {{<<: [*{n}, *{n}]}}\n" for n in range(40)),
            "values",
        ),
    ],
    ids=["deep", "endless", "aliases", "merges"],
)
def test_small_file_cannot_stand_for_a_huge_one(text, cause):
    with pytest.raises(InputError, match=cause):
        Document("bomb.yaml", text)


@pytest.mark.parametrize("read", [lambda path: open_source(str(path)), read_recording, read_text])
def test_huge_file_is_refused_unread(tmp_path, read):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(InputError, match="MB, which is the most"):
        read(tmp_path / "huge")


def test_bundle_that_would_unpack_to_gigabytes_is_refused(tmp_path):
    data = bytearray((HERE / "1.bundle").read_bytes())
    size = data.rindex(b"PK\x01\x02") + 24
    data[size : size + 4] = (2**31 + 1).to_bytes(4, "little")
    (tmp_path / "b").write_bytes(data)
    with pytest.raises(InputError, match="unpacks to at most"):
        open_source(str(tmp_path / "b"))
