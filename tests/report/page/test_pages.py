"""What the page holds, read without a browser."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.report.parts import sections

SECTIONS = [
    "answer",
    "what-matters",
    "what-if",
    "validation",
    "coefficients",
    "diagnostics",
    "runs",
    "repeat",
]


class Read(HTMLParser):
    """The page's elements, and the text that a reader sees: in all, in each section, and in each plot."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.sections, self.plots, self.text = [], {}, [], ""
        self.hidden = self.section = self.plotting = None
        self.feed(html.read_text(encoding="utf-8") if isinstance(html, Path) else html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.append((tag, attrs))
        self.hidden = tag in ("script", "style")
        if tag == "section":
            self.section = attrs["id"]
            self.sections[self.section] = ""
        if attrs.get("class") == "plot" or tag == "figcaption":
            self.plotting = tag == "svg"
            self.plots += [""] * self.plotting
        if tag in ("td", "th", "text"):
            self.handle_data("|")

    def handle_data(self, data):
        if not self.hidden:
            self.text += data
            if self.section:
                self.sections[self.section] += data
            if self.plotting:
                self.plots[-1] += data


def report_of(answer, folder):
    return Read(answer.report(folder / "report.html"))


def test_sections_come_in_order_with_the_verdict_before_any_coefficient(odd, odd_page):
    page = Read(odd_page)
    assert list(page.sections) == SECTIONS
    assert page.text.index(odd.metamodel.validation.verdict.upper()) < page.text.index(odd.metamodel.equation)
    assert all(word in page.sections["what-matters"] for word in ("Shares of", "averaged over", "A map of"))
    assert "CLS" not in page.sections["answer"] + page.sections["what-matters"]
    assert all(word in page.sections["coefficients"] for word in ("CLS", "EWLS"))
    assert all(decision.reason in page.sections["runs"] for decision in odd.decisions)
    assert "|seed|7" in page.sections["repeat"]
    assert f"numpy {np.__version__}" in page.sections["repeat"]


def test_every_plot_has_a_caption(odd_page):
    page = Read(odd_page)
    assert len(page.plots) == [tag for tag, _ in page.tags].count("figcaption") > 10


def test_names_stay_text_in_the_page_and_its_plots(odd, odd_page):
    page = Read(odd_page)
    rule = odd.study.factors[-1]
    for name in (odd.metamodel.response, *odd.metamodel.factors, rule.levels[0], rule.levels[2]):
        assert name in page.sections["repeat"] + page.sections["answer"]
        assert any(name in plot for plot in page.plots)
    assert rule.levels[1] in page.sections["what-if"]
    tags = [tag for tag, _ in page.tags]
    assert not {"img", "i", "b"} & set(tags)
    assert tags.count("script") == 2
    assert "<bdi>سريع</bdi>" in odd_page.read_text(encoding="utf-8")


def test_page_points_nowhere_but_into_itself(odd_page):
    links = [attrs[key] for _, attrs in Read(odd_page).tags for key in ("href", "src") if key in attrs]
    assert links == ["data:,", *(f"#{section}" for section in SECTIONS)]


def test_failed_runs_are_listed_with_their_numbers_and_seeds(odd, odd_page):
    diagnostics = Read(odd_page).sections["diagnostics"]
    assert len(odd.failures)
    for number, seed in odd.failures["seed"].items():
        assert f"|ValueError: <b>jammed</b>|{number}|{seed}" in diagnostics
    assert diagnostics.count("Traceback") == 1


def test_folders_of_a_fixed_path_are_withheld(odd_page):
    html = odd_page.read_text(encoding="utf-8")
    assert "demand.csv" in html
    assert "someone" not in html


def test_invalid_metamodel_is_marked_wherever_its_numbers_appear(invalid, tmp_path):
    page = report_of(invalid, tmp_path)
    assert all("INVALID" in page.sections[name] for name in SECTIONS[:6])
    of_the_runs_alone = ("Noise at each point", "Normal plot", "Runs at each point")
    assert len(page.plots) > 2 * len(of_the_runs_alone)
    assert all(("INVALID" in plot) != any(name in plot for name in of_the_runs_alone) for plot in page.plots)
    assert "INVALID" in Read(invalid._repr_html_()).text


def test_outlier_is_listed_with_its_seed_and_no_folder_of_the_table_shows(table, tmp_path):
    runs = table(lambda t: t.a, {"a": [0, 1, 2, 3]}, 10)
    runs["seed"] = 1000 + runs.index
    runs.loc[13, "y"] = 500
    runs.to_csv(tmp_path / "runs.csv", index=False)
    page = report_of(simreg.fit(tmp_path / "runs.csv", "y"), tmp_path)
    assert "|1013|500|" in page.sections["diagnostics"]
    assert tmp_path.name not in page.text


def test_dropped_run_is_listed_with_its_seed(tmp_path):
    def model(a, rng):
        return a + 0.01 * rng.normal()

    seeds = [run.seed for run in simreg.Campaign(None, {"a": (0.0, 1.0)}).ask()]
    campaign = simreg.Campaign(
        lambda a, rng, seed: model(a, rng) + 50 * (seed == seeds[0]), {"a": (0.0, 1.0)}, outliers="drop"
    )
    page = report_of(campaign.run(budget=60, progress=False), tmp_path)
    assert f"|Dropped as an outlier.|1|{seeds[0]}" in page.sections["diagnostics"]


def test_stored_study_gives_the_same_page_with_the_versions_of_its_runs(tmp_path):
    store = tmp_path / "study.db"
    campaign = simreg.Campaign(
        simreg.models.queue, {"arrival": (0.3, 0.4)}, fixed={"service": 1.0, "customers": 50}, store=store
    )
    result = campaign.run(budget=20, progress=False)
    page = result.report(tmp_path / "first.html")
    assert simreg.load(store).report(tmp_path / "second.html").read_bytes() == page.read_bytes()
    text = Read(page).text
    assert f"The stored runs were made with simreg {simreg.__version__}" in text
    assert "The campaign is not finished" in text
    assert tmp_path.name not in text


def test_campaign_without_a_metamodel_says_so(tmp_path):
    campaign = simreg.Campaign(None, {"a": (0.0, 1.0)})
    campaign.tell(campaign.ask()[0], 1.0)
    page = report_of(campaign.result(), tmp_path)
    assert list(page.sections) == ["answer", "runs", "repeat"]
    assert "NO ANSWER" in page.sections["answer"]
    with pytest.raises(simreg.SimregError, match="no metamodel"):
        campaign.result().plot_effects()


def test_each_of_many_responses_gets_its_verdict_and_a_constant_one_no_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "MOST_PLOTTED", 2)
    result = simreg.Campaign(lambda a: {"flat": 3.0, "line": 2 * a, "last": -a}, {"a": (0.0, 1.0)}).run(
        progress=False
    )
    page = report_of(result, tmp_path)
    assert all(f"|{name}|VALID|" in page.sections["answer"] for name in ("line", "last"))
    assert "|flat|CONSTANT|" in page.sections["answer"]
    heat_map, *plots = page.plots
    assert all(name in heat_map for name in result.metamodels)
    assert "flat was 3 throughout" in page.sections["validation"]
    assert "Not plotted: last" in page.sections["validation"]
    assert {name for name in result.metamodels for plot in plots if name in plot} == {"line"}


def test_saturated_table_of_qualitative_factors_is_marked_untestable(tmp_path):
    runs = pd.DataFrame({"rule": ["x", "y", "x"], "shift": ["day", "day", "night"], "y": [1.0, 2.0, 4.0]})
    page = report_of(simreg.fit(runs, "y"), tmp_path)
    assert all("UNTESTABLE" in page.sections[name] for name in SECTIONS[:6])
    assert "No interval" in page.sections["what-if"]
    assert not re.search(r"\bnan\b", (tmp_path / "report.html").read_text(encoding="utf-8"))


def test_page_of_an_optimum_has_its_answer_constraint_and_path(optimum, optimum_page):
    page = Read(optimum_page)
    assert list(page.sections) == ["answer", "validation", "what-matters", "what-if", *SECTIONS[-3:]]
    assert "IMPROVED" in page.sections["answer"]
    assert all(f"|{name}|{value:.10g}|" in page.sections["answer"] for name, value in optimum.best.items())
    assert "The constraint on load" in page.sections["validation"]
    assert "The path through the factors" in page.sections["runs"]


def test_notebook_cell_has_the_answer_no_script_and_no_style_for_the_notebook(odd, plane, optimum):
    for answer, words in ((odd, "What matters"), (plane, plane.equation), (optimum, "Best setting")):
        html = answer._repr_html_()
        cell = Read(html)
        assert words in cell.text
        assert len(cell.plots) == 2
        assert not {"script", "img", "html"} & {tag for tag, _ in cell.tags}
        style = re.sub(r"/\*.*?\*/|:is\(.*?\)", "", html.split("<style>")[1].split("</style>")[0])
        selectors = [each.strip() for rule in re.findall(r"([^{}]+)\{", style) for each in rule.split(",")]
        assert all(selector.startswith((".simreg", "@media")) for selector in selectors)


def test_page_does_not_grow_with_the_points(tmp_path):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"a": rng.random(20_000)}).assign(y=lambda t: t.a + rng.normal(size=len(t)))
    assert simreg.fit(runs, "y").report(tmp_path / "many.html").stat().st_size < 300_000
