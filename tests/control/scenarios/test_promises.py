"""A small sample of benchmarks/scenarios.py, and the rules one at a time."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simreg


@pytest.fixture(scope="module")
def benchmark():
    path = Path(__file__).resolve().parents[3] / "benchmarks" / "scenarios.py"
    spec = importlib.util.spec_from_file_location("scenarios_benchmark", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def noisy(rng, mean=10.0, shared=0.0, own=1.0, load=0.0, tag=0):
    common = rng.normal()
    apart = np.random.default_rng([rng.integers(2**62), round(1000 * mean), tag]).normal(size=2)
    return {"cost": mean + shared * common + own * apart[0], "usage": load + apart[1]}


def plans(*means):
    return {f"s{i}": {"mean": mean, "tag": i} for i, mean in enumerate(means)}


@pytest.mark.parametrize("asked", [{"maximize": False, "tolerance": 0.5}, {"precision": 0.5}])
def test_the_benchmark_decides_as_the_public_call_does(benchmark, asked):
    world, _ = benchmark.Case(5, "skewed", True, "help").world(np.random.default_rng(1))
    fast, study = benchmark.conduct(world, **asked), simreg.compare(None, {i: {} for i in range(5)}, **asked)
    while runs := study.ask():
        for run in runs:
            study.tell(run, world.first(run.replicate)[int(run.scenario), -1])
    assert (study.outcome.decisions, study.outcome.differences) == (fast.decisions, fast.differences)


def test_the_benchmarks_rival_is_kim_and_nelsons_procedure(benchmark):
    for seed in range(3):
        world, delta = benchmark.Case(5, "normal", True, "help").world(np.random.default_rng(seed))
        runs, alive, made, n = world.first(2000), set(range(5)), 50, 10
        squared = 9 * ((2 * 0.05 / 4) ** (-2 / 9) - 1) * np.var(runs[:, None, :10] - runs[:, :10], 2, ddof=1)
        while True:
            means, slack = runs[:, :n].mean(axis=1), np.maximum(delta / (2 * n) * (squared / delta**2 - n), 0)
            alive = {i for i in alive if all(means[i] <= means[j] + slack[i, j] for j in alive)}
            if len(alive) == 1:
                break
            made, n = made + len(alive), n + 1
        assert benchmark.kim_nelson(world, delta) == (*alive, made)


def test_the_choice_is_good_and_the_intervals_hold_on_skewed_runs(benchmark):
    good = held = 0
    for world, tolerance in benchmark.Case(5, "skewed", True, "help", "slippage").repeats(24, seed=7):
        outcome = benchmark.conduct(world, maximize=False, tolerance=tolerance)
        good += int(outcome.best) == world.means.argmin()
        held += all(benchmark.holds(outcome.differences, world.means - world.means[0]))
    assert min(good, held) >= stats.binom.ppf(0.001, 24, 0.95)


def test_differences_are_paired_and_at_least_as_wide_as_sidaks():
    result = simreg.compare(noisy, plans(10, 9, 12), responses="cost", fixed={"shared": 3}, precision=0.4)
    runs = result.runs.pivot(index="seed", columns="scenario", values="cost")
    for row in result.differences.itertuples():
        pairs = (runs[row.scenario] - runs["s0"]).dropna()
        textbook = stats.t.ppf((1 + 0.95**0.5) / 2, len(pairs) - 1) * pairs.sem()
        assert (row.estimate, row.runs) == (pytest.approx(pairs.mean()), len(pairs))
        assert textbook <= row.high - row.estimate <= min(1.15 * textbook, 0.4)
    # A difference has a variance of 2, against 2 * (9 + 1) on independent seeds.
    assert result.to_dict()["common_seeds"]["cost"]["share"] == pytest.approx(0.1, rel=0.4)
    assert "s1 cuts cost by" in str(result)


def test_runs_stop_going_to_losers_and_a_tie_is_called_one():
    result = simreg.compare(noisy, plans(10, 20, 20, 10.5), maximize=True, tolerance=0.4)
    runs = result.runs["scenario"].value_counts()
    assert runs["s0"] == runs["s3"] == 10 < runs["s1"]
    assert sorted(result.contenders) == ["s1", "s2"]
    assert "It is a tie" in str(result)


def test_a_spent_budget_lists_the_contenders_and_the_runs_needed():
    result = simreg.compare(noisy, plans(10, 10, 30), maximize=False, tolerance=0.02, budget=100)
    assert (result.stopped, sorted(result.contenders)) == ("budget", ["s0", "s1"])
    assert len(result.runs) <= 100 < result.runs_needed
    assert f"about {result.runs_needed:,} more runs" in " ".join(str(result).split())


@pytest.mark.parametrize(("most", "best"), [(9.0, "cheap"), (4.0, "fair"), (-3.0, None)])
def test_the_best_meets_the_constraints(most, best):
    loads = {"dear": (20, 0), "fair": (15, 3), "cheap": (10, 5)}
    scenarios = {name: {"mean": mean, "load": load} for name, (mean, load) in loads.items()}
    result = simreg.compare(noisy, scenarios, maximize=False, constraints={"usage": (None, most)})
    assert (result.best, result.stopped) == (best, "precise" if best else "no feasible scenario")


def test_a_mean_near_zero_takes_the_runs_that_theory_says():
    result = simreg.estimate(lambda rng: rng.normal(), precision="10%")
    assert 1 <= result.replications / (1.96 / 0.1) ** 2 <= 1.25
    assert f"It took {result.replications} replications" in str(result)


@pytest.mark.parametrize("chance", [0.02, 0.0])
def test_a_rare_event_gets_the_exact_interval(chance):
    result = simreg.estimate(lambda rng: rng.random() < chance, precision="10%")
    exact = stats.binomtest(int(result.runs["y"].sum()), len(result.runs)).proportion_ci()
    assert result.means.loc[0, ["low", "high"]].tolist() == pytest.approx(list(exact))
    assert result.replications >= (1.96 / 0.1) ** 2


def test_plans_that_seldom_part_are_not_taken_to_be_the_same():
    scenarios = {"a": {"chance": 0.3}, "b": {"chance": 0.301}}
    row = simreg.compare(lambda chance, rng: rng.random() < chance, scenarios).differences.iloc[0]
    assert row.low < 0.001 < row.high


def test_a_deterministic_model_stops_at_once():
    result = simreg.compare(lambda x: x**2 / 4, {"a": {"x": 3}, "b": {"x": 2}}, maximize=False)
    assert (result.best, len(result.runs)) == ("b", 10)
    assert result.differences.loc[0, ["estimate", "low", "high"]].tolist() == [-1.25] * 3


def test_controls_and_subruns_save_runs():
    def controlled(rng, level=3.0):
        work = rng.normal(level)
        return {"y": 2 * work + 0.2 * rng.normal(), "work": work}

    def long(rng, parts):
        values = rng.normal(10, 1, 23)
        return values if parts else values.mean()

    crude = simreg.estimate(controlled, responses="y", precision=0.2)
    adjusted = simreg.estimate(controlled, controls={"work": lambda level: level}, precision=0.2)
    assert adjusted.replications < crude.replications / 5
    assert adjusted.means["estimate"][0] == pytest.approx(6, abs=0.3)
    cut, whole = (simreg.estimate(long, fixed={"parts": parts}) for parts in (True, False))
    assert cut.replications < whole.replications
    assert cut.means["estimate"][0] == pytest.approx(cut.runs["y"].mean())


@pytest.mark.parametrize("maximize", [None, False])
def test_every_round_fills_the_batch(maximize):
    study = simreg.compare(None, plans(10, 10.3, 15), maximize=maximize, precision=0.3, batch=50)
    sizes = []
    while runs := study.ask():
        sizes.append(len(runs))
        for run in runs:
            study.tell(run, noisy(np.random.default_rng(run.seed), **run.point)["cost"])
    assert len(sizes) > 1
    assert min(sizes) >= 50
