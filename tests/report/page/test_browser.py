"""The page in a real browser: quiet, offline, and in agreement with `predict`."""

import http.server
import threading

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.report.document import Document, WhatIf
from simreg.report.page.render import page_html
from simreg.report.page.whatif import panel as whatif

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")

READ = """() => [...document.querySelectorAll(".prediction")].map((card) => Object.fromEntries(
    [...card.querySelectorAll("output")].map((out) => [out.className, [out.dataset.value, out.value]])))"""
TYPE = f"""(points) => points.map((point) => {{
    for (const label of document.querySelectorAll(".control label")) {{
        const [field, value] = [label.control, point[label.textContent]];
        field.value = field.options ? [...field.options].find((each) => each.text === value).value : value;
        field.dispatchEvent(new Event("input"));
    }}
    return ({READ})();
}})"""
SLIDE = f"""(share) => [Object.fromEntries([...document.querySelectorAll("[type=range]")].map((slider) => {{
    slider.value = share === 1 ? slider.max : Number(slider.min) + share * (slider.max - slider.min);
    slider.dispatchEvent(new Event("input"));
    return [slider.ariaLabel, slider.previousElementSibling.valueAsNumber];
}})), ({READ})()]"""
GRID = {"a": [1.0, 2.0, 4.0], "b": [1.0, 1.5, 3.0]}


def curved(t):
    return 3 + t.a + 0.5 * t.a * t.b + 2 / t.b


def open_panel(browser, folder, *metamodels):
    """The panel alone, since a whole page takes most of a second to draw."""
    panel = WhatIf(lambda: whatif.whatif_data([metamodel.fitted for metamodel in metamodels], {}))
    path = folder / "panel.html"
    path.write_text(page_html(Document(title="Panel", answer=lambda _: [panel])), encoding="utf-8")
    browser.open(path)


def panel_and_predict(browser, *metamodels):
    """For each metamodel, what the panel shows and what `predict` gives, at two corners and at random."""
    factors = metamodels[0].factors
    coded = np.vstack(
        [np.ones((2, len(factors))) * [[-1], [1]], np.random.default_rng(3).uniform(-1, 1, (8, len(factors)))]
    )
    points = [
        {name: f.decode([x])[0] for (name, f), x in zip(factors.items(), row, strict=True)} for row in coded
    ]
    shown = browser.run(TYPE, [{name: str(value) for name, value in point.items()} for point in points])
    assert browser.errors == []
    for i, metamodel in enumerate(metamodels):
        cards = [{name: float(value) for name, (value, _) in cards[i].items()} for cards in shown]
        yield pd.DataFrame(cards), metamodel.predict(points)


def assert_agreement(browser, *metamodels, share=2e-4):
    """The estimate agrees to rounding, and the interval's ends to a `share` of its width."""
    for shown, predicted in panel_and_predict(browser, *metamodels):
        np.testing.assert_allclose(shown["estimate"], predicted["estimate"], rtol=1e-9)
        room = share * (predicted["high"] - predicted["low"]) + 1e-9 * predicted["estimate"].abs()
        for end in ("low", "high"):
            assert ((shown[end] - predicted[end]).abs() <= room).all(), (shown, predicted)


@pytest.fixture
def server():
    """A server on this machine that notes what is asked of it."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", asked
        running.shutdown()


def test_errors_and_requests_of_a_faulty_page_are_noticed(browser, server, tmp_path):
    address, asked = server
    path = tmp_path / "faulty.html"
    path.write_text(
        f'<img src="{address}/pixel"><script>console.error("said"); missing()</script>', encoding="utf-8"
    )
    browser.open(path)
    assert browser.requests == [f"{address}/pixel"]
    assert asked == ["/pixel"]
    assert "said" in browser.errors
    assert any("missing is not defined" in error for error in browser.errors)


def test_policy_stops_a_request_and_a_script_that_got_into_the_page(browser, server, odd_page, tmp_path):
    address, asked = server
    intruder = f'<img src="{address}/pixel"><script>window.ran = true</script></main>'
    path = tmp_path / "tampered.html"
    path.write_text(odd_page.read_text(encoding="utf-8").replace("</main>", intruder), encoding="utf-8")
    browser.open(path)
    assert browser.run("() => window.ran") is None
    assert asked == []
    assert sum("Content Security Policy" in error for error in browser.errors) == 2


@pytest.mark.parametrize("width", [360, 1200])
@pytest.mark.parametrize("page", ["odd_page", "optimum_page"])
def test_report_is_quiet_offline_and_fits_the_screen(browser, request, page, width):
    browser.resize(width)
    browser.open(request.getfixturevalue(page))
    browser.run("() => document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    assert browser.errors == []
    assert browser.requests == []
    assert browser.run("() => document.documentElement.scrollWidth") <= width
    # The style applies, so the policy has its digest right.
    assert browser.run("() => getComputedStyle(document.querySelector('.pictures')).display") == "grid"
    outside = """() => [...document.querySelectorAll(".plot text")].filter((text) => {
        const [own, plot] = [text, text.closest(".plot")].map((each) => each.getBoundingClientRect());
        return own.left < plot.left - 8 || own.right > plot.right + 8;
    }).map((text) => text.textContent)"""
    assert browser.run(outside) == []


def test_panel_of_a_campaign_with_awkward_names_agrees_with_predict(browser, odd, odd_page):
    browser.open(odd_page)
    assert_agreement(browser, odd.metamodel)


def test_panel_of_an_optimum_agrees_with_predict(browser, optimum, optimum_page):
    browser.open(optimum_page)
    assert_agreement(browser, optimum.metamodel)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "quadratic"},
        {"model": "log(a) + 1/b + a/b + a^2:b"},
        {"model": "0 + a + a:log(b)"},
        {"model": "C(a):b"},
        {"model": "0 + C(a)/C(b)"},
        *({"transform": transform} for transform in ("sqrt", "log", "reciprocal", -0.5, 1, 2)),
        *({"estimator": name} for name in ("ols", "ewls", "huber")),
        {"estimator": "rank", "model": "a + log(b) + a:b"},
        {"estimator": "ewls", "intervals": "asymptotic"},
        {"intervals": "jackknife", "confidence": 0.8},
        {"seeds": "common", "replicate": "replicate", "confidence": 0.999},
        {"seeds": "common", "replicate": "replicate", "estimator": "egls"},
    ],
    ids=str,
)
def test_panel_agrees_with_predict_for_each_kind_of_fit(browser, tmp_path, table, options):
    metamodel = simreg.fit(table(curved, GRID, 12, common="seeds" in options), "y", ["a", "b"], **options)
    open_panel(browser, tmp_path, metamodel)
    assert_agreement(browser, metamodel)


@pytest.mark.parametrize(
    "runs",
    [
        pytest.param(lambda table: table(curved, GRID, 2), id="two replicates"),
        pytest.param(lambda table: table(curved, GRID, 3).drop([0, 1, 12, 13, 26]), id="lone runs"),
        pytest.param(lambda table: table(curved, GRID, 1), id="no replicates"),
        pytest.param(lambda table: table(curved, GRID, 2, noise=0), id="deterministic"),
        pytest.param(lambda table: table(lambda t: 0 * t.a + 3, GRID, 2, noise=0), id="constant"),
        pytest.param(lambda table: table(lambda t: 1e-30 * curved(t), GRID, noise=1e-31), id="tiny"),
    ],
)
def test_panel_agrees_with_predict_for_each_kind_of_noise(browser, tmp_path, table, runs):
    metamodel = simreg.fit(runs(table), "y", ["a", "b"])
    open_panel(browser, tmp_path, metamodel)
    assert_agreement(browser, metamodel)


@pytest.mark.parametrize("seeds", ["independent", "common"])
def test_panel_agrees_with_a_campaign_of_every_kind_of_factor(browser, tmp_path, seeds):
    def model(rate, servers, size, rule, fast, rng):
        level = 5 + np.log(rate) / 3 + servers * len(rule) / 9 + size / 50 + fast
        return {"wait": level * rng.lognormal(0, 0.3), "cost": level + rng.exponential() * servers}

    factors = {
        "rate": simreg.Factor(0.01, 10, log=True),
        "servers": (1, 6),
        "size": [10, 20, 50],
        "rule": ["fifo", "spt", "random"],
        "fast": [False, True],
    }
    terms = "rate + rate^2 + 1/servers + size + rule + fast + servers:rule + rule:fast"
    result = simreg.Campaign(model, factors, model=terms, seeds=seeds).run(budget=250, progress=False)
    assert all(each.fitted.coefficients.skewness.max() > 0.05 for each in result.metamodels.values())
    open_panel(browser, tmp_path, *result.metamodels.values())
    assert_agreement(browser, *result.metamodels.values())


@pytest.mark.parametrize("share", [0, 0.37, 1])
def test_sliders_set_the_factors_and_the_text_shows_the_prediction(browser, tmp_path, table, share):
    factors = {"a": simreg.Factor(1.0, 4.0, log=True), "b": (1.0, 3.0)}
    metamodel = simreg.fit(table(curved, GRID), "y", factors, model="quadratic")
    open_panel(browser, tmp_path, metamodel)
    point, (card,) = browser.run(SLIDE, share)
    assert point == pytest.approx({"a": 4**share, "b": 1 + 2 * share}, abs=0.01 * (0 < share < 1))
    shown = {name: float(text) for name, (_, text) in card.items()}
    assert shown == pytest.approx(metamodel.predict(point).iloc[0].to_dict(), rel=1e-3)


def test_a_value_outside_its_range_is_not_taken(browser, tmp_path, plane):
    open_panel(browser, tmp_path, plane)
    inside, outside = browser.run(TYPE, [{"a": "1.5", "b": "0.2"}, {"a": "99", "b": ""}])
    assert outside == inside


def test_with_less_room_the_interval_gets_coarser_and_says_so(browser, tmp_path, table, monkeypatch):
    levels = {"a": np.linspace(1, 4, 10), "b": np.linspace(1, 3, 10)}
    metamodel = simreg.fit(table(curved, levels, 2), "y", ["a", "b"], model="quadratic")
    note = "() => document.querySelector('.prediction').innerText"

    monkeypatch.setattr(whatif, "ROOM", 2200)
    open_panel(browser, tmp_path, metamodel)
    assert_agreement(browser, metamodel, share=2e-3)

    monkeypatch.setattr(whatif, "ROOM", 500)
    open_panel(browser, tmp_path, metamodel)
    stated = float(browser.run(note).split("good to about")[1].split("%")[0]) / 100
    ((shown, predicted),) = panel_and_predict(browser, metamodel)
    off = ((shown["high"] - shown["low"]) / (predicted["high"] - predicted["low"]) - 1).abs().max()
    assert stated / 3 < off <= stated + 1e-3

    monkeypatch.setattr(whatif, "ROOM", 10)
    open_panel(browser, tmp_path, metamodel)
    ((shown, predicted),) = panel_and_predict(browser, metamodel)
    assert "No interval" in browser.run(note)
    assert list(shown) == ["estimate"]
    np.testing.assert_allclose(shown["estimate"], predicted["estimate"])


def test_panel_agrees_with_predict_on_two_thousand_real_points(browser, tmp_path, shared_data):
    replicates = [f"rep{number}" for number in range(1, 11)]
    metamodel = simreg.fit(shared_data / "ato.csv", "profit", replicate=replicates, model="quadratic")
    open_panel(browser, tmp_path, metamodel)
    assert_agreement(browser, metamodel)
    assert (tmp_path / "panel.html").stat().st_size < 400_000


def test_panel_of_many_ranks_is_small_and_close(browser, tmp_path, table):
    metamodel = simreg.fit(table(curved, GRID, 3000), "y", ["a", "b"], estimator="rank")
    open_panel(browser, tmp_path, metamodel)
    ((shown, predicted),) = panel_and_predict(browser, metamodel)
    np.testing.assert_allclose(shown, predicted, atol=np.ptp(metamodel.fitted.sample.values) / 1000)
    assert (tmp_path / "panel.html").stat().st_size < 100_000


def kinked_runs(table, **options):
    levels = {"a": [1.0, 1.5, 2.0, 3.0, 4.0], "n": [1, 2, 4], "on": ["no", "yes"], "rule": ["x", "y", "z"]}
    return table(
        lambda t: np.maximum(t.a, t.n) * (1 + (t.rule == "y")) + (t.on == "yes"), levels, 3, **options
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"transform": "log"}, {"transform": "reciprocal"}, {"seeds": "common", "replicate": "replicate"}],
)
def test_panel_predicts_as_kriging_does(browser, table, tmp_path, options):
    factors = {"a": simreg.Factor(1.0, 4.0, log=True), "n": (1, 4), "on": ["no", "yes"], "rule": list("xyz")}
    metamodel = simreg.fit(
        kinked_runs(table, common="seeds" in options), "y", factors, model="kriging", **options
    )
    open_panel(browser, tmp_path, metamodel)
    assert_agreement(browser, metamodel)


def test_panel_shows_a_share_by_kriging_beside_a_formula(browser, tmp_path):
    def model(a, b, rng):
        return {
            "late": 1 / (1 + np.exp(30 * (0.4 - min(a, b)) + rng.normal())),
            "cost": a + 0.1 * rng.normal(),
        }

    metamodels = simreg.Campaign(model, dict.fromkeys("ab", (0.0, 1.0))).run(budget=150).metamodels.values()
    assert [each.kind for each in metamodels] == ["kriging", "polynomial"]
    open_panel(browser, tmp_path, *metamodels)
    assert_agreement(browser, *metamodels)


@pytest.mark.parametrize(
    "where", ["a + 0.5 < b or rule == 'x'", lambda a, b, rule: a + 0.5 < b or rule == "x"]
)
def test_the_panel_predicts_nothing_where_a_rule_is_broken(browser, tmp_path, where):
    def model(a, b, rule):
        return a + 2 * b + (rule == "x")

    factors = {"a": (0.0, 2.0), "b": (0.0, 2.0), "rule": ["x", "y"]}
    open_panel(browser, tmp_path, simreg.Campaign(model, factors, where=where).run().metamodel)
    says = "() => document.querySelector('.broken').textContent"
    assert browser.run(says) == ""
    for a, b, rule, broken in [(1, 0.5, "y", True), (1, 0.5, "x", False), (0.2, 1.5, "y", False)]:
        browser.run(TYPE, [{"a": str(a), "b": str(b), "rule": rule}])
        assert ("the rule" in browser.run(says)) == broken
    assert browser.errors == []
