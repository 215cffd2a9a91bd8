"""Which alerts the console keeps."""

from advisor.console.alerts import AlertLog
from advisor.wire import Alert


def kept(*alerts, acknowledged=()):
    log, entries = AlertLog(), {}
    for number, (code, lateness) in enumerate(alerts, 1):
        entries |= log.add(Alert(t=0.0, code=code, text="", lateness_s=lateness))
        entries |= log.acknowledge([f"{number}"] * (number in acknowledged), "west")
    return {int(number): entry for number, entry in entries.items() if entry}


def test_train_that_is_seconds_late_is_no_alert():
    (entry,) = kept(("window_missed", 6.0), ("window_missed", 120.0)).values()
    assert (entry.lateness_s, entry.severity) == (120.0, "notice")


def test_flood_of_bad_messages_pushes_out_no_graver_alert():
    entries = kept(("head_on", None), ("silent", None), *[("malformed", None)] * 200)
    assert len(entries) == 50
    assert (entries[1].severity, entries[2].severity) == ("unsafe", "warning")
    assert max(entries) == 202


def test_unsafe_alerts_stay_beyond_a_full_log_until_they_are_acknowledged():
    assert len(kept(*[("passed_at_stop", None)] * 80)) == 80
    assert list(kept(*[("passed_at_stop", None)] * 80, acknowledged=range(41))) == [*range(31, 81)]


def test_log_that_is_full_of_warnings_still_shows_the_latest_notice():
    assert kept(*[("silent", None)] * 50, ("diverted", None))[51].code == "diverted"


def test_train_that_grows_later_has_one_alert_which_comes_back_only_after_five_minutes_more():
    late = [("window_missed", seconds) for seconds in (100.0, 160.0, 220.0, 470.0)]
    assert [entry.lateness_s for entry in kept(*late[:3]).values()] == [220.0]
    assert [entry.acknowledged_by for entry in kept(*late[:3], acknowledged=[2]).values()] == [
        "west"
    ]
    assert [entry.acknowledged_by for entry in kept(*late, acknowledged=[2]).values()] == [None]
