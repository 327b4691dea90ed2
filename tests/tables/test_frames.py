import warnings

import pytest

import simreg


def test_a_refit_keeps_the_order_of_levels_and_many_outputs_raise_no_warning():
    def model(rule, on, size):
        y = 3 * (rule == "fifo") + 2 * on + size
        return {"y": y} | {f"other{i}": i for i in range(150)}

    factors = {
        "rule": ["spt", "fifo"],
        "on": [True, False],
        "size": simreg.Factor(levels=[9, 1], qualitative=True),
    }
    with warnings.catch_warnings(action="error"):
        runs = simreg.Campaign(model, factors, responses="y").run().runs
    found = simreg.fit(runs[runs["status"] == "ok"], "y").coefficients["estimate"]
    # Half the change from the first level to the second.
    assert found[["rule", "on", "size"]].tolist() == pytest.approx([1.5, -1, -4])
