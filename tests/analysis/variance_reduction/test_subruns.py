import math

import numpy as np
import pytest
from scipy import signal, stats

from simreg import SimregError, SimregWarning, subruns

pytestmark = pytest.mark.filterwarnings("error::simreg.SimregWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def autoregressive(rng, memory, size):
    return signal.lfilter([1], [1, -memory], rng.normal(size=size))


def mm1_waits(rng, load, size):
    walk = np.cumsum(rng.exponential(1, size) - rng.exponential(1 / load, size))
    return walk - np.minimum.accumulate(walk)


def slow_mser(series):
    steps = series.reshape(-1, 5).mean(axis=1)
    return 5 * min(range(len(steps) // 2 + 1), key=lambda d: steps[d:].var() / len(steps[d:]))


@pytest.mark.parametrize(
    "transient",
    [
        lambda t: 20 * np.exp(-t / 60),
        lambda t: -np.exp(-t / 300),
        lambda t: 3.0 * (t < 400),
        lambda t: 20 * np.exp(-t / 100) * np.sin(t / 15),
    ],
)
def test_a_transient_is_deleted_as_mser_5_says(rng, transient):
    series = 1e6 + transient(np.arange(3000)) + rng.normal(size=3000)
    assert subruns(series).warmup == slow_mser(series) > 100


def test_an_early_spell_of_congestion_is_not_taken_for_a_warmup(rng):
    series = rng.normal(size=4000)
    series[300:400] += 8
    series[2500:2600] += 4
    assert slow_mser(series) >= 400
    assert subruns(series, count=5).warmup < 100


def test_a_given_warmup_and_count_are_followed_and_controls_cut_alike(rng):
    series, control = rng.normal(size=(2, 1003))
    found = subruns(series, count=9, warmup=100)
    assert (found.warmup, found.length, len(found)) == (100, 100, 9)
    assert found.means == pytest.approx(series[100:1000].reshape(9, 100).mean(axis=1))
    assert found.cut(control) == pytest.approx(control[100:1000].reshape(9, 100).mean(axis=1))
    with pytest.raises(SimregError, match="must match value for value"):
        found.cut(control[1:])


def test_subruns_act_as_the_array_of_their_means(rng):
    found = subruns(iter(rng.normal(size=2000).tolist()))
    assert np.asarray(found).tolist() == list(found) == found[:].tolist() == found.means.tolist()
    assert np.mean(found) == found.estimate


def test_symmetric_means_get_students_interval():
    means = np.array([1.0, 3, 2, 0, 4])
    expected = stats.t.interval(0.9, 4, loc=2, scale=stats.sem(means))
    with pytest.warns(SimregWarning, match="5 values cannot show"):
        assert subruns(means, warmup=0, count=5).interval(0.9) == pytest.approx(expected)


def test_longer_memory_gets_longer_subruns(rng):
    counts = [len(subruns(autoregressive(rng, memory, 20_000))) for memory in (0, 0.99)]
    assert counts[0] == 20
    assert counts[1] < 20


@pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
def test_intervals_cover_the_mm1_wait_at_load_08(rng):
    found = [subruns(mm1_waits(rng, 0.8, 20_000)) for _ in range(400)]
    assert np.mean([one.low < 4 < one.high for one in found]) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 400)
    assert np.mean([bool(one.warnings) for one in found]) < 0.03


def test_a_run_too_short_for_its_memory_says_so(rng):
    with pytest.warns(SimregWarning, match="too short"):
        found = subruns(autoregressive(rng, 0.99, 600))
    assert "too short" in str(found)


def test_too_many_subruns_are_said_to_be_correlated(rng):
    with pytest.warns(SimregWarning, match="ask for fewer subruns"):
        subruns(autoregressive(rng, 0.95, 10_000), count=200)


def test_an_overloaded_queue_is_said_to_drift(rng):
    with pytest.warns(SimregWarning, match="still drifting.*rising"):
        subruns(mm1_waits(rng, 1.2, 10_000))


def test_a_constant_series_is_certain():
    found = subruns([0.1] * 500)
    assert (found.warmup, found.low, found.high) == pytest.approx((0, 0.1, 0.1))


@pytest.mark.parametrize(
    ("series", "keywords", "message"),
    [
        ([1, 2, 3], {}, "too short: it has 3 values"),
        (range(50), {"warmup": 45}, "after a warm-up of 45"),
        (range(50), {"count": 1}, "count must be a whole number of 2 or more"),
        (range(50), {"warmup": 0.1}, "warmup must be 'auto', or a whole number"),
        ([1.0, math.inf] * 20, {}, "holds inf at index 1"),
        (np.ones((20, 3)), {}, "flat sequence"),
    ],
)
def test_bad_input_names_its_cause(series, keywords, message):
    with pytest.raises(SimregError, match=message):
        subruns(series, **keywords)
