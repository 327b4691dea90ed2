import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simreg import Factor, SimregError, SimregWarning
from simreg.design import augment, augment_points, central_composite, fractional, full_factorial
from simreg.design.estimability import aliased_columns
from simreg.design.start import axial_points, start_points
from simreg.factors import code_points, read_factors
from simreg.terms import model_matrix, read_model

KINDS = [(0.2, 0.4), (1, 5), (1, 3), [10, 20, 50], Factor(0.01, 1.0, log=True), [False, True], list("abc")]


def matrix_of(factors, model, points):
    return model_matrix(factors, read_model(model, factors), code_points(factors, points))


def lack(matrix):
    return matrix.shape[1] - (np.linalg.matrix_rank(matrix, tol=1e-8) if len(matrix) else 0)


def is_testable(matrix):
    return all(lack(np.delete(matrix, i, axis=0)) == 0 for i in range(len(matrix)))


def named(written):
    return read_factors({f"x{j}": each for j, each in enumerate(written)})


@pytest.mark.parametrize(
    ("count", "points"), [(1, 3), (2, 5), (3, 9), (4, 9), (5, 17), (8, 17), (9, 33), (30, 65)]
)
def test_a_campaign_starts_at_resolution_four_with_a_centre(count, points):
    x = np.array(start_points(named([(-1.0, 1.0)] * count)))
    assert len(x) == points
    assert not x[-1].any()
    assert not np.einsum("ni,nj,nk", x, x, x).any()


@given(st.lists(st.sampled_from([*KINDS, list("vwxyz")]), min_size=2, max_size=7))
def test_any_start_point_can_be_left_out(written):
    factors = named(written)
    points = start_points(factors)
    assert len(set(points)) == len(points)
    assert is_testable(matrix_of(factors, "linear", points))


def test_four_levels_are_orthogonal_to_the_fraction():
    cube = pd.DataFrame(start_points(named([list("abcd"), *[(-1.0, 1.0)] * 4]))[:-1])
    assert cube.groupby(0).size().tolist() == [4, 4, 4, 4]
    assert not cube.groupby(0).sum().to_numpy().any()


@given(
    st.lists(st.sampled_from(KINDS), max_size=3), st.sampled_from(["interactions", "quadratic"]), st.data()
)
def test_added_points_are_allowed_sufficient_and_all_needed(written, model, data):
    factors = named([(0.0, 1.0), *written])
    start = start_points(factors)
    points = start[: data.draw(st.integers(0, len(start)))]
    terms = read_model(model, factors)
    bare = augment_points(factors, terms, points, testable=False)
    assert len(bare) == lack(matrix_of(factors, model, points))
    assert lack(matrix_of(factors, model, points + bare)) == 0
    new = augment_points(factors, terms, points)
    assert len(set(points + new)) == len(points + new)
    assert is_testable(matrix_of(factors, model, points + new))
    assert not new or not is_testable(matrix_of(factors, model, points + new[1:]))
    assert augment_points(factors, terms, points + new) == []
    for factor, values in zip(factors, zip(*new, strict=True), strict=False):
        assert factor.decode(factor.code(values)) == list(values)


@pytest.mark.parametrize(
    ("written", "model", "points"),
    [
        ([(-1, 1)] * 2, "quadratic", []),
        ([(-1, 1)] * 2, "quadratic", [(-1, -1), (0, 0), (1, 1)]),
        ([(-1, 1)] * 3, "quadratic", [*itertools.product([-1, 1], repeat=3), (0, 0, 0)]),
        ([(0, 1)] * 4, "interactions", [p for p in itertools.product([0, 1], repeat=4) if sum(p) % 2]),
        ([list("abcd"), (-1, 1)], "linear", [("a", -1), ("a", 1)]),
        ([list("abc"), list("xyz")], "linear", [("a", "x"), ("b", "y")]),
    ],
)
def test_the_count_and_the_determinant_are_those_of_an_exhaustive_search(written, model, points):
    factors = named(written)
    others = [p for p in full_factorial(factors, levels=3).rows if p not in points]
    old, pool = matrix_of(factors, model, points), matrix_of(factors, model, others)
    for size in range(lack(old), len(others) + 1):
        designs = [np.vstack([old, rows]) for rows in itertools.combinations(pool, size)]
        if sound := [x for x in designs if lack(x) == 0 and is_testable(x)]:
            break
    found = matrix_of(factors, model, augment(points, model, factors).rows)
    assert len(found) == len(sound[0])
    assert np.linalg.det(found.T @ found) == pytest.approx(max(np.linalg.det(x.T @ x) for x in sound))


def test_squares_are_completed_by_axial_points():
    factors = named([(-1.0, 1.0)] * 3)
    new = augment_points(factors, read_model("quadratic", factors), start_points(factors))
    assert len(new) == 3
    assert set(new) < set(axial_points(factors))


def test_candidates_restrict_the_choice_even_if_they_do_not_suffice():
    factors = named([(-1.0, 1.0)] * 2)
    terms, start = read_model("quadratic", factors), start_points(factors)
    offered = [(0.5, 0.0), (0.0, 0.5)]
    assert augment_points(factors, terms, start, candidates=[*start, *offered]) == offered
    assert augment_points(factors, terms, start, candidates=[(0.3, 0.0)]) == [(0.3, 0.0)]
    assert augment_points(factors, terms, start, candidates=start) == []


@pytest.mark.parametrize("model", ["a + a^2 + a^3 + a^4", "a + log(a) + 1/a + b", "a + b + a/b + a:b + 1/b"])
def test_curved_terms_get_the_values_that_they_need(model):
    factors = read_factors({"a": (1.0, 9.0), "b": Factor(1, 20, integer=True, log=True)})
    start = start_points(factors)
    new = augment_points(factors, read_model(model, factors), start)
    assert len(new) == lack(matrix_of(factors, model, start)) + 1
    assert is_testable(matrix_of(factors, model, start + new))


def test_thirty_factors_get_one_point_more_than_the_rank_lacks():
    factors = named([(0.0, 1.0)] * 30)
    model = " + ".join(f"x{j} + x{j}^2" for j in range(30))
    start = start_points(factors)
    new = augment_points(factors, read_model(model, factors), start)
    assert len(new) == 30
    assert is_testable(matrix_of(factors, model, start + new))


def test_every_cell_of_a_large_qualitative_interaction_is_found():
    levels = list("abcdefgh")
    design = augment(
        None, "r*s", {"r": levels, "s": levels, "x": (0.0, 1.0), "y": (0.0, 1.0)}, testable=False
    )
    assert sorted(row[:2] for row in design.rows) == list(itertools.product(levels, levels))


def test_a_messy_table_is_kept_as_it_is():
    table = pd.DataFrame(
        {
            "a": [0.13, 0.26, 0.26, 0.91, math.nan],
            "b": [0.26, 0.52, 0.52, 1.82, 1.0],
            "n": [1, 4, 4, 2, 3],
            "seed": [5, 6, 7, 8, 9],
        }
    )
    design = augment(table, "linear")
    assert design.rows[:3] == [(0.13, 0.26, 1), (0.26, 0.52, 4), (0.91, 1.82, 2)]
    assert len(design.new_points) == 2
    assert design.new_points["n"].dtype.kind == "i"
    assert is_testable(np.column_stack([np.ones(5), design.points]))
    assert "Left out 1 row" in str(design)


def test_points_outside_the_ranges_stay_and_new_ones_are_inside():
    design = augment({"a": [-3.0, 7.0], "y": [1, 2]}, "a + a^2", {"a": (0.0, 1.0)})
    assert design.rows[:2] == [(-3,), (7,)]
    assert design.new_points["a"].between(0, 1).tolist() == [True, True]


def test_nearly_collinear_points_are_said_to_be_weak():
    a = np.linspace(0, 1, 6)
    assert "nearly collinear" in str(augment({"a": a, "b": a + 1e-5 * (-1) ** np.arange(6)}, "linear"))


def test_none_is_a_level_where_it_is_declared():
    assert augment({"r": [None, "x"]}, "linear", {"r": [None, "x"]}, testable=False).existing == (
        (None,),
        ("x",),
    )


def test_a_sufficient_design_gets_no_point():
    assert augment(central_composite(3), "quadratic").new_points.empty


def test_a_model_that_no_points_can_test_is_said_to_be_so():
    with pytest.warns(SimregWarning, match="too few values to cross-validate 3 points"):
        assert augment({"r": ["a"]}, "linear", {"r": ["a", "b", "c"]}).rows == [("a",), ("b",), ("c",)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, "n + n^2", {"n": (1, 2)}), r"tell intercept and n\^2 apart"),
        ((None, "linear"), "Give `factors`"),
        (({"a": [1, "oops", 2]}, "a"), "mixes numbers with 'oops'"),
        (({"a": [1, 1]}, "a"), "do not vary 'a'"),
        (({"a": [1, 2]}, "quadratc"), "Did you mean 'quadratic'"),
        (({"a": [1, 2], "b": [1]}, "linear"), "equally long"),
        (({"a": [-1.0]}, "log(a)", {"a": (1.0, 2.0)}), "no value at the point"),
        ((fractional(3), 3, "quadratic"), r"augment\(points, model, factors\)"),
    ],
)
def test_a_question_without_an_answer_is_refused(arguments, message):
    with pytest.raises(SimregError, match=message):
        augment(*arguments)


def test_aliased_columns_are_grouped_by_dependency():
    a, b, c, d = np.random.default_rng(0).normal(size=(4, 9))
    matrix = np.column_stack([a, b, c, a + b, -2 * c, 0 * a, d])
    names = ["a", "b", "c", "sum", "double", "zero", "d"]
    assert aliased_columns(matrix, names) == [["a", "b", "sum"], ["c", "double"], ["zero"]]
    assert aliased_columns(matrix[:, :3], names[:3]) == []
