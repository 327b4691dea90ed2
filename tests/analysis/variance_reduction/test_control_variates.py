import json
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from simreg import SimregError, SimregWarning, control_variates


@pytest.fixture
def runs():
    """A response and two controls whose means are 3 and -1."""
    rng = np.random.default_rng(1)
    x = rng.normal([3, -1], [1, 20], size=(30, 2))
    return 10 + x @ [2, 0.1] + rng.normal(size=30), x


def test_the_papers_moments_give_the_papers_figures():
    slope, intercept, variance, residual_variance = 0.7544, -20.1978, 0.1325, 0.03219
    powers = np.vander(np.arange(15.0), 3, increasing=True)
    _, line, curve = np.linalg.qr(powers)[0].T
    x = (1.54 - intercept) / slope + line * math.sqrt(14 * variance - 13 * residual_variance) / slope
    y = intercept + slope * x + curve * math.sqrt(13 * residual_variance)
    found = control_variates(y, x, 28.7)
    assert (round(found.estimate, 2), round(found.se, 3)) == (1.45, 0.048)
    # The paper's 0.095 and 3.84 are a last digit off its own variance, which gives 0.094.
    assert (found.crude_estimate, found.crude_se) == pytest.approx((1.54, 0.095), abs=0.0011)
    assert found.gain == pytest.approx(3.84, abs=0.03)
    assert found.conditional_bias == pytest.approx(slope * (x.mean() - 28.7))
    assert found.worthwhile
    assert not found.wild
    assert str(found).startswith("With controls: 1.453 (se 0.048), 95% interval 1.350 to 1.557")


def test_several_controls_match_statsmodels(runs):
    y, x = runs
    fitted = sm.OLS(y, sm.add_constant(x - [3, -1])).fit()
    found = control_variates(y, x, [3, -1], confidence=0.9)
    assert (found.estimate, found.se, found.df) == pytest.approx((fitted.params[0], fitted.bse[0], 27))
    assert [found.low, found.high] == pytest.approx(fitted.conf_int(0.1)[0])
    assert [found.r_squared, *found.slopes.values()] == pytest.approx([fitted.rsquared, *fitted.params[1:]])
    assert json.loads(json.dumps(found.to_dict()))["slopes"].keys() == {"x1", "x2"}


def test_jackknife_matches_refitting_without_each_run(runs):
    y, x = runs
    columns = sm.add_constant(x - [3, -1])
    whole = np.linalg.lstsq(columns, y)[0][0]
    without = np.array([np.linalg.lstsq(np.delete(columns, i, 0), np.delete(y, i))[0][0] for i in range(30)])
    pseudovalues = 30 * whole - 29 * without
    found = control_variates(y, x, [3, -1], jackknife=True)
    expected = (pseudovalues.mean(), pseudovalues.std(ddof=1) / math.sqrt(30), 29)
    assert (found.estimate, found.se, found.df) == pytest.approx(expected)


def test_every_way_to_give_the_controls_agrees(runs):
    y, x = runs
    named = {"a": x[:, 0], "b": x[:, 1]}
    expected = control_variates(y, x, [3, -1]).estimate
    for controls, means in [
        (x.T.tolist(), (3, -1)),
        (named, {"b": -1, "a": 3}),
        (pd.DataFrame(named), pd.Series({"b": -1, "a": 3})),
        (pd.DataFrame(named), [3, -1]),
    ]:
        assert control_variates(list(y), controls, means).estimate == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
@pytest.mark.parametrize("jackknife", [False, True])
def test_intervals_cover_at_their_level(jackknife):
    rng = np.random.default_rng(2)
    found = [control_variates(3 * x + e, x, 0, jackknife=jackknife) for x, e in rng.normal(size=(600, 2, 12))]
    coverage = np.mean([one.low < 0 < one.high for one in found])
    assert coverage == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / 600))


@pytest.mark.parametrize(("share", "worthwhile"), [(0.99, False), (1.01, True)])
def test_a_control_pays_when_r_squared_exceeds_one_over_n_less_two(share, worthwhile):
    _, x, other = np.linalg.qr(np.vander(np.arange(12.0), 3, increasing=True))[0].T
    found = control_variates(math.sqrt(share / 10) * x + math.sqrt(1 - share / 10) * other, x, 0)
    assert found.worthwhile is worthwhile
    assert ("use the crude estimate" in str(found)) is not worthwhile


def test_a_control_that_adds_nothing_to_the_others_is_named():
    _, good, idle, noise = np.linalg.qr(np.vander(np.linspace(-1, 1, 12), 4, increasing=True))[0].T
    (note,) = control_variates(5 * good + noise, {"good": good, "idle": idle}, [0, 0]).notes
    assert "'idle' adds too little" in note


def test_a_wild_run_is_flagged_and_kept(runs):
    y, x = runs
    x[7, 0] = 13
    with pytest.warns(SimregWarning, match="Wild random stream: in the run at index 7"):
        found = control_variates(y, x, [3, -1])
    assert found.wild_runs == (7,)
    assert found.crude_estimate == pytest.approx(y.mean())


def test_a_doubtful_mean_warns_and_a_contradicted_one_is_refused(runs):
    y, x = runs
    control = np.linspace(-1, 1, 30)
    se = control.std(ddof=1) / math.sqrt(30)
    with pytest.warns(SimregWarning, match="cast doubt on the stated mean"):
        control_variates(y, control, 5 * se)
    with pytest.raises(SimregError, match="contradict the stated mean of the control 'x1', 6"):
        control_variates(y, x, [6, -1])


@pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
def test_the_right_mean_of_a_skewed_control_is_not_refused():
    for x in np.random.default_rng(3).exponential(size=(500, 15)):
        assert control_variates(2 * x, x, 1).estimate == pytest.approx(2)


def test_a_control_that_explains_everything_leaves_no_error(runs):
    x = runs[1][:, 0]
    found = control_variates(2 * x + 1, x, 3)
    assert (found.estimate, found.se, found.gain) == (pytest.approx(7), 0, math.inf)


def test_a_response_that_never_varies_gains_nothing():
    found = control_variates([0.1] * 6, [1, 3, 2, 5, 4, 6], 3)
    assert (found.estimate, found.se, found.gain, found.worthwhile) == (pytest.approx(0.1), 0, 1, False)


Y, X = [1.0, 2, 4, 3, 6, 5], [1.0, 3, 2, 5, 4, 6]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Y, [0.1] * 6, 0.1), "'x' is constant"),
        ((Y, {"a": X, "b": Y, "c": np.add(X, Y)}, [3, 3, 6]), "collinear: 'c' follows from 'a' and 'b'"),
        ((Y[:2], X[:2], 3), "Too few runs: 1 control needs at least 3"),
        ((Y, X[:5], 3), "has 5 values, and y has 6"),
        ((Y, X, [3, 4]), "one known mean for each control"),
        ((Y, {"rate": X}, {"rates": 3}), "none for the control 'rate'"),
        (([*Y[:5], math.nan], X, 3), "y holds nan at index 5"),
        ((Y, list("abcdef"), 3), "controls must be a sequence of numbers"),
        ((Y, {}, []), "from 1 to 30 controls"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(SimregError, match=message):
        control_variates(*arguments)


def test_jackknife_names_the_run_that_it_cannot_leave_out():
    with pytest.raises(SimregError, match="cannot leave out the run at index 2"):
        control_variates(Y, [0, 0, 1, 0, 0, 0], 0.4, jackknife=True)
