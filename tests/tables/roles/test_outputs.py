import numpy as np
import pandas as pd
import pytest

SCATTERED = pd.DataFrame(np.random.default_rng(1).random((30, 4)), columns=["a", "b", "c", "y"])


@pytest.mark.parametrize("order", ["z rep a b y", "a b rep z y", "a z b y rep"])
@pytest.mark.parametrize("kind", ["amount", "flag"])
def test_what_differs_between_replicates_is_no_silent_factor_wherever_it_stands(reading, runs, order, kind):
    z = np.random.default_rng(0).random(len(runs))
    found = reading(runs.assign(z=z if kind == "amount" else z > 0.5).drop([0, 8])[order.split()])
    # A flag may come up as often in each replicate, as a treatment does.
    doubted = kind == "flag" and "factors=['a', 'b']" in found.doubts
    assert doubted or (found.factors, found.doubts) == (["a", "b"], "")


def test_without_replicate_numbers_two_signs_tell_and_one_is_a_doubt(reading, runs):
    table = runs.assign(follows=100 - runs["y"], noise=np.random.default_rng(0).random(len(runs)))
    assert reading(table[["a", "b", "follows", "y"]]).factors == ["a", "b"]
    assert reading(table[["a", "b", "y", "noise"]]).factors == ["a", "b"]
    assert "factors=['a', 'b']" in reading(table[["a", "b", "noise", "y"]]).doubts
    assert reading(table[["a", "b", "noise", "y"]], factors=["a", "b"]).doubts == ""


def test_designs_keep_all_their_factors(reading, runs):
    latin = runs.assign(c=(runs["a"] + runs["rep"]) % 3)[["rep", "a", "b", "c", "y"]]
    mixed = SCATTERED.assign(c=np.arange(30) % 4)
    for table in (SCATTERED, SCATTERED.assign(seed=np.arange(30) % 3), mixed, latin):
        found = reading(table)
        assert (found.factors, found.doubts) == (["a", "b", "c"], "")


def test_mesas_reporters_follow_its_parameters_even_without_noise(reading, runs):
    once = runs[runs["rep"] == 1].assign(RunId=range(6), iteration=0, Step=9, area=lambda t: t["a"] ** 2)
    assert reading(once[["RunId", "iteration", "Step", "a", "b", "area", "y"]]).factors == ["a", "b"]


@pytest.mark.parametrize("name", ["Scenario", "policy", "design_id", "nbr"])
def test_a_number_for_each_setting_is_a_label(reading, runs, name):
    assert reading(runs.assign(**{name: runs.index // 3 + 1})).factors == ["a", "b"]


def test_numbered_alternatives_are_levels_and_not_amounts(reading, runs):
    found = reading(runs.rename(columns={"a": "scenario"}))
    assert found.sample.factors[0].qualitative and "`factors`" in found.doubts


def test_too_few_policies_to_tell_their_levers_apart_are_the_factor(reading, runs):
    levers = {name: runs["a"] ** power / 7 for power, name in enumerate("uvw", 1)}
    found = reading(runs.rename(columns={"a": "policy"}).assign(**levers))
    assert found.factors == ["policy", "b"] and "u (set by policy)" in found.notes
