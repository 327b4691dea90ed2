"""The answer so far and the time left, in the display and in `simreg status`."""

import json

import pytest

import simreg
from simreg.cli.commands import status
from simreg.study.time_left import Sitting

UNIT = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
PLANS = {"today": {}, "more\x1b": {"a": 0.9}}


def plane(rng, a=0.5, b=0.5):
    return 4 * a + rng.normal(0, 0.3)


@pytest.mark.parametrize(
    ("study", "said"),
    [
        (lambda **how: simreg.Campaign(plane, UNIT).run(budget=30, **how), " with a (+"),
        (lambda **how: simreg.optimize(plane, UNIT, budget=40, **how), " at a="),
        (lambda **how: simreg.compare(plane, PLANS, **how), "y against today: more\\x1b +1.6"),
        (lambda **how: simreg.compare(plane, PLANS, maximize=False, **how), "today leads"),
        (lambda **how: simreg.estimate(plane, **how), "y is "),
    ],
)
def test_the_display_gives_the_answer_so_far_and_changes_nothing(study, said, capsys, monkeypatch):
    monkeypatch.setattr("simreg.study.progress.ANSWER_SHARE", 1e9)
    assert study(progress=True).to_json() == study(progress=False).to_json()
    assert said in capsys.readouterr().err


def test_no_answer_is_worked_out_for_nobody(monkeypatch):
    monkeypatch.setattr("simreg.study.progress.ANSWER_SHARE", 1e9)
    monkeypatch.setattr(simreg.Comparison, "so_far", lambda self: pytest.fail("it was worked out"))
    assert simreg.estimate(plane).stopped == "precise"


@pytest.mark.parametrize(
    ("done", "ordered", "outlook", "time_limit", "said"),
    [
        (102, 120, None, None, "None"),
        (110, 120, 120, None, "at least 60 s left"),
        (110, 120, 210, None, "about 10 min left"),
        (110, 120, 9000, None, "at most 89 min left"),
        (110, 120, 210, 100, "at most 40 s left"),
    ],
)
def test_the_time_left_goes_by_this_calls_pace(done, ordered, outlook, time_limit, said):
    assert str(Sitting(100, 1000, time_limit, 1).time_left(done, 60.0, ordered, outlook)) == said


def test_status_gives_both_during_a_run(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("simreg.api.status.has_writer", lambda path: True)
    store = tmp_path / "plane.db"
    answer = simreg.estimate(plane, precision=0.01, budget=30, store=store)
    status.command(store, as_json=True)
    facts = json.loads(capsys.readouterr().out)
    assert (facts["answer"], facts["seconds_left"]) == (answer.so_far(), 0)
    status.command(store)
    assert f"Answer so far: {answer.so_far()}" in capsys.readouterr().out
