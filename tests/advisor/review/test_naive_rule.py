"""The naive forecast and the growth of delay, on times that are few enough to check."""

from types import SimpleNamespace

import pytest

from advisor.review.calls import ActualCall
from advisor.review.delay_growth import delay_changes
from advisor.review.following import TrailPoint
from advisor.review.forecasts import last_delay
from offline.railway import Call


def call(at, due, due_out, arrived, departed):
    planned = Call(at, due, due != due_out, due, due_out, 30.0 * (due != due_out), 0.0, None)
    return ActualCall(planned, due, due_out, arrived, departed)


CALLS = [
    call("A", -30, 0, None, 40),
    call("B", 300, 360, 270, 380),
    call("P", 500, 500, 590, 590),
    call("C", 700, 760, 800, 840),
    call("D", 1000, 1030, 1010, None),
]


@pytest.mark.parametrize(
    ("t", "delay"),
    [
        pytest.param(-100, 0, id="before its time to leave"),
        pytest.param(25, 25, id="overdue to leave"),
        pytest.param(100, 40, id="after a late departure"),
        pytest.param(280, 0, id="early at a stop, where it must wait"),
        pytest.param(570, 70, id="overdue at the next call"),
        pytest.param(600, 90, id="after a timing point"),
        pytest.param(810, 70, id="late at a stop, with 30 s of dwell to spare"),
    ],
)
def test_the_naive_rule_keeps_the_last_delay_that_a_timetable_can_tell(t, delay):
    times, train = SimpleNamespace(calls=CALLS), SimpleNamespace(run=True)
    run = SimpleNamespace(service=True, train=train, fixes=[TrailPoint(-200, 0, 0)], times=times)
    assert last_delay(run, t) == delay


def test_changes_of_delay_add_up_and_waiting_for_the_time_to_leave_is_none():
    assert list(delay_changes(CALLS)) == [
        ("start", "A", 40),
        ("leg", "A to B", -40),
        ("stop", "B", 20),
        ("leg", "B to P", 70),
        ("leg", "P to C", 10),
        ("stop", "C", -20),
        ("leg", "C to D", -70),
    ]
