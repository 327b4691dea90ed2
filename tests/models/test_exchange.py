import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from simreg import SimregError
from simreg.models import call_log, erlang_b, grading, reference_mean, telephone
from simreg.models.wiring import hunting_orders, standard_grading


def markov_blocking(hunts, traffic):
    """The exact blocking in percent, from the chain on the sets of busy lines."""
    lines = sorted({line for hunt in hunts for line in hunt})
    states = [
        frozenset(busy) for size in range(len(lines) + 1) for busy in itertools.combinations(lines, size)
    ]
    rates, lost = np.zeros((len(states), len(states))), np.zeros(len(states))
    for i, busy in enumerate(states):
        for line in busy:
            rates[i, states.index(busy - {line})] += 1
        for hunt in hunts:
            if free := [line for line in hunt if line not in busy]:
                rates[i, states.index(busy | {free[0]})] += traffic / len(hunts)
            else:
                lost[i] += 1 / len(hunts)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    return 100 * np.linalg.solve(balance, np.eye(len(states))[0]) @ lost


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4 * values.std(ddof=1) / math.sqrt(len(values)))


def test_erlang_b_is_the_truncated_poisson():
    assert erlang_b(28.7, 39) == pytest.approx(stats.poisson.pmf(39, 28.7) / stats.poisson.cdf(39, 28.7))


def test_full_availability_matches_erlang_b_and_the_reference_call_for_call():
    run = telephone(7.0, wiring=grading(3, 0, 0, common=10), calls=2000, subruns=30, streams=1)
    assert_mean(run["blocking"], 100 * erlang_b(7.0, 10))
    assert np.array_equal(run["blocking"], run["reference_blocking"])


def test_small_grading_matches_its_markov_chain_in_either_hunting_order():
    own_first = {"a": ["a1", "a2", "c1", "c2"], "b": ["b1", "b2", "c1", "c2"]}
    common_first = {group: hunt[::-1] for group, hunt in own_first.items()}
    exact = [markov_blocking(list(wiring.values()), 2.5) for wiring in (own_first, common_first)]
    for wiring, expected in zip((own_first, common_first), exact, strict=True):
        blocking = telephone(2.5, wiring=nx.DiGraph(wiring), calls=2000, subruns=30, streams=2)["blocking"]
        assert_mean(blocking, expected)
        assert 4 * blocking.std() / math.sqrt(30) < exact[1] - exact[0]


def test_the_reference_has_the_stated_mean_and_follows_the_grading():
    run = telephone(calls=3000, subruns=40, streams=3)
    assert reference_mean() == pytest.approx(100 * erlang_b(28.7, 39))
    assert_mean(run["reference_blocking"], reference_mean())
    assert np.corrcoef(run["blocking"], run["reference_blocking"])[0, 1] > 0.8


def test_the_log_holds_the_calls_that_the_percentage_counts():
    log = call_log(32.0, calls=1500, streams=4)
    assert telephone(32.0, calls=1000, warmup=500, streams=4)["blocking"] == 100 * log.lost[500:].mean()
    assert_mean(log.gaps, 1 / 32)
    assert_mean(log.holding, 1)


def test_the_default_grading_has_own_paired_and_common_lines():
    wiring = grading()
    assert sorted(degree for _, degree in wiring.in_degree() if degree) == [1] * 24 + [2] * 8 + [4] * 10
    assert [wiring.in_degree(line) for line in wiring["group 3"]] == [1] * 6 + [2] * 4 + [4] * 10
    assert nx.utils.graphs_equal(wiring, standard_grading(42))


def test_the_standard_grading_has_as_many_lines_as_asked():
    assert [len(standard_grading(lines)) - 4 for lines in range(1, 60)] == list(range(1, 60))


def test_an_undirected_graph_is_hunted_by_its_order_marks():
    wiring = nx.complete_bipartite_graph(2, 2)
    nx.set_edge_attributes(wiring, {(1, 2): 9, (1, 3): 5}, "order")
    assert hunting_orders(wiring) == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"wiring": {"a": ["line"]}}, "must be a networkx DiGraph or Graph, not a dict"),
        ({"wiring": nx.path_graph(3)}, "bipartite=0"),
        ({"wiring": nx.DiGraph([("a", "b"), ("b", "c")])}, "'b' would be both a group and a line"),
        ({"wiring": nx.DiGraph([("a", 1, {"order": 0}), ("a", 2)])}, "every edge of the group 'a'"),
        ({"wiring": grading(), "lines": 40}, "either lines or wiring"),
    ],
)
def test_bad_wiring_is_explained(keywords, message):
    with pytest.raises(SimregError, match=message):
        telephone(**keywords)
