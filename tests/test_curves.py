import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from simreg import Curve, SimregError
from simreg.curves import LONGEST_CURVE


def test_summaries_of_even_and_uneven_times():
    assert Curve([1, 5, 5, 2], [10, 20, 30, 40]).summaries() == {
        "final": 2,
        "mean": 3.25,
        "max": 5,
        "min": 1,
        "peak_time": 20,
    }
    # A count is 4 for one unit of time and 0 for three. A line from 0 to 2 averages 1, wherever it is read.
    assert Curve([4, 0, 7], [0, 1, 4]).summaries()["mean"] == 1
    assert Curve([0, 0.1, 2], [0, 0.2, 4]).summaries()["mean"] == pytest.approx(1)


def test_a_count_holds_between_its_times_and_any_other_curve_runs_straight():
    times = np.array([-1, 0.5, 2, 9])
    assert Curve([1, 3, 2], [0, 1, 3]).at(times).tolist() == [1, 1, 3, 2]
    assert Curve([1, 3, 2.5], [0, 1, 3]).at(times).tolist() == [1, 2, 2.75, 2.5]


def test_gaps_are_left_out_and_a_tie_keeps_its_last_value():
    curve = Curve([1, None, 3, 4, np.nan], [0, 1, 2, 2, 3])
    assert (curve.times.tolist(), curve.values.tolist()) == ([0, 2], [1, 4])


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2024-03-01", periods=3, freq="2D"),
        pd.date_range("2024-03-01", periods=3, freq="2D", tz="Europe/Paris"),
        pd.period_range("2024-03-01", periods=3, freq="2D"),
        pd.to_timedelta([0, 48, 96], "h"),
        [datetime.date(2024, 3, day) for day in (1, 3, 5)],
    ],
)
def test_dates_count_in_days(times):
    assert Curve([1, 2, 3], times).times.tolist() == [0, 2, 4]
    assert Curve(pd.Series([1, 2, 3], times)).times.tolist() == [0, 2, 4]


def test_a_curve_keeps_its_values_and_shares_its_times():
    values = np.zeros(5)
    curve = Curve(values)
    values[:] = 1
    copy = pickle.loads(pickle.dumps(curve))
    assert not copy.values.any() and copy.times is curve.times


@pytest.mark.parametrize(
    ("values", "times", "said"),
    [
        ([1, 2], [0], "2 values and 1 times"),
        ([1, 2], [3, 1], "1 comes after 3"),
        ([1, 2], [0, np.nan], "missing or infinite"),
        (["1", "2"], None, "flat sequence of numbers"),
        (np.zeros((3, 2)), None, "flat sequence of numbers"),
        (4.0, None, "flat sequence of numbers"),
        (range(10**12), None, f"may have {LONGEST_CURVE:,}"),
    ],
)
def test_what_is_no_curve_is_refused(values, times, said):
    with pytest.raises(SimregError, match=said):
        Curve(values, times)
