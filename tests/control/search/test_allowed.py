"""No run of a search breaks a rule, and optima on a rule's edge are those of Lagrange's multipliers."""

import numpy as np
import pytest

import simreg


def output(a, b, c):
    return a**0.5 + 2 * b**0.5 + 3 * c**0.5


@pytest.mark.parametrize("search", ["local", "global"])
def test_staff_that_must_sum_are_shared_out(search):
    staff = dict.fromkeys("abc", (0, 20))
    found = simreg.optimize(output, staff, where="a + b + c == 28", maximize=True, budget=120, search=search)
    assert found.best == {"a": 2, "b": 8, "c": 18}
    assert (found.runs[["a", "b", "c"]].sum(axis=1) == 28).all()


def test_a_mixture_ends_on_the_range_of_the_factor_that_follows_from_the_others():
    found = simreg.optimize(
        lambda a, b, c: 10 * a + (b - 0.6) ** 2 + (c - 0.2) ** 2,
        dict.fromkeys("abc", (0.0, 1.0)),
        where="a + b + c == 1",
        budget=100,
        search="local",
    )
    assert found.best == pytest.approx({"a": 0, "b": 0.7, "c": 0.3}, abs=0.005)
    assert np.allclose(found.runs[["a", "b", "c"]].sum(axis=1), 1)


@pytest.mark.parametrize(
    ("where", "best"),
    [("a < b", (2, 2)), (lambda a, b: a * a + b * b <= 2.5, (1.5, 0.5))],
)
def test_it_slides_along_a_rule(where, best):
    found = simreg.optimize(
        lambda a, b: (a - 3) ** 2 + (b - 1) ** 2,
        dict.fromkeys("ab", (0.0, 5.0)),
        where=where,
        budget=80,
        search="local",
    )
    assert tuple(found.best.values()) == pytest.approx(best, abs=0.02)
    a, b = found.runs["a"], found.runs["b"]
    assert (where(a, b) if callable(where) else a < b).all()


def test_every_allowed_setting_is_tried_if_they_are_few():
    found = simreg.optimize(output, dict.fromkeys("abc", (0, 20)), where="a + b + c == 4", budget=100)
    assert found.scope == "exhaustive" and len(found.runs.drop_duplicates(["a", "b", "c"])) == 15


def test_a_start_is_completed_within_the_rules_or_refused():
    asked = {
        "factors": dict.fromkeys("abc", (0, 20)),
        "where": "a + b + c == 12",
        "budget": 30,
        "search": "local",
    }
    start = simreg.optimize(output, start={"a": 10}, **asked).to_dict()["start"]["point"]
    assert start == {"a": 10, "b": 1, "c": 1}
    with pytest.raises(simreg.SimregError, match="a=13, which breaks the rules"):
        simreg.optimize(output, start={"a": 13}, **asked)
