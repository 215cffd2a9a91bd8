"""The clock of the messages, without an engine around it."""

import contextlib
import math

from advisor.engine.clock import EngineClock
from advisor.wire import Rejected

T = 1.8e9


def taken(*reports):
    """The reports that are believed, of senders that are all expected to report again."""
    clock, last, believed = EngineClock(), {}, []
    for sender, t in reports:
        with contextlib.suppress(Rejected):
            clock.check(sender, T + t, None, last.get(sender, -math.inf), lambda: False)
            clock.follow(sender, T + t, lambda: False, lambda: 60.0)
            last[sender] = T + t
            believed.append((sender, t))
    return believed, clock.now - T


def test_clock_follows_trains_that_all_report_minutes_apart():
    reports = [("ab"[i % 2], 600 * i) for i in range(12)]
    believed, now = taken(*reports)
    assert believed == reports
    assert now >= reports[-2][1]


def test_leap_of_ten_minutes_is_refused_while_another_train_reports_often():
    reports = [("a", 0), ("b", 0), ("a", 30), ("a", 60)]
    assert taken(*reports, ("b", 660))[0] == reports


def test_leap_of_hours_is_refused_however_sparse_the_reports():
    reports = [("a", 0), ("b", 600), ("a", 1200)]
    assert taken(*reports, ("b", 4 * 3600))[0] == reports
