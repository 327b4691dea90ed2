import numpy as np
import pytest
from scipy import optimize

from simreg.control.campaign.allocation import RULES, allocate

ONES = np.ones(4)


def test_one_coefficient_gets_neymans_allocation():
    sd = np.array([1.0, 2.0, 5.0, 10.0])
    np.testing.assert_allclose(RULES["optimal"](sd[None] ** 2, ONES, sd**2), sd * sd.sum(), rtol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_optimal_is_as_cheap_as_a_general_solver_finds(seed):
    rng = np.random.default_rng(seed)
    loads, counts = rng.lognormal(2, 1.5, (4, 8)), rng.integers(5, 30, 8).astype(float)
    found = RULES["optimal"](loads, counts, np.ones(8))
    best = optimize.minimize(
        lambda logs: np.exp(logs).sum() / 1000,
        np.full(8, np.log(loads.sum())),
        bounds=[(low, None) for low in np.log(counts)],
        constraints={"type": "ineq", "fun": lambda logs: 1 - loads @ np.exp(-logs)},
    )
    assert np.all(loads @ (1 / found) <= 1 + 1e-6) and np.all(found >= counts)
    assert found.sum() <= 1.01 * np.exp(best.x).sum()


def test_sls_gives_the_means_equal_variance_and_equal_the_same_count():
    variances = np.array([10.0, 20.0, 50.0, 100.0])
    np.testing.assert_allclose(RULES["sls"](variances[None], ONES, variances), 4 * variances, rtol=1e-3)
    np.testing.assert_allclose(RULES["equal"](variances[None], ONES, variances), variances.sum(), rtol=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_round_at_most_doubles_and_leaves_no_point_far_behind(rule):
    variances, counts = np.array([0.0, 1e-9, 1.0, 1.0]), np.array([10, 10, 80, 80])
    shares = variances / counts / (variances / counts).sum()
    after, total = allocate(rule, shares[None], np.array([50.0]), counts, variances, ONES)
    assert after.max() == 160 and after.min() >= 16
    assert total == pytest.approx(50 * (320 if rule == "equal" else 160), rel=0.02)
