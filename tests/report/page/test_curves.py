"""The what-if panel's curve in a real browser, and the curves on the other pages."""

import numpy as np
import pytest

import simreg
from simreg.report.document import Document, WhatIf
from simreg.report.page.render import page_html
from simreg.report.page.whatif import curves as whatif_curves
from simreg.report.page.whatif.panel import whatif_data
from simreg.report.parts import curves

TIMES = np.arange(8.0)
# The picture's corners, read back through the labels of its axis.
MOVE = """(share) => {
    const slider = document.querySelector("[type=range]");
    slider.value = Number(slider.min) + share * (slider.max - slider.min);
    slider.dispatchEvent(new Event("input"));
    const find = (name) => document.querySelector(`.curve ${name}`);
    const [least, most] = [".least", ".most"].map((name) => Number(find(name).textContent));
    const heights = (name) => Array.from(find(name).points, ({ y }) => most - (y * (most - least)) / 100);
    return [slider.previousElementSibling.valueAsNumber, heights("polyline"), heights("polygon")];
}"""


def decay(rate, rng):
    return {"left": simreg.Curve(np.exp(-rate * TIMES) * (1 + 0.1 * rng.normal(size=8)), TIMES)}


@pytest.fixture(scope="module")
def result():
    design = {"rate": np.linspace(0.1, 0.5, 8)}
    return simreg.Campaign(decay, {"rate": (0.1, 0.5)}, design=design, model="quadratic").run(budget=40)


@pytest.mark.parametrize("work", [whatif_curves.MOST_WORK, 0], ids=["exact", "average width"])
def test_a_slider_redraws_the_curve_that_predict_gives(browser, result, tmp_path, monkeypatch, work):
    monkeypatch.setattr(whatif_curves, "MOST_WORK", work)
    panel = WhatIf(lambda: whatif_data([result.metamodel.fitted], {}, [result.curves["left"].output]))
    page = page_html(Document(title="Panel", answer=lambda _: [panel]))
    (path := tmp_path / "panel.html").write_text(page, encoding="utf-8")
    browser.open(path)
    for share in (0.1, 0.8):
        rate, line, band = browser.run(MOVE, share)
        expected = result.curves["left"].predict({"rate": rate})
        assert line == pytest.approx(expected.estimate.tolist(), abs=1e-3)
        assert band == pytest.approx([*expected.low, *expected.high[::-1]], abs=1e-3 if work else 0.03)
    assert browser.errors == [] and ("average width" in page) == (not work) and "UNCHECKED band" in page


def test_the_sections_draw_the_curve_its_shares_and_the_scenarios_difference(result):
    comparison = simreg.compare(decay, {"slow": {"rate": 0.1}, "fast": {"rate": 0.5}})
    line = comparison.curves["left"].plot_differences().axes[0].lines[0]
    assert line.get_ydata() == pytest.approx(np.exp(-0.5 * TIMES) - np.exp(-0.1 * TIMES), abs=0.06)
    for section, words in (
        (
            curves.scenario_curves_section(comparison.outcome.curves),
            ["The mean over time", "less that of slow"],
        ),
        (
            curves.curves_section([result.curves["left"].output]),
            ["What matters, over time", "too few points"],
        ),
    ):
        page = page_html(Document(title="Curves", answer=lambda _, section=section: section.blocks))
        assert [each for each in words if each not in page] == []
