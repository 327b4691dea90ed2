import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.oneway import anova_oneway

import simreg
from simreg.analysis.means import point_means
from simreg.analysis.polynomial.fitting import fit_sample
from simreg.analysis.regression.projection import project
from simreg.analysis.settings import Settings
from simreg.analysis.transforms import IDENTITY
from simreg.analysis.validation.cross_validation import cross_validate
from simreg.terms import main_effects, model_matrix

TESTS = ["cross-validation", "rao", "lack-of-fit", "chi-square", "bootstrap"]


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("bend", "verdict"), [(0.1, "adequate"), (3, "invalid")])
def test_a_rejected_model_is_judged_by_the_tolerance(grid_runs, test, bend, verdict):
    runs = grid_runs(mean=lambda a, b: 2 * a - b + bend * a * b, sd=lambda a, b: 0.01, m=6)
    validation = simreg.fit(runs, "y", test=test).validation
    assert (validation.verdict, validation.rejected) == (verdict, True)
    assert validation.misfit == pytest.approx(bend, abs=0.02)


@pytest.mark.parametrize(("test", "common"), [("cross-validation", False), ("rao", False), ("rao", True)])
def test_a_true_model_is_rejected_as_often_as_alpha_allows(sample_of, test, common):
    rng, repeats, settings = np.random.default_rng(0), 300, Settings(test=test)
    blank, spread = sample_of(np.zeros((7, 10)), common), np.geomspace(1, 10, 7)[:, None]
    samples = (blank.with_values((spread * rng.normal(size=(7, 10))).ravel()) for _ in range(repeats))
    rate = np.mean([fit_sample(s, main_effects(s.factors), settings).validation.rejected for s in samples])
    margin = 3 * (0.2 * 0.8 / repeats) ** 0.5
    assert (0.2 - margin if test == "rao" else 0) < rate < 0.2 + margin


def test_raos_test_with_independent_seeds_is_welchs(grid_runs):
    runs = grid_runs(mean=lambda a, b: 0.3 * a).sample(90, random_state=0)
    ours = simreg.fit(runs, "y", ["a", "b"], model="1", test="rao").validation
    theirs = anova_oneway([group.y for _, group in runs.groupby(["a", "b"])], use_var="unequal")
    assert_allclose([ours.statistic, ours.p], [theirs.statistic, theirs.pvalue])


def test_lack_of_fit_is_the_f_test_against_the_points_means(grid_runs):
    runs = grid_runs().sample(90, random_state=0)
    theirs = anova_lm(smf.ols("y ~ a + b", runs).fit(), smf.ols("y ~ C(a) * C(b)", runs).fit()).iloc[1]
    ours = simreg.fit(runs, "y", test="lack-of-fit").validation
    assert_allclose([ours.statistic, ours.p], [theirs["F"], theirs["Pr(>F)"]])


def test_with_many_replicates_the_bootstrap_and_chi_square_agree(grid_runs):
    runs = grid_runs(m=200)
    boot, chi = (simreg.fit(runs, "y", test=test).validation for test in ("bootstrap", "chi-square"))
    assert boot.statistic == pytest.approx(chi.statistic)
    assert boot.critical == pytest.approx(chi.critical, rel=0.08)


def test_the_bootstrap_of_r_squared_sees_a_missing_term(grid_runs):
    runs = grid_runs(mean=lambda a, b: 2 * a + a * b)
    assert simreg.fit(runs, "y", test="bootstrap").validation.r_squared_p < 0.01


def test_several_responses_share_alpha(grid_runs):
    runs = grid_runs().assign(z=lambda d: -d.y)
    both = simreg.fit(runs, ["y", "z"], ["a", "b"])["y"].validation
    assert both.critical == simreg.fit(runs, "y", ["a", "b"], alpha=0.1).validation.critical


def test_a_saturated_model_is_untestable_and_proposes_the_runs_that_allow_a_test(grid_runs):
    runs = grid_runs().query("a != 0 and b != 0")
    ours = simreg.fit(runs, "y", model="interactions")
    assert (ours.validation.verdict, ours.validation.rejected) == ("untestable", False)
    assert "also run: a=0, b=0" in " ".join(str(ours).split())
    more = pd.concat([runs, ours.proposed.assign(y=10.0, replicate=0)])
    assert simreg.fit(more, "y", model="interactions").validation.points.t.notna().all()


@pytest.mark.parametrize(("bend", "verdict"), [(0, "valid"), (0.05, "adequate"), (1, "invalid")])
@pytest.mark.parametrize("m", [1, 3])
def test_without_noise_the_errors_are_held_against_the_tolerance(grid_runs, bend, verdict, m):
    runs = grid_runs(mean=lambda a, b: 10.1 + 2.3 * a - b / 3 + bend * a * b, sd=lambda a, b: 0, m=m)
    validation = simreg.fit(runs, "y", ["a", "b"]).validation
    assert validation.verdict == verdict
    # A corner of the 3 by 3 grid has a leverage of 4/9.
    assert validation.misfit == pytest.approx(bend * 9 / 5, abs=1e-12)
    assert_allclose(validation.points.ratio, validation.points.predicted / validation.points.observed)


def test_a_deterministic_prediction_shows_the_cross_validated_error(grid_runs):
    runs = grid_runs(mean=lambda a, b: 10 + 2 * a + 0.05 * a * b, sd=lambda a, b: 0, m=2)
    ours = simreg.fit(runs, "y")
    assert ours.coefficients.se.max() < 1e-100
    assert_allclose(ours.predict({"a": 0.5, "b": 0}), [[11, 11 - 0.09, 11 + 0.09]])


def test_new_runs_expose_what_corners_and_a_centre_cannot_see(grid_runs):
    runs = grid_runs(mean=lambda a, b: a + 3 * (a * a - b * b), sd=lambda a, b: 0.1)
    seen = runs.a.abs() == runs.b.abs()
    ours = simreg.fit(runs[seen], "y")
    assert ours.validation.verdict != "invalid"
    assert str(ours.check(runs[~seen])).startswith("INVALID. It misses by more than noise (new runs")
    assert ours.check(runs[~seen & (runs.replicate == 0)]).verdict == "invalid"


def test_a_transform_acts_on_the_means(grid_runs):
    runs = grid_runs(mean=lambda a, b: 1 / (1 + 0.4 * a - 0.3 * b), sd=lambda a, b: 0.05)
    points = runs.groupby(["a", "b"], as_index=False).y.agg(["mean", "sem"])
    ours = simreg.fit(runs, "y", transform="reciprocal")
    assert_allclose(ours.coefficients.estimate, smf.ols("I(1 / mean) ~ a + b", points).fit().params)
    assert ours.coefficients.se["intercept"] == pytest.approx(
        np.linalg.norm(points["sem"] / points["mean"] ** 2) / 9
    )
    found = ours.predict({"a": 0, "b": 0}).iloc[0]
    assert found.low < found.estimate == pytest.approx(1 / ours.coefficients.estimate["intercept"])


@pytest.mark.parametrize(
    ("law", "expected"),
    [(lambda x: x, None), (np.exp, "log"), (np.reciprocal, "reciprocal"), (np.square, "sqrt")],
)
def test_auto_finds_the_law_of_the_means_whatever_the_noise_suggests(grid_runs, law, expected):
    def mean(a, b):
        return law(2 + a + 0.5 * b)

    runs = grid_runs(mean=mean, sd=lambda a, b: 0.03 * mean(a, b))
    assert simreg.fit(runs, "y", transform="auto").transform == expected


def test_two_replicates_at_many_points_expose_a_bend(case):
    runs = case("two_replicates")
    assert simreg.fit(runs, "y").validation.verdict == "invalid"
    assert simreg.fit(runs, "y", model="quadratic").validation.verdict in ("valid", "adequate")
    assert simreg.fit(runs[runs.b.isin([0, 10])], "y").check(runs[runs.b % 10 > 0]).verdict == "invalid"


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("spread", [np.ones(40), np.geomspace(0.01, 1, 40), np.r_[1, np.full(39, 0.03)]])
def test_with_two_replicates_the_level_holds_and_a_gross_misfit_never_passes(sample_of, spread, common):
    rng, repeats, blank = np.random.default_rng(0), 60, sample_of(np.zeros((40, 2)), common)
    projection = project(model_matrix(blank.factors, main_effects(blank.factors), blank.coded))

    def rejected(misfit):
        values = spread[:, None] * rng.normal(size=(40, 2)) + misfit * (np.arange(40) == 7)[:, None]
        found = cross_validate(point_means(blank.with_values(values.ravel())), IDENTITY, projection, 0.2)
        assert found.rejected == (found.p < 0.2) == (np.abs(found.t).max() > found.critical)
        return found.rejected

    assert np.mean([rejected(0) for _ in range(repeats)]) < 0.2 + 2 * (0.2 * 0.8 / repeats) ** 0.5
    assert all(rejected(46) for _ in range(20))


def test_lone_runs_round_a_replicated_centre_get_the_studentised_maximum_modulus(sample_of):
    rng, runs = np.random.default_rng(0), np.tile([0, 1, 2], (10, 1))
    lone = sample_of(runs).keep_runs(np.arange(30) % 3 * (np.arange(30) > 2) == 0)
    largest = np.abs(rng.normal(size=(40_000, 10))).max(axis=1) / np.sqrt(rng.chisquare(2, 40_000) / 2)
    found = fit_sample(lone, main_effects(lone.factors), Settings()).validation
    assert found.critical == pytest.approx(np.quantile(largest, 0.9), rel=0.03)
