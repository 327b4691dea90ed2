"""What a store of format 1 or 2 holds does not move with the controllers, or with their constants."""

import shutil
import sys
from pathlib import Path

import pytest

import simreg
from simreg.study.rounds import Rounds

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
STORES = sorted(Path(__file__).parent.glob("format_[12]/stores/*.db"))
TUNED = ("simreg.control.", "simreg.analysis.")
# The kernel's constants say what a stored hyperparameter means.
FIXED = ("simreg.analysis.kriging.kernel",)


def facts(answer):
    history = answer.outcome.history
    found = {"runs": answer.runs.seed.tolist(), "decisions": history.decisions, "stopped": answer.stopped}
    if isinstance(answer, simreg.Comparison):
        return found | {"best": answer.best}
    if isinstance(answer, simreg.Optimum):
        return found | {"best": answer.best, "terms": list(answer.metamodel.coefficients.index)}
    # An unfinished campaign that stored no wind-up has its last choice of terms made when it is read.
    tracks = (history.plans[-1].state if history.pending else answer.outcome.state).tracks
    return found | {name: (track.model, track.kriging) for name, track in tracks.items()}


def retune(monkeypatch, factor):
    for name, module in list(sys.modules.items()):
        for key, value in vars(module).items() if name.startswith(TUNED) and name not in FIXED else ():
            if key.isupper() and type(value) is float:
                # A share stays one.
                monkeypatch.setattr(module, key, value ** (1 / factor) if 0 < value < 1 else value * factor)
            elif key.isupper() and type(value) is int:
                monkeypatch.setattr(module, key, round(value * factor))


@pytest.mark.parametrize("kept", STORES, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_runs_decisions_ending_best_and_terms_stay(kept, tmp_path, monkeypatch):
    store = shutil.copy(kept, tmp_path)
    before = facts(simreg.load(store))
    monkeypatch.delattr(Rounds, "advance")
    monkeypatch.setattr("simreg.control.search.controller._AFTER", {})
    for factor in (0.8, 1.25):
        with monkeypatch.context() as changes:
            retune(changes, factor)
            assert facts(simreg.load(store)) == before
