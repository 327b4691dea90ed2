"""Controls and subruns as a user meets them: through a campaign and through `fit`."""

import numpy as np
import pandas as pd
import pytest

import simreg

FACTORS = {"a": (-1.0, 1.0), "b": (-1.0, 1.0)}


def plane(a, b, rng):
    """The control `z`, whose mean is `a`, explains 90% of the variance."""
    z, e, f, idle = rng.normal(size=4)
    return {
        "y": 10 + 2 * a - b + 3 * z + e * np.cos(a + 2 * b) + f * np.sin(a + 2 * b),
        "z": a + z,
        "idle": idle,
    }


def campaign(**asked):
    return simreg.Campaign(plane, FACTORS, responses=["y"], model="linear", **asked).run()


def words(answer):
    return " ".join(str(answer).split())


def assert_slopes(metamodel):
    rows = metamodel.coefficients.loc[["a", "b"]]
    assert np.all(abs(rows["estimate"] - [2, -1]) < 4 * rows["se"])


def test_variance_saved_becomes_runs_saved():
    crude, controlled = campaign(precision=0.15), campaign(precision=0.15, controls={"z": lambda a: a})
    assert crude.stopped == controlled.stopped == "precise"
    assert len(controlled.runs) < len(crude.runs) / 5
    assert_slopes(controlled.metamodel)


def test_controls_work_on_common_seeds_and_a_useless_one_is_set_aside():
    result = campaign(seeds="common", controls={"z": lambda a: a, "idle": 0})
    assert "The control 'z' removed" in words(result)
    assert "The control 'idle' is set aside" in words(result)
    assert_slopes(result.metamodel)


def test_a_wrong_mean_is_named_and_does_not_bias_the_campaign():
    result = campaign(precision=0.5, controls={"z": 0})
    assert "the runs contradict its stated mean" in words(result)
    assert_slopes(result.metamodel)


def test_a_table_with_a_control_gives_narrower_intervals():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {"a": a, "b": b, **plane(a, b, rng)} for a in (-1, 0, 1) for b in (-1, 1) for _ in range(10)
    )
    crude, controlled = (
        simreg.fit(table, "y", FACTORS, controls=given) for given in (None, {"z": lambda a: a})
    )
    assert np.all(controlled.coefficients["se"] < crude.coefficients["se"] / 2)
    assert_slopes(controlled)


@pytest.mark.parametrize("seeds", ["independent", "common"])
def test_a_campaign_on_subruns_starts_from_one_run_a_point(seeds):
    def long_run(a, b, rng):
        z, noise = rng.normal(size=(2, 2000))
        y = simreg.subruns(10 + 2 * a - b + 3 * z + np.roll(noise, round(500 * (a + 3 * b))))
        return {"y": y, "z": y.cut(z)}

    study = simreg.Campaign(long_run, FACTORS, model="linear", controls={"z": 0}, seeds=seeds)
    assert {run.replicate for run in study.ask()} == {1}
    result = simreg.Campaign(long_run, FACTORS, model="linear", controls={"z": 0}, seeds=seeds).run()
    assert "The control 'z' removed" in words(result)
    assert_slopes(result.metamodel)
