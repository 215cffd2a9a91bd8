from unittest import mock

import pytest

from advisor.engine.advice import adviser as planning
from advisor.wire import Advice, Detection
from offline.traffic import Driving, Traffic
from tests.rigs import EIGHT, Desk, runs_of, steady_merge

IC = "1700-0800"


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


def test_block_that_is_taken_between_two_reports_slows_the_second(merge):
    desk = Desk(merge)
    desk.report(IC, 150, 2800, 30.0)
    desk.send("north-3400", Detection(t=EIGHT + 150.5, occupied=True))
    advice = desk.report(IC, 151, 2830, 30.0)
    assert (advice.regime, advice.reason) == ("brake", "signal")


def test_trains_run_as_well_as_with_a_plan_for_each_report(plans):
    merge = steady_merge()

    def run():
        desk = Desk(merge)
        traffic = Traffic(
            merge.compiled, runs_of(merge, Driving.ADVISED, r1700_0800=70, r5600_0758=280)
        )
        desk.drive(traffic, period=1)
        return traffic.outcome(), len(desk.all(Advice))

    renewed, answers = run()
    assert plans.call_count < answers / 2
    with mock.patch.object(planning.Adviser, "renewed", return_value=None):
        planned, _ = run()
    assert (renewed.delays <= planned.delays + merge.compiled.railway.spec.driving.reaction_s).all()
    assert renewed.work.sum() == pytest.approx(planned.work.sum(), rel=0.02)
    assert renewed.unplanned_stops.sum() == 0
