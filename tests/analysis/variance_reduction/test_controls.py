import math

import attrs
import numpy as np
import pytest

from simreg import SimregError
from simreg.analysis.sample import sample_of_runs
from simreg.analysis.variance_reduction.controls.adjustment import apply_controls
from simreg.factors import read_factors


def adjust(y, common=False, **deviations):
    """`y` and the deviations have a row for each point."""
    points, runs = y.shape
    sample = sample_of_runs(
        "y",
        read_factors({"a": (0, 1000)}),
        [(point,) for point in range(points)],
        np.full(points, runs),
        y.ravel(),
        replicates=np.tile(np.arange(runs), points),
        seeds=np.arange(y.size) + 100,
        common=common,
    )
    return apply_controls(
        sample, {name: np.broadcast_to(d, y.shape).ravel() for name, d in deviations.items()}
    )


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_five_replicates_borrow_their_slope_from_the_other_points(rng):
    z, noise = rng.normal(size=(2, 200, 5))
    adjusted = adjust(3 * z + noise, z=z)
    # A point's own slope from four runs would double the variance that is left.
    assert adjusted.pooled_variance < 1.3 * noise.var(axis=1, ddof=1).mean()
    assert "The control 'z' removed" in adjusted.notes[0]


def test_every_point_gains_when_slopes_and_spreads_differ_a_thousandfold(rng):
    z, noise = rng.normal(size=(2, 6, 60))
    size, spread = np.array([[1, -10, 1e3, 0.1, -1, 5]]).T, np.array([[1, 1e3, 0.01, 1, 30, 1]]).T
    adjusted = adjust(size * (3 * z + noise), z=spread * z)
    assert np.all(adjusted.variances < 1.2 * (size * noise).var(axis=1, ddof=1))


@pytest.mark.parametrize("common", [False, True])
def test_means_stay_unbiased_where_a_slope_fitted_to_the_same_runs_would_not(rng, common):
    means, variances, naive = [], [], []
    for _ in range(300):
        z = np.broadcast_to(rng.exponential(size=(1 if common else 3, 20)) - 1, (3, 20))
        y = 6 * z + z**2 - 1 + rng.normal(size=(3, 20))
        adjusted = adjust(y, common, z=z)
        means.append(adjusted.means[0])
        variances.append(adjusted.variances[0] / 20)
        naive.append(np.polyfit(z[0], y[0], 1)[1])
    assert abs(np.mean(means)) < 3 * np.std(means) / math.sqrt(300)
    assert abs(np.mean(naive)) > 3 * np.std(naive) / math.sqrt(300)
    assert np.mean(variances) == pytest.approx(np.var(means), rel=0.3)


def test_under_common_seeds_no_run_on_a_seed_moves_that_seeds_slopes(rng):
    z = rng.normal(size=12)
    y = 3 * z + rng.normal(size=(4, 12))
    changed = y.copy()
    changed[1:, 5] += 1
    before, after = (adjust(values, True, z=z).values for values in (y, changed))
    assert after[5] == pytest.approx(before[5])
    assert after[4] != pytest.approx(before[4])


def test_a_point_without_noise_is_given_none(rng):
    z, noise = rng.normal(size=(2, 5, 8))
    y = 3 * z + noise
    y[2] = 7
    assert adjust(y, z=z).variances[2] < 1e-12


def test_a_useless_control_is_set_aside_and_the_useful_one_kept(rng):
    z, idle, noise = rng.normal(size=(3, 5, 30))
    y = 3 * z + noise
    alone, both = adjust(y, idle=idle), adjust(y, idle=idle, z=z)
    assert np.array_equal(alone.values, y.ravel())
    assert "'idle' is set aside for y: in 150 runs it explains too little" in alone.notes[0]
    assert both.values == pytest.approx(adjust(y, z=z).values)
    assert "'idle' is set aside" in both.notes[1]


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda z: np.full_like(z, 0.1), "it is constant"),
        (lambda z: 2 * z, "it is collinear with 'z'"),
        (lambda z: z + 2, "the runs contradict its stated mean"),
        (lambda z: z + np.array([[2], [-2], [0], [2], [-2]]), "the runs contradict its stated mean"),
        (lambda z: z + np.array([[0], [0], [0], [5], [0]]), "contradict its stated mean. At a=3 it averages"),
        (lambda z: np.where(z > 1, np.nan, z), "not a finite number"),
    ],
)
def test_a_faulty_control_is_set_aside_with_its_cause(rng, spoil, cause, common):
    z, noise = rng.normal(size=(2, 5, 30))
    adjusted = adjust(3 * z + noise, common, z=z, bad=spoil(z))
    assert adjusted.notes[1].startswith("The control 'bad' is set aside")
    assert cause in adjusted.notes[1]
    assert adjusted.values == pytest.approx(adjust(3 * z + noise, common, z=z).values)


@pytest.mark.parametrize(("points", "runs", "common"), [(40, 5, False), (4, 20, False), (9, 10, True)])
def test_the_right_mean_of_a_skewed_control_is_not_called_wrong(rng, points, runs, common):
    for _ in range(100):
        z = rng.exponential(size=(1 if common else points, runs)) - 1
        assert "contradict" not in " ".join(adjust(z + rng.normal(size=(points, runs)), common, z=z).notes)


def test_too_few_runs_leave_the_response_crude(rng):
    z = rng.normal(size=(8, 1))
    adjusted = adjust(3 * z, z=z)
    assert np.array_equal(adjusted.values, 3 * z.ravel())
    assert adjusted.notes[0].startswith("Too few runs")


def test_a_wild_stream_is_reported_with_its_seed(rng):
    z, noise = rng.normal(size=(2, 5, 30))
    z[1, 2] = 12
    assert "in a run at a=1 (seed 132)" in adjust(3 * z + noise, z=z).notes[1]


def test_means_alone_cannot_be_adjusted(rng):
    summary = attrs.evolve(adjust(rng.normal(size=(3, 5))), values=None)
    with pytest.raises(SimregError, match="single runs"):
        apply_controls(summary, {"z": np.zeros(3)})
