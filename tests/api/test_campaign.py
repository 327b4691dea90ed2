import json
import random

import ciw
import numpy as np
import pandas as pd
import pytest
import simpy

import simreg
from simreg import Campaign, SimregError

SQUARE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
QUEUE = {"arrival": (0.4, 0.7), "service": (1.0, 1.5)}


def bowl(a, b, seed):
    return a + 2 * (b - 0.4) ** 2 + 0.1 * np.random.default_rng(seed).exponential()


def simpy_with_global_random(arrival, service):
    env, times = simpy.Environment(), []
    server = simpy.Resource(env)

    def customer():
        arrived = env.now
        with server.request() as turn:
            yield turn
            yield env.timeout(random.expovariate(service))
        times.append(env.now - arrived)

    def source():
        for _ in range(700):
            yield env.timeout(random.expovariate(arrival))
            env.process(customer())

    env.process(source())
    env.run()
    return np.mean(times[50:])


def ciw_queue(arrival, service, seed):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrival)],
        service_distributions=[ciw.dists.Exponential(service)],
        number_of_servers=[1],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_customers(500)
    return np.mean([record.waiting_time + record.service_time for record in run.get_all_records()[50:]])


@pytest.mark.parametrize("model", [simpy_with_global_random, ciw_queue])
def test_queues_written_with_other_libraries_agree_with_theory(model):
    result = Campaign(model, QUEUE, tolerance="15%").run()
    grid = pd.DataFrame([(a, s) for a in (0.4, 0.55, 0.7) for s in (1, 1.25, 1.5)], columns=list(QUEUE))
    errors = result.metamodel.predict(grid).estimate - 1 / (grid.service - grid.arrival)
    assert result.valid and errors.abs().max() < 2 * result.metamodel.validation.tolerance


def test_the_same_seed_gives_the_same_result_and_another_does_not():
    first, again, other = (Campaign(bowl, SQUARE, seed=seed).run() for seed in (1, 1, 2))
    assert first.to_json() == again.to_json() != other.to_json()
    assert str(first) == str(again)


@pytest.mark.parametrize("seeds", ["independent", "common"])
def test_ask_and_tell_in_any_order_give_what_run_gives(seeds):
    manual, order = Campaign(None, SQUARE, seeds=seeds), random.Random(0)
    while runs := manual.ask():
        for run in order.sample(runs, (len(runs) + 1) // 2):
            manual.tell(run, bowl(**run.point, seed=run.seed))
    automatic = Campaign(bowl, SQUARE, seeds=seeds).run()
    assert manual.result().to_json() == automatic.to_json()
    pd.testing.assert_frame_equal(manual.result().runs, automatic.runs)


@pytest.mark.parametrize("allocation", ["optimal", "sls", "equal"])
def test_every_allocation_reaches_the_precision(allocation):
    def uneven(a, b, rng):
        return 5 * a + b + (0.05 + a * b) * rng.normal()

    result = Campaign(uneven, SQUARE, precision=0.05, allocation=allocation).run()
    table, counts = result.metamodel.coefficients.drop("intercept"), result.runs.groupby(["a", "b"]).size()
    assert result.stopped == "precise" and (table.high - table.estimate).max() <= 0.05
    assert counts.nunique() == 1 if allocation == "equal" else counts[1.0, 1.0] > 3 * counts[0.0, 0.0]


def test_a_spent_budget_says_what_was_reached_and_what_would_come_next():
    calls = []

    def noisy(a, b, rng):
        calls.append(a)
        return a + rng.normal()

    campaign = Campaign(noisy, SQUARE, precision=0.05, tolerance=1.0)
    cut = campaign.run(budget=300)
    assert cut.stopped == "budget" and len(calls) == 300
    assert "+/-0.05 is wanted" in cut.decisions[-1].reason and "not finished" in str(cut)
    whole = campaign.run()
    assert cut.runs_needed == pytest.approx(len(whole.runs) - len(cut.runs), rel=0.3)
    assert len(cut.proposed) and set(cut.proposed.seed) <= set(whole.runs.seed) - set(cut.runs.seed)
    assert whole.to_json() == Campaign(noisy, SQUARE, precision=0.05, tolerance=1.0).run().to_json()
    assert whole.proposed.empty


def test_a_budget_that_ends_with_the_precision_met_says_what_the_runs_are_for():
    result = Campaign(bowl, SQUARE, precision=10, model="polynomial").run(budget=26)
    assert "needed to test the metamodel" in result.decisions[-1].reason


@pytest.mark.parametrize("budget", [4, 5, 7, 12, *range(21, 100, 13)])
def test_any_budget_gives_a_result_that_prints(budget):
    result = Campaign(bowl, SQUARE).run(budget=budget)
    assert len(result.runs) <= budget and json.loads(result.to_json())["runs"] == len(result.runs)
    assert result.decisions[-1].kind == "stop" and "Next: " in str(result)
    assert "of y, from" in result.details()


def test_a_result_before_any_run_says_that_there_is_no_metamodel():
    result = Campaign(bowl, SQUARE).result()
    assert result.runs.empty and len(result.proposed) == 4 and "No metamodel" in str(result)
    assert result.runs_needed == 4
    with pytest.raises(SimregError, match="no metamodel yet"):
        _ = result.metamodel


def test_the_text_fits_a_screen_with_the_verdict_first():
    text = str(Campaign(bowl, SQUARE).run())
    places = [text.index(part) for part in ("Good to within", "What matters", "y = ", "Spent", "Next")]
    assert places == sorted(places)
    assert len(text.splitlines()) <= 25 and max(map(len, text.splitlines())) <= 100


def test_a_control_with_a_mean_that_follows_the_factors_saves_runs():
    def controlled(a, b, load, rng):
        shock = rng.normal()
        return {"y": a + shock + 0.2 * rng.normal(), "work": load * b + shock}

    options = {"fixed": {"load": 3}, "precision": 0.05, "tolerance": 0.5}
    crude = Campaign(controlled, SQUARE, responses="y", **options).run()
    result = Campaign(controlled, SQUARE, controls={"work": lambda b, load: load * b}, **options).run()
    assert len(result.runs) < len(crude.runs) / 5
    assert list(result.runs.columns) == ["a", "b", "replicate", "seed", "status", "y", "work"]
    np.testing.assert_allclose(result.metamodel.coefficients.estimate[["a", "b"]], [0.5, 0], atol=0.1)


def test_a_design_of_a_bare_count_is_laid_on_the_factors():
    result = Campaign(bowl, SQUARE, model="quadratic", design=simreg.design.central_composite(2)).run()
    assert set(result.runs.a) == {0, 0.5, 1} and len(result.runs.groupby(["a", "b"])) == 9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precision": 0}, "precision must be a number above zero"),
        ({"tolerance": "ten"}, "tolerance must be"),
        ({"confidence": 95}, "0.95"),
        ({"allocation": "optimum"}, "Did you mean 'optimal'"),
        ({"outliers": "trim"}, "'keep' and 'drop'"),
        ({"transform": "logg"}, "Did you mean 'log'"),
        ({"model": "a + c"}, "'c', which is not a factor"),
        ({"responses": ["a"]}, "is a factor"),
        ({"responses": "y", "controls": {"y": 0}}, "both a response and a control"),
        ({"responses": "wait", "precision": {"wiat": 1}}, "Did you mean 'wait'"),
        ({"controls": {"c": "one"}}, "known mean of 'c'"),
        ({"design": {"a": [0, 2], "b": [0, 1]}}, "a=2"),
    ],
)
def test_a_bad_question_is_refused_before_any_run(options, cause):
    with pytest.raises(SimregError, match=cause):
        Campaign(bowl, SQUARE, **options)


@pytest.mark.parametrize(
    ("options", "budget", "cause"),
    [
        ({}, 3, "at least 4"),
        ({"precision": {"z": 1}}, 100, "'z', which is not a response"),
        ({"transform": "log"}, 100, "zero or more"),
    ],
)
def test_what_only_runs_can_show_is_refused_within_the_pilot(options, budget, cause):
    campaign = Campaign(lambda a, b, rng: a - 0.5 + 0.01 * rng.normal(), SQUARE, **options)
    with pytest.raises(SimregError, match=cause):
        campaign.run(budget=budget)


def test_a_model_that_the_levels_cannot_carry_is_refused():
    with pytest.raises(SimregError, match="too few values"):
        Campaign(lambda n, rng: n, {"n": (1, 2)}, model="n + n^2").run()


def test_there_is_an_answer_after_each_of_the_first_runs():
    campaign, rng, told = simreg.Campaign(None, {"a": (0.0, 1.0)}), np.random.default_rng(0), 0
    for _ in range(2):
        for run in campaign.ask()[:5]:
            campaign.tell(run, run.point["a"] + rng.normal(0, 0.01))
            told += 1
            assert len(campaign.result().runs) == told and not campaign.result().valid
