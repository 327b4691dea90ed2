import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simreg.design.region import Region
from simreg.errors import SimregError
from simreg.expressions import linear_form, parse
from simreg.factors import decode_points, read_factors
from simreg.rules import read_rules
from simreg.study.where import checked_rules, rule_settings, stored_rules

MIXED = read_factors({"low": (0.0, 1.0), "high": (0.0, 1.0), "n": (1, 4), "rule": ["fifo", "spt"]})


def points(written, where, count=1024, draw=Region.sample):
    factors = read_factors(written)
    return decode_points(
        factors, draw(Region(factors, checked_rules(where, factors, equalities=True)), count)
    )


@pytest.mark.parametrize(
    "text",
    [
        "0.2 < low < high",
        "low + 2 * high <= n / 2 or rule == 'spt'",
        "not (n % 2 == 0 and rule in ('fifo',))",
        "abs(low - high) ** 2 > -min(low, 0.1, n) + 0.2",
    ],
)
def test_a_rule_means_what_python_would_make_of_it(text):
    coded = Region(MIXED).sample(200)
    names = [factor.name for factor in MIXED]
    expected = [eval(text, dict(zip(names, point, strict=True))) for point in decode_points(MIXED, coded)]
    assert 0 < sum(expected) < 200
    assert read_rules(text, MIXED).allows(coded).tolist() == expected


def test_names_need_not_be_pythons():
    found = parse(
        "initial-sheep - 2 * (`mean wait` + max(sick)) / 4 + lambda", "x", ["initial-sheep", "lambda"]
    )
    assert linear_form(found.tree) == (
        {"initial-sheep": 1, "mean wait": -0.5, "max(sick)": -0.5, "lambda": 1},
        0,
    )


@pytest.mark.parametrize(
    ("where", "says"),
    [
        ("__import__('os').getcwd() > 1", "cannot be read"),
        ("low.real < 1", "cannot be read"),
        ("low = high", "Write == for equality"),
        ("lo < high", "Did you mean 'low'"),
        ("rule == fifo", "level in quotes"),
        ("rule == 'lifo'", "no level of its factor"),
        ("rule < 2", "Compare levels by"),
        ("low + high", "compares no factors"),
        ("low + high == 1", "optimize takes such a rule"),
        ("low * high == 0.1", "not linear"),
        (["low < high", "high < low"], "No setting within"),
        (lambda low: low - 0.5, "not True or False"),
        (lambda depth: depth > 1, "given the factors by name"),
        (3, "where must be"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(where, says):
    with pytest.raises(SimregError, match=says):
        checked_rules(where, MIXED, equalities=False)


@given(
    st.lists(
        st.sampled_from([*"()<>=+-*/%`'\",.[] ", "low", "n", "rule", "1e999", "2", " or ", "min", "'spt'"])
    )
)
def test_any_text_is_a_rule_or_a_clear_error(parts):
    try:
        rules = read_rules("".join(parts), MIXED, equalities=True)
    except SimregError:
        return
    assert rules.allows(Region(MIXED).sample(5)).shape == (5,)


@pytest.mark.parametrize("draw", [Region.sample, Region.scatter])
def test_points_are_even_over_a_triangle(draw):
    low, high = np.array(points({"low": (0.0, 1.0), "high": (0.0, 1.0)}, "low < high", draw=draw)).T
    assert np.all(low < high)
    assert stats.kstest(high, stats.beta(2, 1).cdf).pvalue > 0.001


def test_points_are_even_over_a_region_of_one_part_in_forty_thousand():
    found = np.array(points(dict.fromkeys("abcdefgh", (0.0, 1.0)), " < ".join("abcdefgh")))
    assert np.all(np.diff(found) > 0)
    # The means of eight order statistics.
    assert found.mean(axis=0) == pytest.approx(np.arange(1, 9) / 9, abs=0.03)


def test_every_way_to_share_out_the_staff_comes_up():
    found = points(dict.fromkeys("abc", (1, 8)), "a + b + c == 12")
    assert set(found) == {p for p in itertools.product(range(1, 9), repeat=3) if sum(p) == 12}


def test_a_later_stretch_continues_the_same_sequence():
    region = Region(MIXED, read_rules("low < high", MIXED))
    assert np.array_equal(region.scatter(700)[90:100], region.scatter(10, start=90))


def test_a_region_contains_what_is_within_the_ranges_and_obeys_the_rules():
    region = Region(MIXED[:2], read_rules("low < high", MIXED[:2]))
    coded = np.array([[-1, 1], [0, 0.5], [0.5, 0], [0, 1.2]])
    assert region.contains(coded).tolist() == [True, True, False, False]
    assert region.box.contains(coded).tolist() == [True, True, True, False]
    assert region.contains(np.vstack([region.sample(), *region.pairs, region.middle])).all()


def test_a_store_recalls_where_a_function_held():
    factors = MIXED[:2]
    rules = read_rules(["low < 0.9", lambda low, high: low < high], factors)
    recalled, coded = stored_rules(rule_settings(rules), factors), Region(factors).scatter(500)
    assert np.mean(recalled.allows(coded) == rules.allows(coded)) > 0.98
