import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simreg import SimregError
from simreg.execution.programs.output import UnreadableError, read_outputs

BOTH = {"wait": 1.5, "busy": 0.25}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4.25\n", {"y": 4.25}),
        ("Starting\n4.25\n", {"y": 4.25}),
        ("step=1\nrun 7 of 9\n  -4.25e-1\r\nElapsed: 3 s\nDone\n", {"y": -0.425}),
        ("[1] 4.25", {"y": 4.25}),
        (" 1.0D+00", {"y": 1.0}),
        (" 0.25-101", {"y": 0.25e-101}),
        ('{"wait": 1.5, "busy": 0.25, "rule": "fifo"}', BOTH),
        ('{"log": "start", "t": 0}\n{ oops\n{\n "wait": 1.5,\n "busy":\n 0.25\n}\nbye', BOTH),
        ('{"queue": {"wait": 1.5}, "days": [1, 2]}', {"queue.wait": 1.5, "days": [1, 2]}),
        ("Starting with n=3\nwait=1.5\n10\nbusy = 2.5d-1\nrule=fifo\nfinished", BOTH),
        ("wait=9\nwait=1.5, busy=.25", BOTH),
        ("mean wait = 1.5 min", {"mean wait": 1.5}),
        ("rate=0.5 seed=7\nwait=1.5", {"wait": 1.5}),
        ("4.25\nrate=0.5", {"y": 4.25}),
        ("wait: 1.5\nbusy: 0.25", BOTH),
        ("wait,1.5\nbusy,0.25", BOTH),
        ('log line\n"rule","wait","busy"\nfifo,1.5,0.25\nbye\n', BOTH),
        ("wait;busy\n1,5;0,25", BOTH),
        ("rate\twait\tbusy\n0.5\t1.5\t0.25", BOTH),
        ("#  wait   busy\n ----- ----\n 1.5D0 0.25", BOTH),
        ("measure,value\nwait,1.5\nbusy,0.25", BOTH),
        ("wait=1.5\nSimulation finished\nelapsed 3", {"wait": 1.5}),
        ("", None),
        ("Processed 100\n2024-123", None),
        ("wait=1,5", None),
    ],
)
def test_the_result_is_found_among_log_lines(text, expected):
    assert read_outputs(text, echoed={"rate", "seed"}) == expected


@pytest.mark.parametrize(
    "text", ["wait=-nan(ind)", "wait = ******", '{"wait": null}', "n,wait\n1,", "wait=NA"]
)
def test_a_missing_value_is_nan_and_not_skipped(text):
    assert math.isnan(read_outputs(text)["wait"])


@pytest.mark.parametrize("bad", ["1,234.5", "1.234,5", "Error", "-1.#IND", "1.#INF00", "#DIV/0!", "∞"])
@pytest.mark.parametrize(
    "form",
    [
        *(
            "cost=999.5\ncost=@",
            "cost = 999.5\ncost = @\nDone",
            "cost=9 n=1\ncost=@ n=2",
            "n=1 cost=9\nn=2 cost=@",
        ),
        *(
            "mean cost = 9\nmean cost = @",
            "cost=9\n[INFO] final cost=@",
            "cost: 9\ncost: @",
            "cost=9\ncost: @",
        ),
        *("999.5\n@", "[1] 999.5\n[1] @", '{"cost": 9}\n{"cost": @}', '{"cost": 9}\n{"cost": "@", "n": 2}'),
        *('{"cost": 9}\ncost=@', "day cost\n1 9\n2 @", "day,cost\n1,9\n2,@", "day\tcost\n1\t9\n2\t@"),
        *("cost\n9\n@", "day cost\n1 9\nday cost\n2 @", "cost\t9\ncost\t@"),
    ],
)
def test_an_unreadable_last_value_is_not_replaced_by_an_earlier_one(form, bad):
    with pytest.raises(UnreadableError, match=f"{re.escape(bad)}.* as the last value of"):
        read_outputs(form.replace("@", bad), rows="last" if form.startswith(("day", "cost\n")) else None)


@pytest.mark.parametrize("last", ["", "Error: no memory", "12 (partial)", "1 234.5", "$12", "1.5e", "fifo"])
def test_any_other_text_after_a_number_is_unreadable_too(last):
    with pytest.raises(UnreadableError) as refused:
        read_outputs(f"cost=999.5\nwait=2\ncost={last}")
    assert refused.value.outputs["wait"] == 2
    assert math.isnan(refused.value.outputs["cost"])


@pytest.mark.parametrize(
    "text",
    [
        *(
            "wait=Error\nwait=1.5",
            "wait=1.5\nlog=None\nrate=1\nrate=high",
            "wait=1.5\nStopped with wait=1.5.",
        ),
        *("rate wait\n1 1.5\n3 runs\nError", '{"wait": "?"}\n{"wait": 1.5}\n{"log": "wait"}'),
    ],
)
def test_a_readable_last_value_stands(text):
    assert read_outputs(text, echoed={"rate"}) == {"wait": 1.5}


def test_a_table_of_several_rows_is_never_reduced_by_a_guess():
    table = "day,cost\n1,10\n2,20\n3,60\n"
    with pytest.raises(SimregError, match=r"3 rows.*rows="):
        read_outputs(table.replace("day", "job"))
    for curves, times in (
        (read_outputs(table), [1, 2, 3]),
        (read_outputs("cost\n10\n20\n60", rows="curves"), [0, 1, 2]),
    ):
        assert list(curves) == ["cost"]
        assert (curves["cost"].times.tolist(), curves["cost"].values.tolist()) == (times, [10, 20, 60])
    assert read_outputs(table, rows="mean") == {"day": 2, "cost": 30}
    assert read_outputs(table, rows="last") == {"day": 3, "cost": 60}


def test_a_file_may_hold_a_table_of_one_column():
    assert read_outputs("wait\n1.5\n", is_log=False) == {"wait": 1.5}


@given(st.floats(allow_nan=False))
def test_every_digit_is_kept(value):
    assert read_outputs(f"wait={value!r}") == {"wait": value}
    assert read_outputs(f"{value:.16E}".replace("E", "D")) == {"y": value}
