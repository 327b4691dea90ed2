import itertools
import math

import numpy as np
import pytest

import simreg
from simreg.report.kinds.campaign import runs_by_purpose
from simreg.runs import count_ordered

FACTORS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def plane(a, b, rng):
    return 3 * a - b + rng.normal(0, 1.5)


def kinked(a, b, rng):
    return 10 * max(a, 2 * b - 0.5) + rng.normal(0, 0.3)


def rounds(simulation, **options):
    campaign, sizes = simreg.Campaign(None, FACTORS, **options), []
    while runs := campaign.ask():
        sizes.append(len(runs))
        for run in runs:
            campaign.tell(run, simulation(**run.point, rng=np.random.default_rng(run.seed)))
    return sizes, campaign.result()


@pytest.mark.parametrize("simulation", [plane, kinked])
@pytest.mark.parametrize("batch", [7, 64])
def test_rounds_are_whole_batches(simulation, batch):
    sizes, result = rounds(simulation, batch=batch)
    assert result.valid and {size % batch for size in sizes} == {0}
    assert f"Spent {sum(sizes):,} runs" in " ".join(str(result).split())


def test_common_seeds_stay_paired_in_a_filled_round():
    sizes, result = rounds(plane, batch=64, seeds="common")
    assert min(sizes) >= 64
    assert result.runs.groupby(["a", "b"])["seed"].apply(frozenset).nunique() == 1


def test_the_report_says_why_a_round_was_filled(tmp_path):
    result = rounds(plane, batch=64)[1]
    assert "as batch=64 asks" in result.report(tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_given_design_is_filled_with_replicates_only():
    design = [{"a": a, "b": b} for a in (0.0, 1.0) for b in (0.0, 0.5, 1.0)]
    sizes, result = rounds(plane, batch=50, design=design, model="linear")
    assert min(sizes) >= 50 and len(result.runs.groupby(["a", "b"])) == 6


@pytest.mark.parametrize("batch", [0, 2.5, "many", 10**6])
def test_a_bad_batch_is_refused(batch):
    with pytest.raises(simreg.SimregError, match="batch"):
        simreg.Campaign(plane, FACTORS, batch=batch)


def quiet(a, b):
    return abs(a - 0.3) ** 0.5 + abs(b - 0.6)


def failing(a, b, rng):
    return kinked(a, b, rng) + (math.nan if a + b > 1.7 or rng.random() < 0.05 else 0)


GRID = [{"a": a, "b": b} for a in (0.0, 1.0) for b in (0.0, 0.5, 1.0)]
LONG = {
    "replicates": (plane, {"precision": 0.1}),
    "common seeds": (plane, {"precision": 0.1, "seeds": "common"}),
    "a given design": (plane, {"precision": 0.1, "design": GRID, "model": "linear"}),
    "a surface": (kinked, {"tolerance": 0.15}),
    "a surface on common seeds": (kinked, {"tolerance": 0.15, "seeds": "common"}),
    "no noise": (quiet, {"tolerance": 0.002}),
    "failures": (failing, {"tolerance": 0.15}),
}


@pytest.mark.parametrize("case", LONG)
def test_runs_ahead_join_the_next_round_and_the_answer(case):
    simulation, options = LONG[case]
    result = simreg.Campaign(simulation, FACTORS, batch=20, **options).run(budget=230)
    history = result.outcome.history
    assert any(plan.ahead for plan in history.plans)
    for before, plan in itertools.pairwise(history.plans):
        assert set(before.ahead) <= set(plan.orders)
    named = [order for plan in history.plans for order in plan.orders] + list(history.plans[-1].ahead)
    tasks = [(order.point, number) for order in named for number in order.replicates]
    assert len(set(tasks)) == len(tasks) == len(result.runs) + count_ordered(history.pending)
    scattered = result.outcome.state.scattered
    assert len(set(scattered)) == len(scattered)
    assert len(history.runs.keys() - set(scattered)) <= 9
    assert sum(runs_by_purpose(result.outcome).values()) == len(result.runs)
    if case != "failures":
        assert result.outcome.fits["y"].sample.counts.sum() == len(result.runs)
    if case == "common seeds":
        assert result.runs.groupby(["a", "b"])["seed"].apply(frozenset).nunique() == 1


def test_a_budget_that_ends_among_the_runs_ahead_changes_nothing_later(tmp_path):
    options = {"batch": 20, "tolerance": 0.15}
    whole = simreg.Campaign(kinked, FACTORS, **options).run(budget=200)
    plans = whole.outcome.history.plans
    first = next(i for i, plan in enumerate(plans) if plan.state.fresh_ahead)
    budget = sum(count_ordered(plan.orders) for plan in plans[: first + 1]) + 7
    cut = simreg.Campaign(kinked, FACTORS, store=tmp_path / "s.db", **options).run(budget=budget)
    assert cut.outcome.fits["y"].sample.counts.sum() == budget - 1
    resumed = simreg.Campaign(kinked, FACTORS, store=tmp_path / "s.db", **options).run(budget=200)
    assert resumed.runs.equals(whole.runs) and resumed.decisions == whole.decisions


def test_runs_ahead_are_kept_when_the_question_is_eased(tmp_path):
    store = tmp_path / "s.db"
    cut = simreg.Campaign(plane, FACTORS, batch=20, precision=0.05, store=store).run(budget=150)
    assert cut.outcome.history.plans[-1].ahead
    eased = simreg.Campaign(plane, FACTORS, precision=5.0, tolerance=5.0, store=store).run()
    assert eased.stopped == "precise" and "so that none is left out" in eased.decisions[-2].reason
    assert len(eased.runs) == len(cut.runs) + len(cut.proposed) == eased.outcome.fits["y"].sample.counts.sum()


def test_failures_do_not_keep_filled_rounds_going():
    result = simreg.Campaign(failing, FACTORS, batch=50).run(budget=1000)
    retries = [each.reason for each in result.decisions if each.reason.startswith("Tried")]
    assert result.stopped == "precise" and retries and not any("Filled" in each for each in retries)


def test_nothing_goes_ahead_without_a_batch():
    result = simreg.Campaign(plane, FACTORS, precision=0.2).run()
    assert not any(plan.ahead for plan in result.outcome.history.plans)


def test_a_round_of_a_model_known_to_be_deterministic_is_not_filled_with_repeats():
    options = {"design": {"a": [0.0, 0.5, 1.0]}, "model": "linear", "deterministic": True, "batch": 16}
    result = simreg.Campaign(lambda a: 1.5 + a, {"a": (0.0, 1.0)}, **options).run()
    assert result.runs["a"].is_unique
