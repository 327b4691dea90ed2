"""A few campaigns of `benchmarks/controller.py`. The rates that take hundreds to show are measured there."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def measure():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
        benchmark = importlib.import_module("controller")
    names = [scenario.name for scenario in benchmark.SCENARIOS]
    return lambda name, repeats: benchmark.measure(names.index(name), range(repeats))


def test_a_given_model_takes_few_more_runs_than_the_oracle_needs(measure):
    row = measure("grid, exponential, sd 1:10", 10)
    assert row["runs"] <= 1.4 * row["oracle"] < row["equal"]


@pytest.mark.parametrize(
    "name",
    [
        "plane, 2 factors, lognormal, sd 1:70",
        "saddle, 2 factors, normal",
        "interaction, normal, common seeds",
        "step, normal",
    ],
)
def test_a_surface_passes_and_is_within_the_tolerance_on_nearly_all_the_region(measure, name):
    row = measure(name, 2)
    assert (row["fits"], row["broken"]) == (100, 0)


def test_four_factors_and_their_interaction_are_found_among_thirty(measure):
    # At the target of 90%, both campaigns miss once in 100 trials.
    assert measure("30 factors, 4 matter", 2)["found"] > 0
