import io
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import simreg
from simreg.report.plots import frame
from simreg.report.plots.svg import inline_svg

pytestmark = pytest.mark.filterwarnings("error")


def dots(figure):
    """Each set of dots, as an array of x and y."""
    return [line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == "o"]


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def rows(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_every_plot_method_gives_a_figure(odd, plane, optimum):
    for answer, count in ((plane, 14), (odd, 15), (optimum, 17)):
        figures = [getattr(answer, name)() for name in dir(answer) if name.startswith("plot_")]
        assert len(figures) == count
        assert all(isinstance(figure, Figure) and figure.caption for figure in figures)


def test_bars_and_heat_map_show_the_total_shares(plane):
    bars = plane.plot_shares()
    widths = [patch.get_width() for patch in bars.axes[0].patches]
    assert rows(bars) == list(plane.shares.index)
    assert widths == pytest.approx(100 * np.r_[plane.shares.total, plane.shares["first"]])
    cells = plane.plot_share_map().axes[0].collections[0].get_array()
    assert cells.ravel().tolist() == pytest.approx(plane.shares.total.to_numpy())


def test_figure_shows_in_a_notebook_whatever_the_names(odd):
    if matplotlib.__version_info__ < (3, 11):
        # It has no font of last resort, and warns of each character that no installed font has.
        warnings.filterwarnings("ignore", "Glyph")
    picture, _ = odd.plot_effects()._repr_png_()
    assert picture.startswith(b"\x89PNG")


def test_dollar_signs_and_a_leading_underscore_are_drawn_as_they_are(table):
    runs = table(lambda t: t["$\\a$"] + (t["_rule"] == "_b"), {"$\\a$": [0, 1, 2], "_rule": ["$^$", "_b"]})
    figure = simreg.fit(runs, "y").plot_interaction()
    figure.savefig(io.BytesIO(), format="pdf")
    assert {"$\\a$", "_rule:", "$^$", "_b"} <= set(texts(figure))


def test_validation_plot_shows_predictions_from_the_other_points(plane):
    sample = plane.fitted.sample
    a, b = np.array(sample.points, dtype=float).T
    matrix = np.column_stack([a**0, a, b, a * b])
    left_out = [
        row @ np.linalg.lstsq(np.delete(matrix, i, 0), np.delete(sample.means, i))[0]
        for i, row in enumerate(matrix)
    ]
    np.testing.assert_allclose(dots(plane.plot_validation())[0], np.column_stack([sample.means, left_out]))


def test_errors_beyond_the_limits_are_set_apart_on_the_side_of_the_simulation(invalid):
    *_, misses = dots(invalid.plot_errors())
    assert np.abs(misses[:, 1]).min() > invalid.validation.critical
    assert np.abs(misses[:, 1]).max() == pytest.approx(invalid.validation.statistic)
    # y = 4 a^2 lies below a plane in the middle, and above it at the ends.
    a = np.array([invalid.fitted.sample.points[int(number) - 1][0] for number in misses[:, 0]])
    assert np.array_equal(misses[:, 1] < 0, a == 0)


def test_effects_are_sorted_and_in_the_units_of_the_response(plane):
    figure = plane.plot_effects()
    assert rows(figure) == ["a", "b"]
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx([7, -1], abs=0.05)


def test_factor_that_peaks_between_equal_ends_gets_a_bar_to_its_peak(table):
    runs = table(lambda t: 5 - 3 * t.a**2, {"a": [-1, -0.5, 0, 0.5, 1]}, noise=1e-3)
    figure = simreg.fit(runs, "y", model="quadratic").plot_effects()
    assert rows(figure) == ["a (peaks)"]
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx([0, 3], abs=0.01)


def test_prediction_past_the_pole_of_a_reciprocal_is_cut_off_and_the_caption_says_so(table):
    runs = table(lambda t: 10.0**t.a, {"a": [0, 1, 2, 3]}, noise=1e-3)
    figure = simreg.fit(runs, "y", transform="reciprocal").plot_profile()
    assert np.isfinite(figure.axes[0].lines[0].get_ydata()).all()
    assert "Values above" in figure.caption


def test_coefficients_have_cls_beside_ewls(plane):
    figure = plane.plot_coefficients()
    assert rows(figure) == list(plane.coefficients["estimate"][1:].abs().sort_values(ascending=False).index)
    for drawn, name in zip(dots(figure), ("cls", "ewls"), strict=True):
        np.testing.assert_allclose(drawn[:, 0], plane.compare().estimates.loc[rows(figure), name])


def test_slices_follow_predict_where_the_others_are_held(plane):
    x, y = plane.plot_profile("b", at={"a": 2}).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, plane.predict({"a": [2] * len(x), "b": x})["estimate"])
    for line, b in zip(plane.plot_interaction("a", "b").axes[0].lines, (0, 0.5, 1), strict=True):
        x, y = line.get_data()
        np.testing.assert_allclose(y, 10 + 3 * x - 2 * b + x * b, atol=0.05)


def test_contour_lines_lie_where_predict_gives_their_level(plane):
    lines = plane.plot_contour("b", "a").axes[0].collections[1]
    drawn = [(level, path) for level, path in zip(lines.levels, lines.get_paths(), strict=True) if len(path)]
    assert len(drawn) > 5
    for level, path in drawn:
        b, a = path.vertices.T
        np.testing.assert_allclose(plane.predict({"a": a, "b": b})["estimate"], level, atol=1e-6)


def test_normal_noise_looks_normal_with_few_replicates_of_unequal_spread():
    rng = np.random.default_rng(5)
    a = np.repeat(np.arange(150.0), 4)
    metamodel = simreg.fit({"a": a, "y": (1 + a) * rng.normal(size=len(a))}, "y")
    scores = dots(metamodel.plot_normal())[0][:, 1]
    assert stats.kstest(scores, "norm").pvalue > 0.01
    # In its own point's standard deviations, none of four runs could lie beyond 1.74.
    assert np.abs(scores).max() > 2.5


def test_runs_at_each_point_add_up_to_the_campaign(odd):
    worked, failed = ([bar.get_height() for bar in bars] for bars in odd.plot_replicates().axes[0].containers)
    assert (sum(worked), sum(failed)) == ((odd.runs["status"] == "ok").sum(), len(odd.failures))


def test_progress_of_a_search_ends_at_the_answer(optimum):
    assert dots(optimum.plot_progress())[-1].tolist() == [[len(optimum.runs), optimum.estimate]]


def test_thinning_keeps_a_dot_that_stands_apart():
    plot, axes = frame.new_plot("", "")
    x, y = np.random.default_rng(0).normal(size=(2, 100_000))
    y[777] = 9
    frame.dots(axes, x, y)
    assert len(dots(plot)[0]) < 2000
    assert [x[777], 9] in dots(plot)[0].tolist()


def test_ticks_of_a_large_level_with_small_changes_differ(table):
    figure = simreg.fit(table(lambda t: 1e6 + t.a / 10, {"a": [0, 1, 2]}, noise=1e-3), "y").plot_profile()
    values = [float(label.replace(",", "")) for label in rows(figure)]
    assert values == pytest.approx(figure.axes[0].get_yticks(), abs=1e-6, rel=0)


def test_plot_with_nothing_to_show_says_why(table):
    metamodel = simreg.fit(table(lambda t: t.a, {"a": [0, 1, 2]}, noise=0), "y")
    for figure in (metamodel.plot_contour(), metamodel.plot_interaction(), metamodel.plot_variances()):
        assert figure.blank
        assert figure.caption in [" ".join(text.split()) for text in texts(figure)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda odd: odd.plot_effects("wait"), "response='wait' is not known"),
        (lambda odd: odd.plot_profile("_a<c"), "Did you mean '_a<b'"),
        (lambda odd: odd.plot_contour("_a<b", "_a<b"), "two different factors"),
        (lambda odd: odd.plot_contour("_a<b", "</script>[red]"), "qualitative"),
        (lambda odd: odd.plot_profile(at={"_a<b": 5}), "continuous, 0 to 1"),
        (lambda odd: odd.plot_profile(at=[1]), "must map factors"),
    ],
)
def test_bad_arguments_are_refused_by_name(odd, call, message):
    with pytest.raises(simreg.SimregError, match=message):
        call(odd)


def test_users_settings_are_neither_changed_nor_in_the_way(plane):
    usual = inline_svg(plane.plot_effects())
    theirs = {"text.usetex": True, "font.size": 30, "axes.facecolor": "black", "text.color": "white"}
    with matplotlib.rc_context(theirs):
        before = dict(matplotlib.rcParams)
        assert inline_svg(plane.plot_effects()) == usual
        assert dict(matplotlib.rcParams) == before


def test_plots_made_in_threads_are_the_same(plane):
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: inline_svg(plane.plot_contour()), range(4)))) == 1


def test_matplotlib_is_imported_only_for_a_plot_and_pyplot_never():
    script = (
        "import sys, simreg; metamodel = simreg.fit({'a': [0, 1, 2], 'y': [1, 2, 4]}, 'y');"
        "assert not {'matplotlib', 'jinja2'} & set(sys.modules); metamodel._repr_html_();"
        "assert 'matplotlib' in sys.modules and 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
