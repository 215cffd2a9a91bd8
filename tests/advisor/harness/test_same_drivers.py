"""`--driver` puts the same people behind every kind of driving."""

import pytest

from tests.rigs import MERGE, advisor, advisor_json

SHORT = "--hours", 0.1, "--start", "07:55", "--period-s", 5
FLAT_OUT = "--dispatch", "fcfs", "--driving", "fastest"


def test_automatic_trains_run_as_on_a_railway_whose_file_says_so(tmp_path):
    path = tmp_path / "automatic.yaml"
    path.write_text(MERGE + "driving: {reaction_s: 0, speed_tolerance_kmh: 0}\n")
    automatic = advisor_json("simulate", "merge", *SHORT, "--driver", "automatic")
    assert automatic == advisor_json("simulate", path, *SHORT)
    assert automatic != advisor_json("simulate", "merge", *SHORT)


def test_recording_of_automatic_trains_replays_identically(tmp_path):
    path = tmp_path / "run.jsonl"
    advisor_json("simulate", "merge", *SHORT, "--driver", "automatic", "--record", path)
    code, out, err = advisor("replay", path)
    assert (code, out.endswith(" 0 differ\n"), "warning" in err) == (0, True, False)


@pytest.mark.parametrize("driving", [FLAT_OUT, ("--dispatch", "fcfs", "--ignoring", 1)])
def test_people_without_advice_are_slower_than_automatic_trains(driving):
    def delay(*driver):
        options = *SHORT, *driving, "--breakdown", "1700-0800,08:01,5"
        return advisor_json("simulate", "merge", *options, *driver)["mean_delay_s"]

    assert delay() == delay("--driver", "automatic") < delay("--driver", "human")


@pytest.mark.long
def test_service_on_a_broker_is_said_not_to_know_of_automatic_driving(railadvisor):
    options = *SHORT, "--driver", "automatic", "--broker", railadvisor("merge").url
    code, _, err = advisor("simulate", "merge", *options)
    assert (code, "reaction_s: 0" in err) == (0, True)
