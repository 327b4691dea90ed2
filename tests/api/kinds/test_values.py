import pytest

from simreg import Factor, SimregError
from simreg.api.kinds.values import (
    read_amount,
    read_ranges,
    read_value,
)
from simreg.factors import read_factors


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.4:0.7", Factor(0.4, 0.7)),
        ("-1.5:2", Factor(-1.5, 2.0)),
        ("1:5", Factor(1, 5, integer=True)),
        ("1e-3:1:log", Factor(0.001, 1.0, log=True)),
        ("10:1000:log:integer", Factor(10, 1000, log=True, integer=True)),
        ("fifo, spt", Factor(levels=["fifo", "spt"])),
        ("none,08:00", Factor(levels=["none", "08:00"])),
        ("10,20,50", Factor(levels=[10, 20, 50])),
        ("10,20", Factor(levels=[10, 20])),
        ("1,2,3:qualitative", Factor(levels=[1, 2, 3], qualitative=True)),
        ("false,TRUE", Factor(levels=[False, True])),
    ],
)
def test_a_factor_is_read_as_typed(text, expected):
    (factor,) = read_factors(read_ranges([f"x={text}"]))
    assert (factor.kind, factor.describe()) == (expected.kind, expected.describe())


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["x"], "needs a name and a value"),
        (["x=1:2", "x=1:3"], "'x' twice"),
        (["x=3"], "--fixed x=3"),
        (["x=1:2:lgo"], "Did you mean 'log'"),
        (["x=a:b"], "neither a range"),
        (["x="], "neither a range"),
        (["x=0,4:0,7"], "neither a range"),
        (["x=(0.4,0.7)"], "neither a range"),
        (["x=a,,b"], "neither a range"),
        (["x=0:1:log"], "'x' is on a log scale"),
    ],
)
def test_a_muddled_factor_is_refused(written, message):
    with pytest.raises(SimregError, match=message):
        read_ranges(written)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("3.0", 3.0),
        ("007", "007"),
        ('"3"', "3"),
        ("True", True),
        ("None", None),
        ("nan", "nan"),
        ("[1, 2]", [1, 2]),
        ("[red]", "[red]"),
    ],
)
def test_a_value_gets_the_type_it_looks_like(text, value):
    assert repr(read_value(text)) == repr(value)


def test_an_amount_may_be_given_by_response():
    assert read_amount("--precision", ["5%"]) == "5%"
    assert read_amount("--precision", ["wait=0.1", "cost=2%"]) == {"wait": 0.1, "cost": "2%"}
