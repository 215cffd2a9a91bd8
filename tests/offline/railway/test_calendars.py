"""Which runs and works there are on which day. 2 March 2026 is a Monday."""

import json
import math
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offline.errors import InputError
from offline.railway import parse_railway
from offline.units import DAY, HOUR
from tests.rigs import plain_text

AUTUMN, SPRING = "2026-10-25", "2026-03-29"
CHANGES = [
    ("Europe/Amsterdam", AUTUMN),
    ("Europe/Amsterdam", SPRING),
    ("Australia/Lord_Howe", "2026-04-05"),  # By half an hour.
    ("Australia/Lord_Howe", "2026-10-04"),
    ("America/Havana", "2026-03-08"),  # It has no midnight,
    ("America/Havana", "2026-11-01"),  # and two.
    ("America/Santiago", "2026-04-05"),  # The last hour of the day before is repeated,
    ("America/Nuuk", "2026-03-29"),  # and skipped.
    ("Antarctica/Troll", AUTUMN),  # By two hours.
]


def at(text, zone="Europe/Amsterdam", fold=0):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp()


def service(depart="08:00", arrive="08:10", id="s", **keys):
    return {
        "id": id,
        "calls": [{"at": "A", "depart": depart}, {"at": "B", "arrive": arrive}],
    } | keys


def timetable(*services, length=10_000, **keys):
    fields = json.loads(plain_text(length, services=services)) | keys
    return parse_railway("test.json", json.dumps(fields)).timetable


def nowhere(_):
    return None


def march_days(*services):
    runs = timetable(*services).runs(at("2026-03-01"), at("2026-03-16"))
    return [datetime.fromtimestamp(run.start, ZoneInfo("Europe/Amsterdam")).day for run in runs]


@pytest.mark.parametrize(
    ("keys", "days"),
    [
        ({"days": ["mon", "Tuesday"]}, [2, 3, 9, 10]),
        ({"days": "Mon, wed"}, [2, 4, 9, 11]),
        ({"days": "weekends", "removed_dates": "2026-03-07"}, [1, 8, 14, 15]),
        ({"days": "fri-mon"}, [1, 2, 6, 7, 8, 9, 13, 14, 15]),
        ({"periods": [["2026-02-01", "2026-03-02"], ["2026-03-14", "2026-03-14"]]}, [1, 2, 14]),
        ({"days": ["sat"], "periods": [["2026-03-08", "9999-12-31"]]}, [14]),
        (
            {"days": ["wed"], "added_dates": ["2026-03-05"], "removed_dates": ["2026-03-04"]},
            [5, 11],
        ),
        ({"periods": [["2026-03-01", "2026-03-01"]], "added_dates": ["2026-03-09"]}, [1, 9]),
        ({"days": [], "added_dates": ["2026-03-09"]}, [9]),
        ({"days": ["fri"], "depart": "23:55", "arrive": "00:05"}, [6, 13]),
        ({"days": ["fri"], "depart": "24:30", "arrive": "24:40"}, [7, 14]),
        ({"days": ["fri"], "depart": "49:30", "arrive": "01:40"}, [1, 8, 15]),
        ({"days": ["fri"], "every_min": 600, "until": "05:00"}, [6, 6, 7, 13, 13, 14]),
    ],
)
def test_service_runs_on_the_days_of_its_calendar(keys, days):
    assert march_days(service(**keys)) == days


def test_each_variant_of_an_id_has_its_own_times_on_its_own_days():
    both = timetable(service(days="mon-fri"), service(arrive="08:20", days="sat-sun"))
    for day, minutes in ("2026-03-06", 10), ("2026-03-07", 20), ("2026-03-09", 10):
        for run in (
            both.run("s-0800", nowhere, at(f"{day}T08:05")),
            both.run_of("s", lambda _: 5000, at(f"{day}T08:05")),
        ):
            assert (run.start, run.end - run.start) == (at(f"{day}T08:00"), 60 * minutes)


def test_service_means_the_run_of_today_rather_than_a_nearer_one_of_other_days():
    both = timetable(service(days="mon-fri"), service("09:00", "09:10", days="sat-sun"))
    assert both.run_of("s", nowhere, at("2026-03-06T09:00")).id == "s-0800"
    assert both.run_of("s", nowhere, at("2026-03-07T08:00")).id == "s-0900"


def test_train_that_is_there_on_a_day_off_has_that_days_times():
    run = timetable(service(days="mon")).run("s-0800", nowhere, at("2026-03-03T08:05"))
    assert run.start == at("2026-03-03T08:00")


@pytest.mark.parametrize(
    ("other", "clash"),
    [
        (service(days="fri-sat"), True),
        (service(days=[], added_dates=["2031-05-02"]), True),
        (service(days=[], added_dates=["2031-05-03"]), False),
        (service("32:00", "32:10", days="sun"), True),
        (service("32:00", "32:10", days="fri"), False),
    ],
)
def test_two_runs_may_share_an_id_only_on_different_dates(other, clash):
    if clash:
        with pytest.raises(InputError, match="two runs would both be called s-0800"):
            timetable(service(days="mon-fri"), other)
    else:
        timetable(service(days="mon-fri"), other)


@pytest.mark.parametrize(("arrive", "hours"), [("09:00", 13), ("43:00", 23), ("49:00", 29)])
def test_long_run_has_its_day_at_every_point(arrive, hours):
    length, start = 50_000 * hours, at("2026-03-02T20:00")
    night = timetable(service("20:00", arrive), length=length)
    for hour in range(hours + 1):
        for late in -600, 0, 3 * HOUR:
            run = night.run("s-2000", lambda _, h=hour: 50_000 * h, start + hour * HOUR + late)
            assert (run.start, run.end) == (start, start + hours * HOUR)
    for hour in range(min(hours, 22) + 1):
        assert night.run("s-2000", nowhere, start + hour * HOUR).start == start
        assert night.run_of("s", nowhere, start + hour * HOUR).start == start


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("first", ["00:10", "23:10", "47:10"])
def test_frequent_service_keeps_its_interval_as_the_clocks_change(zone, day, first):
    arrive = first.replace("10", "20")
    until = f"{(int(first[:2]) - 1) % 24:02}:55"
    often = timetable(service(first, arrive, every_min=15, until=until), timezone=zone)
    begins = at(day, "UTC") - DAY + 600
    runs = often.runs(begins, begins + 3 * DAY)
    assert [run.start for run in runs] == [begins + 900 * n for n in range(3 * 96)]
    for run in runs:
        shown = datetime.fromtimestamp(run.start, ZoneInfo(zone))
        assert run.id == f"s-{shown:%H%M}{'b' * shown.fold}"
        assert often.runs(run.start, run.start + 1) == [run]
        for found in (
            often.run(run.id, lambda _: 5000, run.start + 400),
            often.run(run.id[:6], nowhere, run.start),
            often.run_of("s", lambda _: 5000, run.start + 400),
        ):
            assert (found.id, found.start) == (run.id, run.start)


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@settings(max_examples=15)
@given(minute=st.sampled_from([*range(0, 240, 15), *range(1380, 1620, 15)]))
def test_daily_service_runs_once_a_day_in_any_slices_of_time(zone, day, minute):
    times = (f"{each // 60:02}:{each % 60:02}" for each in (minute, minute + 10))
    daily, begins = timetable(service(*times), timezone=zone), at(day, "UTC") - 2 * DAY
    slices = range(int(begins), int(begins) + 4 * DAY, 900)
    starts = [run.start for t in slices for run in daily.runs(t, t + 900)]
    midnights = (datetime.fromisoformat(day) + timedelta(n) for n in range(-5, 5))
    due = (at(str(each + timedelta(minutes=minute)), zone) for each in midnights)
    assert starts == [t for t in due if begins <= t < begins + 4 * DAY]


def test_suffix_names_the_second_run_however_early_it_is_and_no_run_on_other_nights():
    often = timetable(service("00:00", "00:10", every_min=30))
    first = at(f"{AUTUMN}T02:30")
    assert often.run("s-0230b", nowhere, first).start == first + HOUR
    assert often.run("s-0230b", nowhere, first + 7 * DAY) is None


@pytest.mark.parametrize(("minutes", "reading"), [(0, 0), (35, 0), (55, 1), (70, 1)])
def test_daily_train_in_the_repeated_hour_is_late_unless_it_fits_the_second_well(minutes, reading):
    first = at(f"{AUTUMN}T02:30")
    run = timetable(service("02:30", "02:40")).run("s-0230", lambda _: 0, first + 60 * minutes)
    assert run.start == first + reading * HOUR


def test_run_keeps_its_running_time_as_the_clocks_change():
    (run,) = timetable(service("01:55", "02:05")).runs(at(SPRING), at(SPRING) + 12 * HOUR)
    assert run.end == at(f"{SPRING}T03:05")


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
@pytest.mark.parametrize("t", [-1e30, -1, 0, 2**33, 1e12, 1e300])
def test_no_time_is_too_far_off(zone, t):
    far = timetable(service("49:00", "49:10", every_min=60), closures=WORKS, timezone=zone)
    assert far.run("s-0100", nowhere, t).id == "s-0100"
    assert far.run_of("s", lambda _: 1e8, t)
    assert len(far.runs(t, t + HOUR)) == (t in (-1, 0, 2**33))
    assert len(far.closures(t, t + HOUR)) <= 1


def shuttle(out, back):
    fields = json.loads(plain_text(two_way=True, stops_m={"A": 300, "B": 9700}))
    fields["routes"]["back"] = ["line-reverse"]
    calls = [{"at": "B", "depart": back.pop("depart")}, {"at": "A", "arrive": back.pop("arrive")}]
    fields["services"] = [
        {"stock": "train", "route": "line", "next": "back"} | out,
        {"id": "back", "stock": "train", "route": "back", "calls": calls} | back,
    ]
    return parse_railway("test.json", json.dumps(fields)).timetable


@pytest.mark.parametrize(
    ("out", "back", "leaves", "returns"),
    [
        ({}, {}, "2026-03-02T23:40", "2026-03-03T05:00"),
        ({"days": "mon-fri"}, {"days": "mon-fri"}, "2026-03-06T23:40", "2026-03-09T05:00"),
        ({"days": "sat"}, {"days": "sat"}, "2026-03-28T23:40", "2026-04-04T05:00"),
        ({}, {"depart": "23:50", "arrive": "00:00"}, "2026-03-02T23:40", "2026-03-02T23:50"),
        ({}, {"depart": "24:20", "arrive": "24:30"}, "2026-03-02T23:40", "2026-03-03T00:20"),
    ],
)
def test_unit_works_the_first_run_that_is_due_out_after_it_arrives(out, back, leaves, returns):
    both = shuttle(service("23:40", "23:50", **out), {"depart": "05:00", "arrive": "05:10"} | back)
    (run,) = both.runs(at(leaves), at(leaves) + 1)
    assert both.next_run(run).start == at(returns)
    assert both.previous_run(both.next_run(run)) == run


def test_run_that_no_unit_arrives_for_has_no_previous_run():
    both = shuttle(service(days="mon"), {"depart": "09:00", "arrive": "09:10"})
    monday, tuesday = (both.run("back-0900", nowhere, at(f"2026-03-0{d}T09:00")) for d in (2, 3))
    assert (both.previous_run(monday).id, both.previous_run(tuesday)) == ("s-0800", None)


def test_units_keep_their_turnaround_through_the_repeated_hour():
    back = {"depart": "00:20", "arrive": "00:30", "every_min": 30}
    both = shuttle(service("00:00", "00:10", every_min=30), back)
    outward = [r for r in both.runs(at(AUTUMN), at(AUTUMN) + 6 * HOUR) if r.service.id == "s"]
    assert [both.next_run(run).start - run.end for run in outward] == [600] * 12
    assert [both.previous_run(both.next_run(run)) for run in outward] == outward


def test_busiest_day_may_lie_years_off():
    summer = service(id="extra", days="sun", periods=[["2030-07-01", "2030-08-31"]])
    assert timetable(service(), summer).busiest_day(date(2026, 1, 14)) == date(2030, 7, 7)
    assert timetable(service()).busiest_day(date(2026, 1, 14)) == date(2026, 1, 14)


WORKS = [{"track": "line", "from": "23:00", "until": "05:00"}]


@pytest.mark.parametrize(
    ("keys", "asked", "span"),
    [
        ({"days": "sat"}, "2026-03-08T04:59", ("2026-03-07T23:00", "2026-03-08T05:00")),
        ({"days": "sat"}, "2026-03-08T05:00", None),
        ({"days": "sat"}, "2026-03-07T04:00", None),
        ({}, f"{SPRING}T04:00", ("2026-03-28T23:00", f"{SPRING}T05:00")),
        (
            {"from": "25:00", "until": "26:00", "days": "fri"},
            "2026-03-07T01:30",
            ("2026-03-07T01:00", "2026-03-07T02:00"),
        ),
        (
            {"from": None, "until": None, "days": "sat-sun"},
            "2026-03-08T12:00",
            ("2026-03-07", "2026-03-09"),
        ),
        (
            {
                "from": None,
                "until": None,
                "periods": [["2026-01-05", "2027-06-30"]],
                "removed_dates": ["2026-12-25"],
            },
            "2026-07-01",
            ("2026-01-05", "2026-12-25"),
        ),
        (
            {"from": "2026-03-07 23:00", "until": "2026-03-31 24:00"},
            "2026-03-20",
            ("2026-03-07T23:00", "2026-04-01"),
        ),
    ],
)
def test_works_hold_from_their_true_start_to_their_true_end(keys, asked, span):
    found = timetable(closures=[WORKS[0] | keys]).closures(at(asked), at(asked))
    assert found == ([("line", *map(at, span))] if span else [])


def test_works_without_times_hold_for_ever():
    (limit,) = timetable(restrictions=[{"track": "line", "speed_kmh": 36}]).restrictions(0, DAY)
    assert limit == ("line", 0, 10_000, 10, -math.inf, math.inf)


@pytest.mark.parametrize("day", [AUTUMN, SPRING])
@pytest.mark.parametrize("is_dated", [False, True])
def test_doubtful_times_make_works_last_longer(day, is_dated):
    """02:15 to 02:45 is 00:15 to 00:45 UTC in summer time, and 01:15 to 01:45 in winter time."""
    times = {"from": f"{day} " * is_dated + "02:15", "until": f"{day} " * is_dated + "02:45"}
    (closure,) = timetable(closures=[WORKS[0] | times]).closures(at(day), at(day) + 6 * HOUR)
    assert tuple(f"{datetime.fromtimestamp(t, UTC):%H:%M}" for t in closure[1:]) == (
        "00:15",
        "01:45",
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"from": "2026-03-07", "until": "2026-03-09"},
            "may mean the start of that day or its end",
        ),
        ({"from": "2026-03-07 23:00"}, "both with a date, or both without"),
        ({"from": "2026-03-07 23:00", "until": "2026-03-07 05:00"}, "later than `from`"),
        ({"from": "23:70"}, "'23:70' is not a time; write HH:MM"),
        ({"periods": ["2026-03-02", "2026-03-20"]}, "write each period as a pair"),
        ({"periods": [["2026-03-20", "2026-03-02"]]}, "before it begins"),
        ({"removed_dates": ["03/04/2026"]}, "may have its day or its month first"),
        ({"removed_dates": ["26-03-25"]}, "may have its day or its year first"),
        ({"days": [1, 2]}, "'1' is not a day of the week"),
        ({"days": "mon", "periods": [["2026-03-03", "2026-03-08"]]}, "its calendar has no day"),
        ({"track": "lien"}, "no track 'lien'"),
    ],
)
def test_works_that_cannot_be_read_are_refused_with_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        timetable(closures=[WORKS[0] | keys])


def test_service_that_never_runs_is_warned_of():
    never = timetable(service(days="mon", periods=[["2026-03-03", "2026-03-08"]]))
    assert [each.text for each in never.warnings] == ["the calendar of s has no day"]


def test_misspelt_reverse_stop_is_refused():
    with pytest.raises(InputError, match="reverse_stops_m has 'b', which stops_m lacks"):
        parse_railway("test.json", plain_text(two_way=True, reverse_stops_m={"b": 9000}))


def test_railway_of_the_docs_runs_its_weekend_times_at_christmas():
    page = (Path(__file__).parents[3] / "docs" / "calendars.md").read_text()
    both = parse_railway("docs.yaml", page.split("```")[1].removeprefix("yaml")).timetable
    runs = both.runs(at("2026-12-24"), at("2026-12-26"))
    assert [run.end - run.start for run in runs] == [9 * 60, 12 * 60]
