"""Kriging on a few points a factor, nearly all run once, against functions and noises that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import simreg
from simreg.analysis.geometry import axes_of
from simreg.analysis.kriging import likelihood

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")


def hypercube(count, width, seed=0):
    return stats.qmc.LatinHypercube(width, seed=seed).random(count)


def frame(points):
    return pd.DataFrame(points).add_prefix("x")


def fit(points, values, **options):
    factors = dict.fromkeys(frame(points), (0.0, 1.0))
    return simreg.fit(
        frame(points).assign(y=values), response="y", factors=factors, model="kriging", **options
    )


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def power_law(x):
    return np.prod((1 + x.T) ** np.linspace(1.2, -0.6, len(x)), axis=1) + x[0] * x[1]


def test_a_smooth_function_is_not_taken_for_noise():
    points, new = hypercube(60, 6), hypercube(300, 6, 1)
    errors = fit(points, friedman(points.T)).predict(frame(new))["estimate"] - friedman(new.T)
    assert np.sqrt(np.mean(errors**2)) < 0.04 * friedman(new.T).std()


@pytest.mark.parametrize("count", [9, 24, 40])
def test_intervals_hold_where_the_hyperparameters_are_nearly_as_many_as_the_points(count):
    new, covered = hypercube(300, 6, 9), []
    for seed in range(4):
        points = hypercube(count, 6, seed)
        found = fit(points, power_law(points.T), deterministic=True).predict(frame(new))
        covered.append(np.mean((found["low"] <= power_law(new.T)) & (power_law(new.T) <= found["high"])))
    assert np.mean(covered) > 0.85


def test_a_few_replicates_that_are_close_by_luck_do_not_fix_the_noise():
    points, rng = hypercube(40, 2), np.random.default_rng(0)
    values = 3 * points[:, 0] + rng.normal(size=40)
    fitted = fit(np.vstack([points, points[:4]]), [*values, *(values[:4] + 0.2)]).fitted
    assert (
        0.5 < fitted.kriged.run_variances(fitted.sample.coded).mean() / np.var(values - 3 * points[:, 0]) < 2
    )


def test_single_runs_show_where_the_noise_is_large():
    points, rng = hypercube(120, 2), np.random.default_rng(0)
    kriged = fit(points, points[:, 1] + np.exp(3 * points[:, 0] - 3) * rng.normal(size=120)).fitted.kriged
    quiet, loud = kriged.run_variances(np.array([[-0.7, 0], [0.7, 0]]))
    assert np.log(loud / quiet) == pytest.approx(4.2, abs=2)


def test_pairs_of_yes_or_no_that_agree_leave_the_noise_of_a_chance():
    points, rng = hypercube(50, 2), np.random.default_rng(0)
    values = 1.0 * (rng.random(50) < 0.3 + 0.4 * points[:, 0])
    fitted = fit(np.vstack([points, points[:3]]), [*values, *values[:3]]).fitted
    assert fitted.kriged.run_variances(fitted.sample.coded).mean() == pytest.approx(0.237, rel=0.35)


def test_idle_factors_do_not_matter_where_corners_predict_each_other_exactly():
    half = linalg.hadamard(16)[:, :10]
    points = np.vstack([(1 + half) / 2, (1 - half) / 2, hypercube(28, 10)])
    x = points.T
    values = 3 * np.maximum(x[0] + x[1] / 2 - 0.7, 0) + np.abs(x[2] - 0.4) + 0.2 * x[3]
    assert (
        fit(points, values, deterministic=True).effects["matters"].sort_index().tolist()
        == [True] * 4 + [False] * 6
    )


def test_runs_decide_no_hyperparameter_when_a_known_noise_drowns_them():
    sample = fit(points := hypercube(30, 2), points.sum(axis=1)).fitted.sample
    axes, kernel = axes_of(sample.factors, sample.coded), likelihood.initial_kernel(2, 1.0)
    loud, quiet = (
        likelihood.effective_parameters(
            likelihood.TrainingData(axes, sample.means, np.full(30, noise), 1e-3), kernel, 1.0
        )
        for noise in (1e6, 1e-6)
    )
    assert loud < 0.01
    assert 2 < quiet < 13
