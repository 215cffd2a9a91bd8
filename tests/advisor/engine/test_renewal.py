import math
from unittest import mock

import numpy as np
import pytest

from advisor.engine.advice import adviser as planning
from advisor.wire import Advice, Detection, Hold
from offline.area import Deadline, PlannedRun, Schedule
from offline.motion import speed_at
from offline.traffic import Driving, Traffic
from tests.benchmarks.network import railway_text
from tests.rigs import EIGHT, Desk, bundle_of, runs_of, steady_merge

IC, LEADER, FOLLOWER = "1700-0800", "N0-0636", "N0-0642"


@pytest.fixture
def plans():
    with mock.patch.object(planning, "guide", wraps=planning.guide) as guide:
        yield guide


def test_report_that_confirms_the_plan_gets_the_same_advice_with_a_shorter_countdown(merge, plans):
    desk = Desk(merge)
    first, second = (desk.report(IC, t, 2500 + 30 * (t - 150), 30.0) for t in (150, 151))
    assert plans.call_count == 1
    assert (second.t, second.seq, second.regime) == (EIGHT + 151, 2, first.regime)
    assert second.next.in_m == pytest.approx(first.next.in_m - 30)
    assert second.next.in_s == pytest.approx(first.next.in_s - 1)


@pytest.mark.parametrize(
    ("t", "position", "speed"),
    [(153, 2590, 30.0), (151, 2528, 27.0), (151, 2600, 30.0), (151, 2500, 0.0)],
    ids=["later", "slower", "further", "standing"],
)
def test_any_other_report_gets_a_new_plan(merge, plans, t, position, speed):
    desk = Desk(merge)
    desk.report(IC, 150, 2500, 30.0)
    desk.report(IC, t, position, speed)
    assert plans.call_count == 2


def expected(desk, train):
    return desk.engine.stages.predictions.trajectory(desk.engine.stages.tracker.trains[train])


def cruise(desk, train, t):
    """A report that lies on the train's trajectory."""
    run = expected(desk, train)
    position = np.interp(EIGHT + t, run["time"], run["position"])
    desk.report(train, t, position, speed_at(run, position))


@pytest.fixture
def under_way(plans):
    """A train has held its speed for a while, 7.5 km behind another."""
    desk = Desk(bundle_of(railway_text(1)))
    desk.report(LEADER, 0, 31_200, 22.2)
    desk.report(FOLLOWER, 0, 23_700, 22.2)
    for t in 10, 20, 30:
        cruise(desk, LEADER, t)
        cruise(desk, FOLLOWER, t)
    plans.reset_mock()
    return desk


def test_trajectory_is_kept_across_blocks_for_up_to_a_minute(under_way, plans):
    blocks = under_way.held_by(FOLLOWER)
    for t in range(40, 160, 10):
        cruise(under_way, LEADER, t)
        cruise(under_way, FOLLOWER, t)
    assert under_way.held_by(FOLLOWER).isdisjoint(blocks)
    assert 2 <= plans.call_count / 2 <= 4  # For each train's twelve reports.


def test_train_is_expected_to_stop_once_the_one_ahead_is_held(under_way):
    assert expected(under_way, FOLLOWER)["position"][-1] == 80_000
    assert under_way.command(Hold, train=LEADER, at="main-0-25500").accepted
    cruise(under_way, FOLLOWER, 40)
    assert expected(under_way, FOLLOWER)["position"][-1] < 8000 + 25_500


@pytest.mark.parametrize(("sooner", "is_kept"), [(2.0, True), (40.0, False)])
def test_new_plan_ends_a_trajectory_only_if_a_deadline_has_moved(under_way, plans, sooner, is_kept):
    in_force = under_way.engine.stages.junctions.plan

    def plan(t, latest):
        deadline = Deadline(45_000.0, EIGHT + latest, "there", math.inf, False)
        run = PlannedRun("N0", np.zeros(1), np.zeros(1), 0.0, 0.0, [deadline])
        in_force.put(Schedule(EIGHT + t, {(LEADER, 0.0): run}))

    plan(35, 900.0)
    cruise(under_way, LEADER, 40)
    assert plans.call_count == 1
    plan(45, 900.0 - sooner)
    cruise(under_way, LEADER, 50)
    assert plans.call_count == 2 - is_kept


def test_block_that_is_taken_between_two_reports_slows_the_second(merge):
    desk = Desk(merge)
    desk.report(IC, 150, 2800, 30.0)
    desk.send("north-3400", Detection(t=EIGHT + 150.5, occupied=True))
    advice = desk.report(IC, 151, 2830, 30.0)
    assert (advice.regime, advice.reason) == ("brake", "signal")


@pytest.mark.long
@pytest.mark.parametrize(("period", "share"), [(1, 0.5), (3, 0.7), (10, 0.9)])
def test_trains_run_as_well_as_with_a_plan_for_each_report(plans, period, share):
    merge = steady_merge()

    def run():
        desk = Desk(merge)
        traffic = Traffic(
            merge.compiled, runs_of(merge, Driving.ADVISED, r1700_0800=70, r5600_0758=280)
        )
        desk.drive(traffic, period=period)
        return traffic.outcome(), len(desk.all(Advice))

    renewed, answers = run()
    assert plans.call_count < answers * share
    with mock.patch.object(planning.Adviser, "renewed", return_value=None):
        planned, _ = run()
    assert (renewed.delays <= planned.delays + merge.compiled.railway.spec.driving.reaction_s).all()
    assert renewed.work.sum() == pytest.approx(planned.work.sum(), rel=0.02)
    assert renewed.unplanned_stops.sum() == 0
