import math

import numpy as np
import pytest

from simreg import SimregError
from simreg.models import queue, times_in_system


def assert_mean(expected, *arguments, runs=30, **keywords):
    """Within four standard errors, and those small enough for that to mean something."""
    times = [queue(*arguments, **keywords, streams=seed)["time_in_system"] for seed in range(runs)]
    se = np.std(times, ddof=1) / math.sqrt(runs)
    assert se < 0.03 * expected
    assert np.mean(times) == pytest.approx(expected, abs=4 * se)


@pytest.mark.parametrize("discipline", ["fifo", "lifo"])
def test_one_server_matches_mm1_in_any_order_that_ignores_the_work(discipline):
    assert_mean(1 / (1.2 - 0.6), 0.6, 1.2, discipline=discipline)


def test_three_servers_match_erlang_c():
    load, servers = 2.0, 3
    all_busy = load**servers / math.factorial(servers) * servers / (servers - load)
    waits = all_busy / (all_busy + sum(load**k / math.factorial(k) for k in range(servers)))
    assert_mean(1 + waits / (servers - load), load, 1.0, servers)


def test_shortest_first_matches_phipps_formula():
    arrival, work = 0.7, np.arange(0.0005, 30, 0.001)
    load_of_shorter = arrival * (1 - (1 + work) * np.exp(-work))
    wait = np.sum(arrival / (1 - load_of_shorter) ** 2 * np.exp(-work)) * 0.001
    assert_mean(1 + wait, arrival, 1.0, discipline="spt")


def test_first_come_first_served_follows_lindley_customer_by_customer():
    def streams():
        return {"arrivals": np.random.default_rng(1), "service": np.random.default_rng(2)}

    gaps, work = streams()["arrivals"].exponential(1 / 0.9, 300), streams()["service"].exponential(1, 300)
    expected = [work[0]]
    for gap, own in zip(gaps[1:], work[1:], strict=True):
        expected.append(max(expected[-1] - gap, 0) + own)
    assert times_in_system(0.9, 1.0, customers=300, streams=streams()) == pytest.approx(expected)
    after_warmup = queue(0.9, 1.0, customers=200, warmup=100, streams=streams())
    assert after_warmup == pytest.approx({"time_in_system": np.mean(expected[100:])})


def test_last_come_first_served_spreads_the_times_wider():
    fifo, lifo = (times_in_system(0.8, 1.0, discipline=rule, streams=1) for rule in ("fifo", "lifo"))
    assert lifo.std() > 1.5 * fifo.std()


def test_one_seed_keeps_every_customer_in_step_across_points():
    slow, fast = (times_in_system(0.5, service, customers=500, streams=3) for service in (1.0, 1.1))
    assert np.all(fast < slow)


def test_by_hand_a_seed_repeats_and_no_seed_does_not():
    assert queue(0.5, 1, customers=50, streams=7) == queue(0.5, 1, customers=50.0, streams=np.int64(7))
    assert queue(0.5, 1, customers=50) != queue(0.5, 1, customers=50)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"arrival": 0}, "arrival must be a number above zero"),
        ({"service": math.nan}, "service must be a number above zero"),
        ({"servers": 1.5}, "servers must be a whole number"),
        ({"customers": 10**9}, "customers must be a whole number from 1 to 10,000,000"),
        ({"discipline": "FIFO"}, "Did you mean 'fifo'"),
        ({"streams": -1}, "seed must be a whole number of 0 or more"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(SimregError, match=message):
        queue(**{"arrival": 0.5, "service": 1.0, **keywords})
