import inspect
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.cli.commands import analyze
from simreg.cli.main import execute


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(itertools.product([1, 2, 3], [1, 2], range(1, 9)), columns=["a", "b", "replicate"])
    noise = np.random.default_rng(0).normal(0, 0.1, (2, len(frame)))
    frame = frame.assign(wait=5 + frame["a"] + noise.sum(axis=0), load=noise[0])
    frame.to_csv("runs.csv", index=False)
    return frame


def analysed(capsys, line, code=0):
    assert execute(["analyze", *line.split(), "--json"]) == code
    return json.loads(capsys.readouterr().out)


def test_every_argument_of_fit_has_an_option():
    own = {
        "files",
        "details",
        "factor",
        "control",
        "simplify",
        "compare",
        "check",
        "report",
        "save",
        "as_json",
    }
    fits = set(inspect.signature(simreg.fit).parameters) - {"data", "controls"}
    assert set(inspect.signature(analyze.command).parameters) - own == fits


@pytest.mark.parametrize(
    ("line", "arguments"),
    [
        ("", {}),
        (
            "--factors a --model quadratic --transform -0.5",
            {"factors": ["a"], "model": "quadratic", "transform": -0.5},
        ),
        ("-f a=0:4 -f b=qualitative", {"factors": {"a": (0, 4), "b": "qualitative"}}),
        ("--estimator ewls --intervals jackknife", {"estimator": "ewls", "intervals": "jackknife"}),
        (
            "--seeds common --replicate replicate --test bootstrap",
            {"seeds": "common", "replicate": "replicate", "test": "bootstrap"},
        ),
        (
            "--confidence 0.9 --alpha 0.05 --tolerance 5%",
            {"confidence": 0.9, "alpha": 0.05, "tolerance": "5%"},
        ),
        ("--control load=0 --deterministic", {"controls": {"load": 0}, "deterministic": True}),
    ],
)
def test_the_command_gives_what_fit_gives(runs, capsys, line, arguments):
    assert (
        analysed(capsys, f"runs.csv -r wait {line}") == simreg.fit("runs.csv", "wait", **arguments).to_dict()
    )


def test_wide_and_summary_files_give_the_long_files_coefficients(runs, capsys):
    runs.pivot(index=["a", "b"], columns="replicate", values="wait").add_prefix("r").to_csv("wide.csv")
    runs.groupby(["a", "b"])["wait"].agg(wait="mean", se="sem").to_csv("means.csv")
    lines = [
        "runs.csv",
        "wide.csv --replicate r*",
        "wide.csv --replicate r1,r2,r3,r4,r5,r6,r7,r8",
        "means.csv --se se --count 8",
    ]
    long, *others = (pd.DataFrame(analysed(capsys, f"{line} -r wait")["coefficients"]) for line in lines)
    for other in others:
        pd.testing.assert_frame_equal(other, long)


def test_simplify_compare_and_check_are_in_both_kinds_of_output(runs, capsys):
    # With the same noise at every point, the means lie exactly on a line.
    runs["wait"] = runs["a"] + runs["replicate"] / 100
    runs.to_csv("runs.csv", index=False)
    runs.assign(wait=runs["wait"] + 1).to_csv("new.csv", index=False)
    line = "runs.csv -r wait --model interactions --simplify --compare --check new.csv"
    found = analysed(capsys, line)
    assert "a" in found["coefficients"] and "a:b" not in found["coefficients"]
    assert found["check"]["verdict"] == "invalid"
    assert found["comparison"]["estimates"]["cls"]["a"] == found["coefficients"]["a"]["estimate"]
    assert execute(["analyze", *line.split()]) == 0
    text = capsys.readouterr().out
    assert "On the new runs in new.csv: INVALID" in text and "huber" in text


def test_several_responses_are_given_by_name(runs, capsys):
    assert {name: each["response"] for name, each in analysed(capsys, "runs.csv -r wait,load").items()} == {
        "wait": "wait",
        "load": "load",
    }


def test_a_refusal_is_json_too(runs, capsys):
    assert "Did you mean 'wait'" in analysed(capsys, "runs.csv -r wiat", code=1)["error"]
    assert len(analysed(capsys, "runs.csv -r wait --model a+b+b^2", code=1)["extra_points"]) == 1


def test_each_response_gets_its_own_report(runs, capsys):
    runs.rename(columns={"load": "../load"}).to_csv("runs.csv", index=False)
    analysed(capsys, "runs.csv -r wait,../load --factors a --report page.html")
    assert sorted(path.name for path in Path().glob("*.html")) == [
        "page-load.html",
        "page-wait.html",
        "page.html",
    ]
