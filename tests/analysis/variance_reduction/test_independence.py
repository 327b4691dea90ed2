"""A bare list counts as subruns only where the runs bear that out."""

import numpy as np
import pytest

import simreg
from simreg.analysis.variance_reduction.independence import doubt_about_subruns
from simreg.runs import Batch


def doubt(draw, seed, *, points=5, replicates=1, common=False):
    batches, numbers = [], np.arange(1, replicates + 1)
    for point in range(points):
        seeds = numbers + 100 * (0 if common else point)
        lists = {int(n): draw(np.random.default_rng([seed, s])) for n, s in zip(numbers, seeds, strict=True)}
        batches.append(Batch((point,), numbers, seeds, {}, 0.0 * numbers, subruns={"y": lists}))
    return doubt_about_subruns(batches, "y") or ""


@pytest.mark.parametrize("common", [False, True])
def test_independent_values_are_seldom_doubted_however_skewed(common):
    """The four tests raise about 3 false alarms in 1,000, so over 2 in 50 has a chance of 1 in 2,000."""
    alarms = [doubt(lambda rng: rng.exponential(size=20), s, replicates=3, common=common) for s in range(50)]
    assert sum(map(bool, alarms)) <= 2


@pytest.mark.parametrize(
    ("draw", "replicates", "said"),
    [
        (lambda rng: rng.normal(size=20).cumsum(), 1, "correlated"),
        (lambda rng: np.linspace(0, 0.6, 1000) + rng.normal(size=1000), 1, "trend"),
        (lambda rng: np.array([0, 1, 1, 0] * 3) * 3 + rng.normal(size=12), 1, "same pattern"),
        (lambda rng: rng.normal() + rng.normal(size=50), 2, "more alike within a run"),
        (lambda rng: np.full(9, rng.normal()), 2, "more alike within a run"),
    ],
)
def test_each_kind_of_dependence_is_named(draw, replicates, said):
    assert said in doubt(draw, 0, replicates=replicates)


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: 0.02 * rng.normal(size=200).cumsum(),
        lambda rng: 0.16 * rng.normal() + 0.1 * rng.normal(size=200),
    ],
)
def test_a_campaign_takes_the_variance_of_such_a_list_from_replicates(noise):
    def level(a, dummy, rng):
        return {"level": a / 2 + noise(rng)}

    result = simreg.Campaign(level, {"a": (1.0, 5.0), "dummy": (0.0, 1.0)}).run(budget=300)
    sample = result.metamodel.fitted.sample
    assert result.valid and sample.unit == "run" and sample.counts.max() >= 5
    assert sample.pooled_variance == pytest.approx(0.16**2, rel=0.5)
    assert "simreg.Curve(values)" in str(result) and "simreg.subruns(values)" in str(result)
