"""Effects, the steepest path and the stationary point, on surfaces that are known exactly."""

import pytest
from numpy.testing import assert_allclose

import simreg


@pytest.fixture
def exact(grid_runs):
    return lambda mean, **options: simreg.fit(grid_runs(mean=mean, sd=lambda a, b: 0, m=2), "y", **options)


@pytest.mark.parametrize(
    ("mean", "kind", "point", "eigenvalues"),
    [
        (lambda a, b: (a - 0.5) ** 2 + 3 * (b + 0.2) ** 2, "minimum", [0.5, -0.2], [3, 1]),
        (lambda a, b: -((a - 3) ** 2) - 2 * b**2, "maximum", [3, 0], [-1, -2]),
        (lambda a, b: a * b + a, "saddle", [0, -1], [0.5, -0.5]),
        (lambda a, b: -((a + b - 1) ** 2), "ridge", [0.5, 0.5], [0, -2]),
    ],
)
def test_canonical_analysis_names_the_stationary_point(exact, mean, kind, point, eigenvalues):
    found = exact(mean, model="quadratic").canonical()
    assert (found.kind, found.inside) == (kind, max(point) <= 1)
    assert_allclose([*found.point.values(), *found.eigenvalues], [*point, *eigenvalues], atol=1e-9)


def test_a_plane_has_no_stationary_point(exact):
    with pytest.raises(simreg.SimregError, match="model='quadratic'"):
        exact(lambda a, b: a + b).canonical()


def test_the_reciprocal_does_not_turn_up_into_down(exact):
    assert (
        exact(lambda a, b: 1 / (1 + a * a + b * b), model="quadratic", transform="reciprocal")
        .canonical()
        .kind
        == "maximum"
    )
    plane = exact(lambda a, b: 1 / (20 + 3 * a - 4 * b), transform="reciprocal")
    assert_allclose(plane.steepest_ascent().loc[1.0, ["a", "b"]], [-0.6, 0.8])
    assert plane.steepest_ascent(maximize=False).estimate.is_monotonic_decreasing


def test_a_curved_path_ends_at_the_peak(exact):
    path = exact(lambda a, b: -((a - 0.5) ** 2) - 3 * (b - 0.5) ** 2, model="quadratic").steepest_ascent()
    assert_allclose(path.iloc[-1][["a", "b"]], [0.5, 0.5], atol=0.03)


def test_an_effect_is_in_the_responses_units_under_a_transform(exact):
    effects = exact(lambda a, b: 1 / (1 + 0.5 * a - 0.2 * b), transform="reciprocal").effects
    assert_allclose(effects.change[["a", "b"]], [1 / 1.5 - 1 / 0.5, 1 / 0.8 - 1 / 1.2])


def test_an_effect_in_a_plane_is_twice_its_coefficient(grid_runs):
    ours = simreg.fit(grid_runs(), "y")
    assert_allclose(
        ours.effects[["change", "low", "high"]], 2 * ours.coefficients[["estimate", "low", "high"]][1:]
    )


def test_a_factor_that_only_bends_or_interacts_still_matters(exact):
    text = " ".join(exact(lambda a, b: 10 - 4 * a * a, model="quadratic").details().split())
    assert "a from -1 to 1 leaves y about the same; on the way it peaks near 0, 4 up." in text
    assert "No effect: b." in text
    text = " ".join(exact(lambda a, b: 3 * a * b, model="interactions").details().split())
    assert "from a fall of 6 to a rise of 6, depending on b." in text


def test_a_qualitative_effect_goes_from_its_lowest_level_to_its_highest(grid_runs):
    runs = grid_runs(mean=lambda a, b: 4 * (a == -1) + (a == 1) + b, sd=lambda a, b: 0, m=2)
    runs["rule"] = runs.a.map({-1: "p", 0: "q", 1: "r"})
    effect = simreg.fit(runs, "y", ["rule", "b"], model="interactions").effects.loc["rule"]
    assert (effect.start, effect.end, effect.change) == ("q", "p", pytest.approx(4))
