import itertools
import math

import numpy as np
import pytest

from simreg import Factor, SimregError, SimregWarning
from simreg.design import (
    box_behnken,
    central_composite,
    fold_over,
    fractional,
    full_factorial,
    latin_hypercube,
    plackett_burman,
)
from simreg.factors import read_factors


def quadratic(points):
    x = np.asarray(points, dtype=float)
    pairs = itertools.combinations_with_replacement(range(x.shape[1]), 2)
    return np.column_stack([np.ones(len(x)), x, *(x[:, i] * x[:, j] for i, j in pairs)])


def has_full_rank(matrix):
    return np.linalg.matrix_rank(matrix) == matrix.shape[1]


@pytest.mark.parametrize(("count", "runs"), [(1, 3), (2, 9), (3, 15), (5, 27), (8, 81), (10, 149)])
def test_composite_has_the_smallest_cube_that_carries_a_quadratic(count, runs):
    design = central_composite(count)
    assert len(design) == runs
    assert design.resolution >= 5
    assert has_full_rank(quadratic(design.coded))


def test_orthogonal_distance_is_the_published_one_and_makes_the_squares_orthogonal():
    design = central_composite(2, axial="orthogonal", centre=5)
    assert design.axial == pytest.approx(1.2671, abs=5e-5)
    assert np.corrcoef(design.coded.T**2)[0, 1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_rotatable_variance_depends_on_the_distance_alone(count):
    matrix = quadratic(central_composite(count, axial="rotatable").coded)
    directions = np.random.default_rng(0).normal(size=(5, count))
    rows = quadratic(0.7 * directions / np.linalg.norm(directions, axis=1)[:, None])
    variances = np.diag(rows @ np.linalg.solve(matrix.T @ matrix, rows.T))
    assert variances == pytest.approx(variances[0])


@pytest.mark.parametrize("axial", ["face", "rotatable", "orthogonal", 0.5, 3])
def test_composite_stays_inside_the_ranges(axial):
    factors = {"a": (1.0, 5.0), "n": (1, 5), "rate": Factor(1e-3, 1.0, log=True)}
    points = central_composite(factors, axial=axial).points
    assert points.min().tolist() == [1, 1, 1e-3]
    assert points.max().tolist() == [5, 5, 1]


@pytest.mark.parametrize("axial", ["rotatable", 0.2, 4])
@pytest.mark.parametrize("written", [(1, 3), (1, 4), [1, 2, 100], Factor(1, 4, integer=True, log=True)])
def test_rounding_keeps_the_quadratic_estimable_and_is_noted(written, axial):
    design = central_composite(dict.fromkeys("abc", written), axial=axial)
    assert has_full_rank(quadratic(design.coded))
    assert "nearest allowed" in str(design)


def test_a_square_that_two_values_cannot_carry_is_not_passed_over():
    with pytest.warns(SimregWarning, match="two values are allowed for n"):
        central_composite({"a": (0.0, 1.0), "n": (1, 2)})


def test_points_on_one_circle_get_another_with_a_warning():
    with pytest.warns(SimregWarning, match="Added 1 point"):
        assert has_full_rank(quadratic(central_composite(2, axial="rotatable", centre=0).coded))


def test_composite_is_repeated_at_each_level_of_a_qualitative_factor():
    points = central_composite({"rule": ["a", "b", "c"], "x": (0.0, 1.0), "y": (0.0, 1.0)}).points
    assert points["rule"].value_counts().tolist() == [9, 9, 9]
    assert has_full_rank(quadratic(points[points["rule"] == "c"][["x", "y"]]))


@pytest.mark.parametrize("count", range(3, 17))
def test_box_behnken_carries_a_quadratic_without_a_corner(count):
    design = box_behnken(count)
    assert has_full_rank(quadratic(design.coded))
    assert (design.coded == 0).any(axis=1).all()
    published = {3: 12, 4: 24, 5: 40, 6: 48, 7: 56, 9: 120, 10: 160, 11: 176, 12: 192, 16: 384}
    assert len(design) - 1 <= published.get(count, 2 * count * (count - 1))


@pytest.mark.parametrize("runs", [*range(4, 92, 4), 100])
def test_plackett_burman_is_balanced_and_orthogonal(runs):
    matrix = np.column_stack([np.ones(runs), plackett_burman(runs - 1).coded])
    assert np.array_equal(matrix.T @ matrix, runs * np.eye(runs))


def test_twelve_runs_alias_every_three_factors_by_a_third():
    design = plackett_burman(11)
    assert design.resolution == 3
    assert design.word_lengths[3] == pytest.approx(math.comb(11, 3) / 9)
    assert "in part" in str(design)


def test_spare_columns_go_to_resolution():
    assert plackett_burman(4).resolution == 4


def test_a_size_that_is_not_built_in_is_noted():
    assert "No design of 92 runs" in str(plackett_burman(90))


def test_full_factorial_mixes_levels():
    design = full_factorial({"a": (0.2, 0.4), "n": (1, 2), "rule": ["x", "y", "z"]}, levels=3)
    assert sorted(design.rows) == list(itertools.product([0.2, 0.3, 0.4], [1, 2], "xyz"))
    assert "n has only 2 values" in str(design)
    assert full_factorial([2, 3, 4]).points.nunique().tolist() == [2, 3, 4]
    assert full_factorial({"n": [1, 2, 3, 100]}).points["n"].tolist() == [1, 2, 3, 100]
    assert full_factorial(4).resolution == math.inf


@pytest.mark.parametrize("design", [fractional(7, resolution=3), plackett_burman(11)], ids=repr)
def test_folding_over_frees_the_main_effects(design):
    folded = fold_over(design)
    x = folded.coded
    assert folded.resolution == 4
    assert not np.einsum("ni,nj,nk", x, x, x).any()
    assert np.array_equal(folded.new_points, -design.points)


def test_folding_on_one_factor_frees_its_interactions():
    aliases = fold_over(fractional(7, resolution=3), on="x4").aliases
    assert not any(others for name, others in aliases.items() if "x4" in name)


def test_latin_hypercube_has_a_point_in_every_slice():
    factors = {"a": (0.0, 12.0), "n": (1, 4), "rule": ["x", "y", "z"], "rate": Factor(1e-12, 1.0, log=True)}
    points = latin_hypercube(factors, 12, seed=3).points
    assert sorted(points["a"] // 1) == sorted(-np.log10(points["rate"]) // 1) == list(range(12))
    assert set(points["n"].value_counts()) == {3}
    assert set(points["rule"].value_counts()) == {4}
    assert points.equals(latin_hypercube(factors, 12, seed=3).points)
    assert not points.equals(latin_hypercube(factors, 12, seed=4).points)


def test_a_design_without_units_takes_on_other_factors():
    factors = read_factors({"a": (0.2, 0.4), "n": (1, 5)})
    assert set(central_composite(2).rows_for(factors)) == set(itertools.product([0.2, 0.3, 0.4], [1, 3, 5]))
    assert full_factorial({"n": (2, 3), "a": (0.25, 0.35)}).rows_for(factors)[0] == (0.25, 2)
    assert full_factorial(factors).factors == factors
    with pytest.raises(SimregError, match="the study has a and n"):
        fractional(3).rows_for(factors)


def test_a_level_cannot_steer_the_terminal():
    assert "\x1b" not in str(full_factorial({"rule": ["\x1b[2J", "b"]}))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: full_factorial(40), "1,099,511,627,776 points, and the limit"),
        (lambda: full_factorial(2, levels=10**12), "limit"),
        (lambda: full_factorial(2, levels={"x3": 3}), "not known"),
        (lambda: central_composite(3, axial="rotateable"), "Did you mean 'rotatable'"),
        (lambda: central_composite(3, axial=0), "a distance from"),
        (lambda: central_composite(3, centre=10**10), "limit"),
        (lambda: central_composite(61), "up to 60 factors"),
        (lambda: central_composite({"n": (1, 2)}), "three values"),
        (lambda: box_behnken(2), "central composite"),
        (lambda: box_behnken({"a": (1, 2), "b": (1, 5), "c": (1, 5)}), "none for a"),
        (lambda: plackett_burman(11, runs=10), "Ask for 12"),
        (lambda: latin_hypercube(3, 10**9), "limit"),
        (lambda: fold_over(fractional(8)), "Fold on one factor"),
    ],
)
def test_an_impossible_design_is_refused(build, message):
    with pytest.raises(SimregError, match=message):
        build()
