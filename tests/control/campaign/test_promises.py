"""A quick sample of `benchmarks/controller.py`. Each bound is the target less three binomial errors."""

import importlib
import math
from pathlib import Path

import pytest

REPEATS = 16


@pytest.fixture(scope="module")
def measure():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
        benchmark = importlib.import_module("controller")
    names = [scenario.name for scenario in benchmark.SCENARIOS]
    return lambda name, repeats=REPEATS: benchmark.measure(names.index(name), range(repeats))


def slack(share, repeats=REPEATS):
    return 300 * math.sqrt(share * (1 - share) / repeats)


def test_a_given_model_is_covered_in_few_more_runs_than_the_oracle_needs(measure):
    row = measure("grid, exponential, sd 1:10", 30)
    assert row["coverage"] >= 92 - slack(0.92, 30)
    assert row["runs"] <= 1.4 * row["oracle"] < row["equal"]


@pytest.mark.parametrize(
    "name",
    [
        "plane, 2 factors, lognormal, sd 1:70",
        "saddle, 2 factors, normal",
        "interaction, normal, common seeds",
    ],
)
def test_a_surface_that_can_be_fitted_passes_and_deserves_to(measure, name):
    row = measure(name)
    assert row["fits"] >= 90 - slack(0.9) and row["misled"] <= 5 + slack(0.05)
    assert row["coverage"] >= 92 - slack(0.92)
    assert row["kind"] != "plane" or row["extras"] <= 10 + slack(0.1)


def test_a_step_passes_only_when_it_is_followed_over_nearly_all_the_region(measure):
    row = measure("step, normal", 6)
    assert row["fits"] >= 85 - slack(0.85, 6) and row["broken"] <= 2 + slack(0.02, 6)


def test_four_factors_and_their_interaction_are_found_among_thirty(measure):
    assert measure("30 factors, 4 matter", 5)["found"] >= 90 - slack(0.9, 5)
