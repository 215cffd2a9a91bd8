"""The plan of an area with hundreds of trains."""

import pickle
import random

import numpy as np
import pytest

from advisor.engine.dispatching import STALE_S
from advisor.engine.jobs import COMMAND, SURPRISE, NewPlan, Replanning
from advisor.wire import AreaPlan
from offline.area import Schedule, Situation
from tests.benchmarks.network import railway_text
from tests.rigs import EIGHT, Desk, bundle_of

NO_PLAN = Schedule(0.0, {})


def in_traffic(lines, share):
    """A service starts. A plan is made when a share of the trains have reported, in any order."""
    desk = Desk(bundle_of(railway_text(lines)))
    runs = desk.compiled.railway.timetable.runs(EIGHT - 3400, EIGHT - 500)
    random.Random(0).shuffle(runs)
    for number, run in enumerate(runs):
        if number == int(share * len(runs)):
            desk.plan()
        desk.report(run.id, number / 1000, 22.2 * (EIGHT - run.start), 22.2)
    desk.plan()
    return desk, runs


@pytest.mark.long
def test_service_that_starts_among_a_thousand_trains_finds_a_plan():
    desk, runs = in_traffic(62, 0.3)
    assert len(runs) > 990
    assert "no_plan" not in desk.alerts
    assert desk.last(AreaPlan).t == desk.engine.now


def test_plan_is_the_same_after_it_has_passed_between_processes():
    made = in_traffic(1, 0.5)[0].engine.stages.junctions.plan.latest
    passed = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(made))))
    assert any(run.deadlines for run in made.runs.values())
    assert (passed.total_delay, [*passed.runs]) == (made.total_delay, [*made.runs])
    for name, run in made.runs.items():
        np.testing.assert_equal(passed.runs[name], run)


def next_plan(trains, occasion=None):
    """The seconds from one plan to the next."""
    replanning = Replanning(lambda now: Situation(now, []))
    (job,) = replanning.due(0.0, NO_PLAN, trains)
    replanning.take(NewPlan(job.number, 0.0, NO_PLAN))
    if occasion:
        replanning.bring_forward(occasion)
    return next(t for t in range(1000) if replanning.due(t, NO_PLAN, trains))


@pytest.mark.parametrize("trains", [10, 500, 1250])
def test_plan_of_any_area_is_renewed_before_it_is_stale_and_at_once_for_a_command(trains):
    assert next_plan(trains, COMMAND) == 0
    assert next_plan(trains, SURPRISE) < next_plan(trains) <= STALE_S - 10
