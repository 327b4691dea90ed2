"""Invented twins of real result files. The effects are the least-squares slopes of their true runs."""

import json
from pathlib import Path

import pytest

import simreg
from simreg.cli.main import execute

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("file", "response", "factor", "runs", "effect", "said"),
    [
        ("netlogo_plain.csv", "ticks", "food", 12, [98, 88.5, 107.5], "[step] (the step)"),
        ("netlogo_resaved.csv", "ticks", "food", 12, [98, 88.5, 107.5], "[step] (the step)"),
        ("mesa_steps.csv", "Sick", "spread", 9, [23.4, 15.5, 31.2], "last step is used: 9 of its 99 rows"),
        ("mesa_two_outputs.csv", "Sick", "spread", 9, [23.7, 16.2, 31.1], "Healthy (an output)"),
        (
            "jaamsim.dat",
            "[Line].AverageQueueTime",
            "[Servers].Value",
            12,
            [-5.7, -6.7, -4.69],
            "rows 6, 11 and 16",
        ),
        ("long_metrics.csv", "delay:mean", "hosts", 9, [1.06, 0.945, 1.17], "a row for each metric"),
    ],
)
def test_the_runs_and_the_factor_are_found(file, response, factor, runs, effect, said):
    metamodel = simreg.fit(CASES / file, response)
    assert list(metamodel.factors) == [factor] and metamodel.fitted.sample.counts.sum() == runs
    assert metamodel.effects.loc[factor, ["change", "low", "high"]].tolist() == pytest.approx(
        effect, rel=4e-3
    )
    assert said in " ".join(metamodel.notes) and not metamodel.doubts


def test_aborted_runs_are_named_before_the_verdict(capsys):
    assert execute(["analyze", str(CASES / "netlogo_aborted.csv"), "-r", "burned", "--json"]) == 0
    (doubt,) = json.loads(capsys.readouterr().out)["doubts"]
    assert "runs 11 and 12, ending at step 6 where others reach step 100" in doubt


def test_netlogos_statistics_have_only_the_settings_as_factors(reading):
    found = reading(CASES / "netlogo_stats.csv", "(mean) burned")
    # The file's means are density times step, and its last step is 19.
    assert found.factors == ["density"] and found.values == pytest.approx([760, 950, 1140], abs=3)


def test_an_ema_archive_gives_its_equation():
    metamodel = simreg.fit(CASES / "ema_results.tar.gz", "cost")
    assert metamodel.natural_coefficients["estimate"].tolist() == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "long_metrics.csv -r value --factors hosts",
            "'delay:mean' and 'sent:count'. Name one as the response: --response duration",
        ),
        ("one_run.sca -r delay:mean", "is one OMNeT++ run. A folder of them is a table"),
        ("stray_cell.ods -r y", "100,010 rows by 601 columns"),
    ],
)
def test_what_cannot_be_read_is_called_what_it_is(line, message, capsys, monkeypatch):
    monkeypatch.chdir(CASES)
    assert execute(["analyze", *line.split()]) == 1
    assert message in capsys.readouterr().err
