"""The plain answer: its order, its length, and its words."""

import re

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.api.metamodel import Metamodel
from simreg.api.metamodels import Metamodels
from simreg.cli import output

JARGON = r"\|t\||CLS|EWLS|Satterthwaite|rank regression|cross-validation|[Cc]oefficient|e-\d\d"
SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def said(answer):
    return " ".join(str(answer).split())


@pytest.fixture(scope="module")
def result():
    return simreg.Campaign(lambda a, b, rng: a - 3 * b + 0.02 * rng.normal(), SQUARE).run()


def test_it_gives_trust_then_shares_then_formula_then_cost_then_the_next_step(result):
    order = [
        "Good to within",
        "b 90%",
        "lowers y by",
        "a 10%",
        "raises y by",
        "y = ",
        "Spent",
        "Next:",
    ]
    assert sorted(order, key=said(result).index) == order
    assert not re.search(JARGON, str(result))
    assert result.details().index("fresh points") < result.details().index("EWLS")


def test_the_command_prints_either_text_in_its_own_syntax(result, invalid, capsys):
    output.show(invalid, False)
    assert "--model quadratic" in (text := said(capsys.readouterr().out)) and "model=" not in text
    assert "model='quadratic'" in said(invalid)
    output.show(result, False, details=True)
    assert capsys.readouterr().out == f"{result.details()}\n"


def test_an_invalid_metamodel_gives_no_formula_and_says_how_far_to_believe_its_shares(invalid):
    assert re.search(r"misses about \d+% of the variation", said(invalid))
    assert "y = " not in str(invalid) and "y by" not in str(invalid)


def test_a_doubt_about_the_table_comes_before_the_verdict(plane):
    doubted = Metamodel(plane.fitted, doubts=("b may be an output.",))
    assert str(doubted).startswith("b may be an output.") and doubted.to_dict()["doubts"] == [*doubted.doubts]


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(rng.random((60, 30)).repeat(2, axis=0)).add_prefix("a_rather_long_name_of_input_")
    outputs = runs.to_numpy() @ rng.normal(size=(30, 16)) + 0.01 * rng.normal(size=(120, 16))
    outputs[:, 1], outputs[5, 0] = 3.0, outputs[5, 0] + 0.3
    return runs.join(pd.DataFrame(outputs).add_prefix("y")), list(runs)


def test_one_response_fits_25_lines_however_many_factors_matter(wide):
    lines = str(simreg.fit(wide[0], "y0", wide[1])).splitlines()
    assert len(lines) <= 25 and max(map(len, lines)) <= 100
    shares = [int(found[1]) for line in lines if (found := re.match(r"  a_\S+ +(\d+)%", line))]
    assert len(shares) >= 3 and shares == sorted(shares, reverse=True)


def test_sixteen_responses_are_one_table_of_45_lines(wide):
    names = [f"y{j}" for j in range(16)]
    lines = str(Metamodels(simreg.fit(wide[0], names, wide[1][:3]))).splitlines()
    assert len(lines) <= 45 and max(map(len, lines)) <= 100
    assert [line.split()[0] for line in lines if re.match(r"  y\d+  ", line)] == names
    assert any(re.match(r"  y1 +CONSTANT .* always 3", line) for line in lines)


def test_a_constant_is_not_called_valid_and_rounding_is_not_called_noise():
    runs = pd.DataFrame({"a": [0.1, 0.7] * 4, "b": [0.3, 0.3, 0.9, 0.9] * 2})
    flat, exact = (simreg.fit(runs.assign(y=y), "y") for y in (7.1, 1000 * runs.a / 3))
    assert said(flat).startswith("y: CONSTANT. It was 7.1") and not flat.shares.to_numpy().any()
    assert "No effect: b." in said(exact) and "hidden" not in str(exact) + exact.details()


def test_correlated_factors_are_named_with_what_the_shares_then_mean(plane):
    rng = np.random.default_rng(0)
    a, other = rng.random((2, 40))
    ours = simreg.fit({"a": a, "b": a + other / 2, "y": 2 * a + other / 2}, "y")
    assert "a and b are correlated" in said(ours) and "set independently" in said(ours)
    assert "correlated" not in said(plane)


@pytest.mark.parametrize("options", [{}, {"model": "linear", "design": {"plan": list("xyz")}}])
def test_a_campaign_of_choices_prints_their_means_and_is_not_untestable(options):
    def model(plan, rng):
        return {"x": 10, "y": 4, "z": 7}[plan] + 0.2 * rng.normal()

    result = simreg.Campaign(model, {"plan": list("xyz")}, **options).run()
    rows = re.findall(r"^  ([xyz]) +([\d.]+) \+/-", str(result), flags=re.MULTILINE)
    assert result.valid and [plan for plan, _ in rows] == list("yzx")
    assert [float(mean) for _, mean in rows] == pytest.approx(
        sorted(result.runs.groupby("plan").y.mean()), abs=0.06
    )
