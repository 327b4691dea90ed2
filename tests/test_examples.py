"""Each study in examples/ runs to its end, on a small size."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
STUDIES = {
    "clinic": ({"budget": 60}, ["extra nurse cuts wait", "for the lowest cost", "clinic.html"]),
    "epidemic": ({"days": 15, "budget": 46}, ["max(sick): ", "The mean curve of sick", "vaccination.html"]),
    "queue": (
        {"customers": 220, "budget": 60},
        ["time_in_system: ", "theory gives 2", "queue.html"],
    ),
    "telephone": ({"calls": 1500, "budget": 12}, ["Is blocking above 1%", "'reference_blocking' removed"]),
    "inventory": (
        {"periods": 200, "budget": 60},
        ["cost: ", "fill_rate: ", "cheapest"],
    ),
    "terminal": ({"days": 90}, ["new runs", "at 26 points", "production:dwell"]),
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*_study.py")), ids=lambda path: path.stem)
def test_study_runs(path, tmp_path, monkeypatch, capsys):
    size, phrases = STUDIES[path.stem.removesuffix("_study")]
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))["main"](**size)
    printed = " ".join(capsys.readouterr().out.split())
    assert [phrase for phrase in phrases if phrase not in printed] == []
