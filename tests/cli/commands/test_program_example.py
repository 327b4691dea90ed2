import math
import shutil
from pathlib import Path

import pytest

import simreg

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "program"
pytestmark = pytest.mark.skipif(shutil.which("perl") is None, reason="needs Perl")


def machines_down(life, repair, crew, machines=10):
    """The mean of the machine repair model's birth and death chain."""
    weights = [
        math.prod((machines - k) * repair / life / min(k + 1, crew) for k in range(n))
        for n in range(machines + 1)
    ]
    return sum(n * weight for n, weight in enumerate(weights)) / sum(weights)


def test_the_workshop_study_agrees_with_theory(shell):
    done = shell("run --budget 46 --json", str(EXAMPLE / "study.toml"))
    assert done.code == 0, done.err
    runs = simreg.load("study.db").runs
    theory = [machines_down(*point) for point in runs[["life", "repair", "crew"]].itertuples(index=False)]
    ratios = runs["machines_down"] / theory
    assert ratios.nunique() == len(runs) >= 30
    assert abs(ratios.mean() - 1) < 4 * ratios.sem()
    assert shell("replay study.db 7 --json").json["same"] is True
