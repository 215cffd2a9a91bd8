"""`advisor calibrate -o`: from recordings to a railway file, and what a service makes of that."""

import io
import json

import pytest

from advisor.harness import Policy, Reports, Scenario
from advisor.review.learning import TimedLink, learn
from offline.bundle import open_source
from offline.examples import EXAMPLES
from offline.formats.usual_times import with_usual_times
from offline.railway import TimingLink, UsualTimeSpec, parse_railway, read_railway
from offline.traffic import Driving
from tests.rigs import EIGHT, MERGE, advisor, advisor_json, plain_text, refusal

LINK = TimingLink("train", "A", "B", "start-stop")
ENTRY = {"stock": "train", "from": "A", "to": "B", "running_s": 300, "running_sd_s": 10}
TYPED = "usual_times:\n" + "".join(
    f"# Timed by hand.\n- {json.dumps(each)}\n" for each in (ENTRY, ENTRY | {"to": "C"})
)


def unadvised(railway, path, seed):
    """Three hours of people who drive by the timetable, and report every 25 s."""
    case = Scenario(open_source(str(railway)), EIGHT, EIGHT + 10_800, Reports(25), driver="human")
    with path.open("w") as file:
        case.run(Policy("fcfs", Driving.TIMETABLE), seed, record=(file, str(railway)))
    return path


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return unadvised("single-track", tmp_path_factory.mktemp("learning") / "first.jsonl", 11)


@pytest.fixture(scope="module")
def calibrated(recording):
    path = recording.with_name("calibrated.yaml")
    return path, advisor_json("calibrate", recording, "-o", path)


@pytest.mark.long
def test_learnt_dwells_are_the_simulators_and_hold_no_wait_for_a_meet(calibrated):
    """It draws 30 s and an exponential 15 s on top. A meet takes minutes."""
    path, result = calibrated
    dwells = [e.dwell_s for e in read_railway(str(path)).spec.usual_times if e.dwell_s]
    assert len(dwells) >= 8
    assert dwells == pytest.approx([45] * len(dwells), abs=25)
    assert path.read_text().startswith(EXAMPLES["single-track"].read_text())
    assert len(result["usual_times"]) == result["links"]
    assert result["test"]["observations"] > 10


@pytest.mark.long
def test_interval_holds_most_simulated_arrivals_without_advice(recording, calibrated, tmp_path):
    """Nine trains tell a share of 0.8 only to within about 0.15."""
    for path in recording, unadvised(calibrated[0], tmp_path / "second.jsonl", 12):
        forecast = advisor_json("report", path)["forecast"]
        assert 0.65 <= forecast["coverage"] <= 0.95
        assert forecast["mean_error_s"] < forecast["naive_error_s"]


@pytest.mark.long
def test_learnt_times_change_no_message_but_the_forecasts(calibrated):
    said = []
    for railway in "single-track", str(calibrated[0]):
        case, file = Scenario(open_source(railway), EIGHT, EIGHT + 600, Reports(10)), io.StringIO()
        case.run(Policy("advisor", Driving.ADVISED), 0, record=(file, railway))
        lines = map(json.loads, file.getvalue().splitlines()[1:])
        said.append([each for each in lines if each["way"] == "out"])
    kinds = {a["topic"].split("/")[3] for a, b in zip(*said, strict=True) if a != b}
    assert kinds - {"status"} == {"forecast"}  # The status names the bundle.


@pytest.mark.long
def test_recording_that_is_given_twice_counts_once(recording, calibrated, tmp_path):
    twice = advisor_json("calibrate", recording, recording, "-o", tmp_path / "twice.yaml")
    assert twice["usual_times"] == calibrated[1]["usual_times"]


@pytest.mark.long
def test_runs_of_another_railway_are_left_out_with_a_warning(recording, tmp_path):
    other = unadvised("merge", tmp_path / "other.jsonl", 1)
    code, _, err = advisor("calibrate", other, recording, "-o", tmp_path / "new.yaml")
    assert code == 0
    assert "runs have no link of" in err


@pytest.mark.long
def test_calibrate_names_what_it_cannot_do(recording, calibrated, tmp_path):
    new, times = tmp_path / "new.yaml", tmp_path / "times.csv"
    times.write_text("running_time_s\n100\n")
    for arguments, cause in (
        ((recording, "-o", calibrated[0]), "exists"),
        ((recording, "-o", recording, "--force"), "would replace the recording"),
        ((recording, "-o", new, "--length-m", 100), "do not go with -o"),
        ((recording, "--railway", "merge"), "need -o"),
        ((recording, "-o", new, "--railway", "merge"), "too few observations"),
        ((recording, "-o", new, "--test-from", "2020-01-01"), "too few observations"),
        ((times, "-o", new), "not a recording"),
    ):
        assert cause in refusal("calibrate", *arguments)
    assert not new.exists()


@pytest.mark.parametrize(("was_told_to_wait", "hold"), [(False, (0.1, 120)), (True, (0, 0))])
def test_wait_on_the_way_is_a_hold_unless_the_service_knew_of_it(was_told_to_wait, hold):
    runs = [TimedLink(LINK, seconds, 280.0) for seconds in (290.0, 300.0, 310.0) * 3]
    held = TimedLink(LINK, 420.0, 280.0, stood=True, was_told_to_wait=was_told_to_wait)
    (entry,) = learn([*runs, held])
    assert (entry.running_s, entry.hold_share, entry.hold_s) == pytest.approx((300, *hold))


@pytest.mark.parametrize(
    "text",
    [
        f"{MERGE}\n{TYPED}\n# The end.",
        f"{TYPED}\n# The end.\n{MERGE}".replace("\n", "\r\n"),
        json.dumps(json.loads(plain_text()) | {"Usual Times": [ENTRY, ENTRY | {"to": "C"}]}),
    ],
    ids=["last", "first", "json"],
)
def test_new_entry_takes_the_place_of_its_old_one_and_all_else_stays(text):
    railway, new = parse_railway("old", text), UsualTimeSpec(**ENTRY | {"running_s": 320})
    written = with_usual_times(railway, [new])
    kept = railway.spec.usual_times[1]
    assert parse_railway("new", written).spec == railway.spec.model_copy(
        update={"usual_times": [new, kept]}
    )
    assert ("# The end." in written) == ("# The end." in text)


@pytest.mark.long
def test_entry_that_no_train_runs_is_warned_of(tmp_path):
    (tmp_path / "merge.yaml").write_text(f"{MERGE}\n{TYPED}")
    code, out, err = advisor("check", tmp_path / "merge.yaml")
    assert code == 0
    assert "no train runs start-stop from A to B" in " ".join((out + err).split())
