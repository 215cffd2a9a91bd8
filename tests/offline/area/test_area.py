"""The plan of an area beside the simulator, which shares none of its blocking times."""

import pytest

from offline.area import RunKey, Situation, planner_for
from offline.bundle import compile_railway
from offline.examples import EXAMPLES
from offline.railway import Closure, parse_railway
from offline.traffic import Constraints, Dispatch, Driving, Rule, Traffic, draw_trips
from tests.rigs import EIGHT

AUTOMATIC = "\ndriving: {reaction_s: 0, speed_tolerance_kmh: 0}\n"


def punctual(example, *changes):
    """An example whose trains enter on time and dwell no longer than they must."""
    lines = EXAMPLES[example].read_text().splitlines()
    text = "\n".join(line for line in lines if "_delay_s" not in line) + AUTOMATIC
    text = text.replace("    every_min", "    mean_entry_delay_s: 0\n    every_min")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return compile_railway(parse_railway(example, text))


def planned(compiled, now, until, **fields):
    """The plan of the runs that set out between two times."""
    timetable = compiled.railway.timetable
    others = [*timetable.runs(now - 7200, now + 60), *timetable.runs(until, now + 7200)]
    over = frozenset(RunKey(timetable.services.index(run.service), run.start) for run in others)
    situation = Situation(now, [], over=over, **fields)
    return planner_for(compiled).solve(situation, None, 20).schedule()


def simulated(compiled, now, until, **constraints):
    trips = draw_trips(compiled, now + 60, until, 0, Driving.FASTEST, undisturbed=True)
    traffic = Traffic(compiled, trips, Dispatch(Rule.FIRST_COME), Constraints(**constraints))
    traffic.advance()
    return dict(zip(traffic.outcome().ids, traffic.outcome().arrivals, strict=True))


@pytest.mark.parametrize("example", EXAMPLES)
def test_undisturbed_timetable_is_planned_on_time(example):
    schedule = planned(punctual(example), EIGHT - 600, EIGHT + 3000)
    assert len(schedule.runs) >= 3
    assert schedule.total_delay == 0


def test_lone_train_with_stops_arrives_when_the_simulator_has_it():
    compiled, span = punctual("single-track"), (EIGHT - 120, EIGHT + 60)
    (run,) = planned(compiled, *span).runs.values()
    assert run.arrival == pytest.approx(simulated(compiled, *span)["100-0800"], abs=2)


def test_train_waits_in_the_loop_until_the_opposing_one_has_left_the_single_track():
    """The westbound train runs later, and makes no stops."""
    text = EXAMPLES["single-track"].read_text()
    old = text[text.index('      - {at: Fell, depart: "05:06:30"}') : text.index('  - id: "300"')]
    new = '      - {at: Fell, depart: "05:14"}\n      - {at: Ashby, arrive: "05:45"}\n'
    compiled = punctual("single-track", (old, new))
    schedule, true = (f(compiled, EIGHT - 120, EIGHT + 900) for f in (planned, simulated))
    assert max(each.wait for each in schedule.conflicts) > 60
    # A simulated train that stops loses its speed. A planned one is told to come later instead.
    for (name, _), run in schedule.runs.items():
        assert run.arrival == pytest.approx(true[name], abs=45)


def test_train_waits_for_the_end_of_a_closure():
    compiled, closures = punctual("merge"), [Closure("main", EIGHT, EIGHT + 1200)]
    span = EIGHT - 70, EIGHT + 60
    (run,) = planned(compiled, *span, closures=closures).runs.values()
    true = simulated(compiled, *span, closures=closures)["1700-0800"]
    assert run.delay > 700
    assert run.arrival == pytest.approx(true, abs=45)


def test_late_unit_takes_its_turnaround_into_its_next_run():
    """The branch is closed until 08:40. The unit is due at Larch at 08:16, and out at 08:29."""
    compiled = punctual("network")
    closures = [Closure("juniper-larch", EIGHT - 900, EIGHT + 2400)]
    runs = planned(compiled, EIGHT - 1300, EIGHT + 1800, closures=closures).runs
    arrives, next_ends = runs["400-0741", 0].arrival, runs["401-0829", 0].arrival
    path = next(p for service, p in compiled.paths.items() if service.id == "401")
    assert arrives > EIGHT + 2400
    assert next_ends >= arrives + 240 + path.running_time(path.stops[0], path.end)


def test_run_from_another_area_enters_at_its_forecast_time():
    compiled = punctual("merge")
    main = frozenset(name for name in compiled.railway.network.blocks if name.startswith("main"))

    def delay(told):
        situation = Situation(EIGHT + 200, [], blocks=main, delays={"1700-0800": {"Easton": told}})
        runs = planner_for(compiled).solve(situation, None, 5).schedule().runs
        return runs["1700-0800", 0].arrival

    assert delay(900.0) - delay(600.0) == pytest.approx(300, abs=1)
