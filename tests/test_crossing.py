import importlib
from pathlib import Path

import attrs
import pytest


@pytest.fixture
def crossing(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    features, trial = (
        importlib.import_module(f"benchmarks.crossing.{name}") for name in ("features", "trial")
    )
    return features.draw_case, trial.try_case


@pytest.mark.parametrize("seed", [*range(12), 3271, 3799, 3898])
def test_a_study_that_crosses_features_keeps_every_promise(crossing, seed):
    draw_case, try_case = crossing
    trial = try_case(draw_case(seed))
    assert not trial.faults, f"See python -m benchmarks.crossing --seed {seed}"
    assert trial.answer is not None or trial.refusal


def test_a_rule_that_the_study_was_not_told_is_found_broken(crossing):
    draw_case, try_case = crossing
    case = next(
        case for case in map(draw_case, range(999)) if case.kind == "campaign" and "where" in case.arguments
    )
    untold = attrs.evolve(case, arguments={}, features=[], budget=30)
    assert any(fault.startswith("a range or a rule is broken") for fault in try_case(untold).faults)
