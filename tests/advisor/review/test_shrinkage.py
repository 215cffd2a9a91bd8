"""Means and deviations of groups with few observations, against draws of a known model."""

import numpy as np
import pytest

from advisor.review.shrinkage import shrunk

TAU, S = 10.0, 10.0


def drawn(groups, each):
    random = np.random.default_rng(0)
    means = random.normal(50, TAU, groups)
    return means, {i: [*random.normal(mean, S, each)] for i, mean in enumerate(means)}


def test_seldom_seen_groups_are_estimated_as_well_as_theory_allows():
    """Two observations alone err by s / sqrt(2) = 7.1. With the prior, by s / sqrt(3) = 5.8."""
    means, observed = drawn(1000, 2)
    found, sd = np.array([*shrunk(observed).values()]).T
    assert np.std(found - means) == pytest.approx(S / 3**0.5, rel=0.08)
    assert np.mean(sd) == pytest.approx(S * (1 + 1 / 3) ** 0.5, rel=0.08)


@pytest.mark.parametrize("usual", [[], [50.0], [45.0, 50.0, 55.0]])
def test_an_hours_breakdown_moves_no_group_far(usual):
    found = shrunk(drawn(20, 4)[1] | {"broken": [*usual, 3600.0]})
    assert max(abs(each.mean - 50) for each in found.values()) < 3 * TAU
    assert max(each.sd for each in found.values()) < 3 * S


def test_group_that_was_never_seen_is_like_all_others():
    unseen = shrunk(drawn(300, 4)[1] | {"unseen": []})["unseen"]
    assert unseen == pytest.approx((50, (TAU**2 + S**2) ** 0.5), abs=1.5)


def test_four_observations_give_nothing_and_equal_ones_no_spread():
    assert shrunk({"a": [1.0] * 4}) == {}
    assert shrunk({"a": [1.0] * 5}) == {"a": (1, 0)}
