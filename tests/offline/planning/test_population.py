"""Plans that anneal side by side."""

import numpy as np
import pytest

from offline.planning import Limit, find_plan
from offline.planning.search import population
from offline.planning.search.improvement import improve
from tests.offline.planning.oracle import changes, cost_of
from tests.offline.planning.problems import read, single_line, solve

BUSY = single_line(1, trains=30)


@pytest.fixture
def turns(monkeypatch):
    """Fills with each stage's turns, as the plan's score before and after."""
    stages, last = [[] for _ in range(10)], [1.0]

    def noting(s, until_work, progress):
        before, stage = population.present_score(s), stages[int(10 * progress)]
        improve(s, until_work, progress)
        if not stage or progress < last[0]:
            stage.append([before, None])
        stage[-1][1], last[0] = population.present_score(s), progress

    find_plan(read(BUSY), Limit(0))
    monkeypatch.setattr(population, "improve", noting)
    return stages


def test_each_stage_goes_on_from_the_last_with_the_best_in_place_of_the_worst(turns, monkeypatch):
    monkeypatch.setattr(population, "_WORK_AN_OPERATION", 1)
    outcome, events = solve(BUSY, limit=Limit(24_000_000))
    scores = np.array(turns)
    assert scores.shape == (10, 8, 2)
    ended, begun = np.sort(scores[:-1, :, 1]), scores[1:, :, 0]
    assert (ended[:, -1] > ended[:, 1]).any()
    assert (begun == np.hstack([ended[:, :6], ended[:, :2]])).all()
    assert cost_of(BUSY, events) == outcome.plan.cost <= scores.min()


def test_short_search_spends_all_its_work_on_one_plan(turns):
    solve(BUSY, limit=Limit(3_000_000))
    assert [len(stage) for stage in turns] == [1] * 10


def test_changes_are_still_counted_against_the_previous_plan(monkeypatch):
    _, before = solve(BUSY, limit=Limit(0))
    monkeypatch.setattr(population, "_WORK_AN_OPERATION", 1)
    outcome, events = solve(BUSY, limit=Limit(10_000_000), start=before, price=1)
    plan = outcome.plan
    assert changes(BUSY, before, events) == (plan.order_changes, plan.route_changes) != (0, 0)
    assert outcome.milestones[-1].score == plan.cost + plan.order_changes + plan.route_changes
