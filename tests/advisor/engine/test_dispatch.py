import pytest

from advisor.wire import Advice, BlockState, Decision
from offline.traffic import Driving, Traffic, draw_trips
from tests.rigs import EIGHT, Desk

IC, REGIONAL = "1700-0800", "5600-0758"


@pytest.fixture
def desk(merge):
    """Both trains would need the junction within a few seconds of each other."""
    desk = Desk(merge)
    desk.report(IC, 200, 4500, 36.0)
    desk.report(REGIONAL, 200, 3300, 33.0)
    return desk


def test_order_becomes_windows_that_do_not_overlap(desk):
    decision = desk.last(Decision, "J")
    first, second = (decision.windows[train] for train in decision.order)
    assert sorted(decision.order) == [IC, REGIONAL]
    assert first.latest < second.earliest
    assert decision.alternatives[0].order == decision.order[::-1]
    assert decision.alternatives[0].extra_delay_s > 0
    assert not decision.frozen


def test_train_that_yields_is_told_at_once_and_its_signal_is_at_stop(desk):
    second = desk.last(Decision).order[1]
    advice = desk.last(Advice, second)
    assert (advice.reason, advice.target.at) == ("yield", "J")
    assert advice.regime != "accelerate"
    assert (
        desk.last(BlockState, {IC: "north-8800", REGIONAL: "south-6800"}[second]).aspect == "stop"
    )


def test_order_is_frozen_once_the_first_train_cannot_brake(merge):
    desk = Desk(merge)
    desk.report(IC, 300, 8000, 38.0)
    desk.report(REGIONAL, 300, 6700, 0.0)
    assert (desk.last(Decision).order, desk.last(Decision).frozen) == ([IC, REGIONAL], True)


def test_order_follows_a_train_that_takes_the_junction(desk):
    first, second = desk.last(Decision).order
    desk.report(second, 210, {IC: 8900, REGIONAL: 6900}[second], 20.0)
    assert desk.last(Decision).order == [second, first]


def test_train_that_has_crossed_leaves_the_order(merge):
    desk = Desk(merge)
    desk.report(IC, 400, 11_000, 38.0)
    assert desk.last(Decision).order == [IC]
    desk.report(IC, 410, 11_400, 38.0)
    assert desk.last(Decision).order == []


def test_two_disturbed_hours_run_safely_and_on_less_energy(utrecht_gouda):
    def traffic(driving):
        return Traffic(
            utrecht_gouda.survey, draw_trips(utrecht_gouda.survey, EIGHT, EIGHT + 7200, 5, driving)
        )

    advised, unadvised = traffic(Driving.ADVISED), traffic(Driving.FASTEST)
    Desk(utrecht_gouda).drive(advised, period=4)
    unadvised.advance()
    outcome = advised.outcome()
    assert (len(outcome.ids), outcome.block_violations) == (len(advised.trips), 0)
    assert outcome.work.sum() < 0.85 * unadvised.outcome().work.sum()
