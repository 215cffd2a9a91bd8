"""The models against closed forms, and against simulations written the plain way."""

import math

import numba
import numpy as np
import pytest
from scipy.stats import binomtest, kurtosis, norm

from offline.risk import Curve, Model, Rule, Sampling, bound, study, uniform_line
from offline.risk.calibration import controlled, jackknife
from offline.risk.live import tabulate
from offline.risk.paths import increment, passing_delays, passings

TRAIN = Model(30.0, 30.0)


def line(models=(TRAIN,), rule=Rule.DISTANCE):
    return uniform_line(9000.0, 1000.0, 200.0, models, rule)


@pytest.mark.parametrize(
    ("rule", "metres", "seconds"),
    [
        (Rule.DISTANCE, 2200, 0),
        (Rule.OWN_SIGNAL, 2200, 0),
        (Rule.NEXT_SIGNAL, 3200, 0),
        (Rule.DISTANT_SIGNAL, 30**2 / 1.4 + 10 + 1200, 9),
        (Rule.MOVING_BLOCK, 30**2 / 1.4 + 300, 9),
    ],
)
def test_undisturbed_trains_need_the_headway_of_a_hand_calculation(rule, metres, seconds):
    steady = line([Model(30.0, 0.0)], rule)
    assert steady.minimum_headway == pytest.approx(metres / 30 + seconds, abs=0.01)
    critical = steady.curve(Sampling(3, 0.1)).critical
    assert critical == pytest.approx(metres / 30 + seconds, abs=0.15)
    assert steady.uic_405_headway == pytest.approx(1.67 * (metres / 30 + seconds) + 15, abs=0.02)


def plain_risk(leader, follower, headway, correlation):
    """The gap at every second, with the two noises correlated after equal times on the line."""
    random, steps = np.random.default_rng(1), 520
    first, other = random.standard_normal((2, 5000, steps))
    second = correlation * first + math.sqrt(1 - correlation**2) * other
    ahead = np.cumsum(leader.speed + leader.sigma * first, axis=1)[:, headway:]
    behind = np.cumsum((follower.speed + follower.sigma * second)[:, :-headway], axis=1)
    on_line = np.maximum.accumulate(ahead, axis=1) < 9000
    return ((ahead - behind < 2200) & on_line).any(axis=1).mean()


def test_mixed_trains_have_the_mean_risk_of_their_pairs():
    models = [TRAIN, Model(24.0, 15.0)]
    plain = np.mean([plain_risk(a, b, 115, 0) for a in models for b in models])
    assert line(models).curve(Sampling(8000, 1.0)).risk(115) == pytest.approx(plain, abs=0.02)


def test_correlated_trains_keep_their_distance_better():
    alone, together = (
        line().curve(Sampling(8000, 1.0, correlation=r)).risk(105) for r in (0.0, 0.5)
    )
    assert alone == pytest.approx(plain_risk(TRAIN, TRAIN, 105, 0), abs=0.025)
    assert together == pytest.approx(plain_risk(TRAIN, TRAIN, 105, 0.5), abs=0.025)
    assert together < alone - 0.03


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.8])
def test_bound_lies_above_the_exact_chance_of_every_pair_at_every_instant(correlation):
    models, headway = [TRAIN, Model(26.0, 40.0)], 170
    limit = bound(models, 9000, 2200, headway, correlation)
    t = np.linspace(0, 9000 / 26 - headway)
    for a in models:
        for b in models:
            mean = a.speed * (t + headway) - b.speed * t
            variance = (
                a.sigma**2 * (t + headway) + (b.sigma - 2 * correlation * a.sigma) * b.sigma * t
            )
            assert norm.cdf(2200, mean, np.sqrt(variance)).max() * 9000 / 26 / headway <= limit < 2
    assert bound(models, 9000, 2200, 100) is None


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    found = []
    for threads in 1, 5:
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(line().curve(Sampling(1100, 1.0, seed=4)).critical)
    assert np.array_equal(*found)
    assert not np.array_equal(found[0], line().curve(Sampling(1100, 1.0, seed=5)).critical)


def test_band_is_wilsons():
    expected = binomtest(7, 200).proportion_ci(method="wilson")
    assert Curve(np.arange(200.0)).band(192.5) == pytest.approx(tuple(expected), abs=1e-5)


@pytest.mark.parametrize(("milstein", "order"), [(False, 0.5), (True, 1.0)])
def test_steps_have_their_strong_order_on_geometric_brownian_motion(milstein, order):
    fine = np.random.default_rng(0).normal(0, 1 / 16, (256, 2000))
    exact, errors = np.exp(0.1 - 0.5 + fine.sum(axis=0)), []
    for steps in 16, 256:
        x = np.ones(2000)
        for dw in fine.reshape(steps, -1, 2000).sum(axis=1):
            x = x + increment(0.1 * x, x, 1.0, 1 / steps, dw, milstein)
        errors.append(np.abs(x - exact).mean())
    assert math.log(errors[0] / errors[1], 16) == pytest.approx(order, abs=0.1)


def test_the_schemes_differ_only_where_noise_depends_on_speed():
    def delays(share, milstein):
        model, sampling = Model(30.0, 0.5, 1e-4, share), Sampling(5, 0.1, milstein=milstein)
        return passings(model, np.array([100.0]), sampling).delays

    assert np.array_equal(delays(0.0, True), delays(0.0, False))
    assert 0 < np.abs(delays(1.0, True) - delays(1.0, False)).max() < 0.1


def test_a_gently_disturbed_controlled_train_has_the_spread_of_a_damped_oscillator():
    model = Model(30.0, 0.1, 1e-4)
    # z'' + c z' + k z = sigma W' has the variance sigma^2 / (2 c k). The optimal gains give
    # k = sqrt(style) and c^2 = beta^2 + 2 k, where beta is the slope of the thesis's air drag.
    stiffness, beta = math.sqrt(1e-4), 2 * 3.6288e-5 * 30
    metres = 0.1 / math.sqrt(2 * math.sqrt(beta**2 + 2 * stiffness) * stiffness)
    delays = passings(model, np.array([200.0]), Sampling(2000, 0.1)).delays
    # The deviation of n normal samples has a standard error of 1 / sqrt(2 n) of itself.
    assert delays.std() == pytest.approx(metres / 30, rel=3 / math.sqrt(2 * 2000))


def test_buffers_give_each_block_the_same_risk():
    """A block's overlap is nearly normal, with the variance of both trains' times so far."""
    found = study(
        line([Model(30.0, 15.0)], Rule.OWN_SIGNAL), Rule.OWN_SIGNAL, Sampling(4000, 1.0), 0.2
    )
    steps, spread = found.stairway, found.spread
    assert spread.end == pytest.approx(0.5 * np.sqrt(steps.end), rel=0.05)
    deviations = spread.buffers / (0.5 * np.sqrt(steps.begin + steps.end))
    assert deviations == pytest.approx(norm.isf(spread.block_risk), abs=0.2)
    assert 0.2 / 9 < spread.block_risk < 0.2


def test_jackknife_equals_leaving_out_each_run_in_turn():
    times = np.random.default_rng(0).gamma(50, 10, 30)
    left_out = [np.delete(times, i).std(ddof=1) for i in range(30)]
    assert jackknife(times, lambda _, v: np.sqrt(v)).error == pytest.approx(
        np.std(left_out) * 29**0.5
    )
    assert jackknife(times, lambda mean, _: mean).error == pytest.approx(
        times.std(ddof=1) / 30**0.5
    )


@pytest.mark.long
def test_fitted_controlled_model_recovers_sigma_and_the_moments_within_their_errors():
    truth = passings(Model(30.0, 1.5, 1e-5), np.array([300.0]), Sampling(300, 0.1, seed=9))
    times = 300 + truth.delays[:, 0]
    fit = controlled(times, 9000.0, 300.0, Sampling(500, 0.1))
    # Each tolerance is one standard error, from the observed times alone. Of n runs, the mean has
    # sd / sqrt(n), and the deviation sd sqrt((kurtosis - 1) / 4n). The model's mean is of 500 runs.
    # Two parameters cannot reach every pair of moments, so the deviation may miss by as much as the
    # true parameters would: the errors of the 300 observed runs and of the model's 500 together.
    sd = times.std(ddof=1)
    share = math.sqrt((kurtosis(times, fisher=False) - 1) / 4 * (1 / 300 + 1 / 500))
    assert fit["model_mean_s"].value == pytest.approx(times.mean(), abs=sd / math.sqrt(500))
    assert fit["model_sd_s"].value == pytest.approx(sd, rel=share)
    # The deviation grows as sigma while the control is linear. At the bound u of the traction it
    # grows as sigma^4 / u^3, the only length that the two make. The noise is strong enough to
    # reach that bound often, so the power is taken as 2, the geometric mean.
    assert fit["sigma"].value == pytest.approx(1.5, rel=share / 2)


def test_brownian_train_passes_a_mark_with_the_variance_of_a_first_passage():
    marks, runs = np.array([0.0, 100.0, 100.0, 400.0]), 20_000
    late = passing_delays(
        np.tile(marks, (runs, 1)), np.full((runs, 1), 1.5), np.random.default_rng(1)
    )
    assert late.mean(axis=0) == pytest.approx(0, abs=0.7)
    assert late.std(axis=0) == pytest.approx(1.5 * np.sqrt(marks), rel=0.03, abs=0.01)


def test_bundles_curve_for_a_track_is_that_of_walked_paths():
    uniform = line(rule=Rule.DISTANT_SIGNAL)
    walked = uniform.curve(Sampling(4000, 0.5)).critical - uniform.minimum_headway
    shares = [0.1, 0.5, 0.9]
    # The buffers scatter by 23 s, so these quantiles of the two samples differ by about 1 s.
    assert np.quantile(tabulate(uniform), shares) == pytest.approx(
        np.quantile(walked, shares), abs=3
    )
