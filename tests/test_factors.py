import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simreg import Factor, SimregError
from simreg.factors import factor_to_json, read_factor


@pytest.mark.parametrize(
    ("written", "kind"),
    [
        ((0.4, 0.7), "continuous"),
        ([0, 0.7], "continuous"),
        ((1, 5), "integer"),
        ((np.int64(1), np.int64(5)), "integer"),
        (["fifo", "spt"], "qualitative"),
        ([False, True], "qualitative"),
        ([10, 20, 50], "levelled"),
        (range(1, 5), "levelled"),
    ],
)
def test_each_way_of_writing_a_factor_is_read_as_documented(written, kind):
    factor = read_factor("a", written)
    assert factor.kind == kind
    assert Factor(**json.loads(json.dumps(factor_to_json(factor)))) == factor


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ((2.0, 1.0), "reversed"),
        ((1.0, 1.0), "empty"),
        ((0, float("inf")), "finite"),
        ([], "two levels"),
        (["x", "x"], "repeats"),
        (3, "fixed"),
        ("ab", "neither a range"),
        ({1, 2}, "no order"),
        ([len, max], "pass a name"),
    ],
)
def test_a_bad_factor_is_named_with_its_cause(written, cause):
    with pytest.raises(SimregError, match=f"'rate'.*{cause}"):
        read_factor("rate", written)


def test_a_log_scale_has_its_centre_at_the_geometric_mean():
    assert Factor(0.01, 100.0, log=True).decode([-1, 0, 1]) == [0.01, 1.0, 100.0]


def test_the_middle_of_a_range_has_no_binary_noise():
    assert Factor(0.4, 0.7).decode([0]) == [0.55]


@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e9), st.floats(-3, 3))
def test_no_decoded_value_leaves_the_range(low, width, coded):
    for factor in (Factor(low, low + width), Factor(int(low), int(low + width) + 2, integer=True)):
        assert factor.allows(factor.decode([coded])[0])
