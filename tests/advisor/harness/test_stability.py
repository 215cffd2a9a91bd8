"""How often the service changes its mind."""

import pytest

from advisor.harness import Onboard, Summary
from advisor.wire import Decision, Message
from tests.offline.traffic.test_held_signals import FREE_RUN_S, A, B, join
from tests.offline.traffic.test_route_setting import LOOP, PLANNED, at, instructions, laid
from tests.rigs import EIGHT, advisor_json


def publish(traffic, *orders):
    for t, junction, order in orders:
        decision = Decision.model_construct(t=EIGHT + t, order=order)
        Onboard(traffic).hear(Message(junction, decision))
    return traffic.outcome().changes


@pytest.mark.parametrize(
    ("orders", "changes"),
    [
        (["ab", "abc", "bc", "dbc"], 0),
        (["ab", "ba", "ba", "ab"], 2),
        (["ab", "a", "ba"], 1),
        (["abc", "cab"], 2),
    ],
)
def test_each_pair_that_changes_places_is_a_change(orders, changes):
    assert publish(join(), *((t, "X", [*order]) for t, order in enumerate(orders))) == changes


@pytest.mark.parametrize(("later", "changes"), [(1, 1), (2, 2)])
def test_pair_that_changes_places_at_two_junctions_at_once_is_one_change(later, changes):
    orders = (0, "X", [A, B]), (0, "Y", [A, B]), (1, "X", [B, A]), (later, "Y", [B, A])
    assert publish(join(), *orders) == changes


def test_route_is_a_change_only_when_it_is_new():
    onboard = Onboard(traffic := at(laid(), 10))
    for route in LOOP, LOOP, PLANNED, PLANNED:
        onboard.hear(instructions(route=route))
    assert traffic.outcome().changes == 2


def test_changes_are_counted_against_the_hours_from_boarding_to_the_last_call():
    traffic = join(b_late=600)
    publish(traffic, (0, "X", [A, B]), (1, "X", [B, A]))
    traffic.advance()
    rate = Summary([traffic.outcome()], [0]).changes_per_train_hour
    assert rate == pytest.approx(3600 / (2 * (30 + FREE_RUN_S)))


def test_stability_is_given_only_where_the_service_runs():
    def rate(*options):
        result = advisor_json("simulate", "merge", "--hours", 0.01, *options)
        return result["changes_per_train_hour"]

    assert (rate(), rate("--dispatch", "fcfs", "--driving", "fastest")) == (0, None)
