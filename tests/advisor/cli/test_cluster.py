import json

import pytest

from advisor.service import free_port
from tests.offline.planning.problems import single_line
from tests.rigs import advisor_json, refusal

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster


def on(cluster, *arguments):
    before = cluster.scheduler.n_tasks
    result = advisor_json(*arguments, "--cluster", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks > before + 2
    return result


def test_cluster_builds_the_same_bundle(cluster, tmp_path):
    advisor_json("build", "single-track", "-o", tmp_path / "here")
    on(cluster, "build", "single-track", "-o", tmp_path / "there")
    assert (tmp_path / "there").read_bytes() == (tmp_path / "here").read_bytes()


@pytest.mark.parametrize(
    "command",
    [
        "simulate merge --runs 4 --hours 1 --seed 3",
        "simulate single-track --runs 6 --dispatch smd --driving timetable",
        "risk --runs 2000 --seed 5",
        "risk merge --runs 1000",
    ],
)
def test_cluster_gives_the_local_result(cluster, command):
    assert on(cluster, *command.split()) == advisor_json(*command.split())


def test_cluster_finds_the_same_plan(cluster, tmp_path):
    (problem := tmp_path / "problem.json").write_text(json.dumps(single_line(0, trains=30)))
    command = "plan", problem, "--seeds", 4, "--work", 2, "-o"
    advisor_json(*command, tmp_path / "here")
    on(cluster, *command, tmp_path / "there")
    assert (tmp_path / "there").read_bytes() == (tmp_path / "here").read_bytes()


def test_absent_scheduler_is_named():
    address = f"tcp://127.0.0.1:{free_port()}"
    assert f"no Dask scheduler at {address}" in refusal("risk", "--cluster", address)
    assert "no Dask scheduler at what://" in refusal("risk", "--cluster", "what://")
