import json

import pytest

from simreg.cli.commands.demo_telephone import BEST, Experiment, Row
from simreg.cli.main import execute
from simreg.models import inventory


def test_the_default_demo_finds_the_law_of_the_queue(capsys):
    assert execute(["demo"]) == 0
    assert "1 / time_in_system = " in capsys.readouterr().out


def test_the_telephone_demo_answers_its_question_in_json_and_html(capsys, tmp_path):
    page = tmp_path / "telephone.html"
    assert execute(["demo", "telephone", "--json", "--seed", "3", "--report", str(page)]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["traffic"], answer["subruns"], answer["calls"]) == (28.7, 15, 10_665)
    best = answer["estimates"][BEST]
    assert best["se"] < answer["estimates"]["crude mean"]["se"]
    assert answer["above_target"] is (True if best["low"] > 1 else None)
    text = " ".join(page.read_text(encoding="utf-8").split())
    assert "Is blocking above 1%?" in text
    assert "this one is ours" in text


@pytest.mark.parametrize(("estimate", "answer"), [(1.2, "Yes"), (0.8, "No"), (1.05, "This run cannot tell")])
def test_the_telephone_answer_follows_the_interval(estimate, answer):
    experiment = Experiment({BEST: Row(estimate, 0.05, estimate - 0.1, estimate + 0.1, 5)})
    assert str(experiment).startswith(f"Is blocking above 1%? {answer}.")


def test_the_inventory_demo_finds_a_policy_that_truly_keeps_the_fill_rate(capsys):
    assert execute(["demo", "inventory", "--json"]) == 0
    best = json.loads(capsys.readouterr().out)["best"]
    assert 0.95 <= inventory(**best, periods=200_000, streams=1)["fill_rate"] < 0.97


def test_a_misspelt_demo_gets_a_suggestion(capsys):
    assert execute(["demo", "telefone"]) == 1
    assert "Did you mean 'telephone'?" in capsys.readouterr().err
