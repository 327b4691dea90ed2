import numpy as np
import pytest

from simreg import SimregError
from simreg.factors import code_points, read_factors
from simreg.terms import column_names, model_factors, model_matrix, read_model, write_model

FACTORS = read_factors({"a": (1.0, 3.0), "b": (2.0, 4.0), "rule": ["x", "y", "z"], "odd name": (-1.0, 1.0)})


@pytest.mark.parametrize(
    "text", ["a + b + a:b + a^2", "log(a) + 1/b + a/b + (1/b)^2", "`odd name`:rule", "1"]
)
def test_a_model_is_written_as_it_was_read(text):
    assert write_model(read_model(text, FACTORS)) == text


def test_a_star_crosses_its_factors():
    assert write_model(read_model("a*b + b:a", FACTORS)) == "a + b + a:b"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a + len(b)", "cannot be read"),
        ("y ~ a + b", r"only the terms: 'a \+ b'"),
        ("a + bb", "Did you mean 'b'"),
        ("quadratc", "Did you mean 'quadratic'"),
        ("rule^2", "qualitative"),
        ("a - b", "takes away b"),
        ("0", "neither a term"),
        ("(a + b)*(a + rule)", "multiplies a by itself"),
        ("I(a*b)", "arithmetic in I"),
        ("C(a)", "qualitative=True"),
        ("a^12:a", "too high an order"),
        ("log(`odd name`)", "above zero"),
        ("a/`odd name`", "includes zero"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(text, cause):
    with pytest.raises(SimregError, match=cause):
        read_model(text, FACTORS)


def test_columns_span_minus_one_to_one_and_levels_sum_to_zero():
    terms = read_model("a + 1/b + rule", FACTORS)
    coded = code_points(FACTORS, [(1.0, 2.0, "x", 0.0), (3.0, 4.0, "y", 0.0), (2.0, 8 / 3, "z", 0.0)])
    assert column_names(FACTORS, terms) == ["intercept", "a", "1/b", "rule[y]", "rule[z]"]
    expected = [[1, -1, 1, -1, -1], [1, 1, -1, 1, 0], [1, 0, 0, 0, 1]]
    np.testing.assert_allclose(model_matrix(FACTORS, terms, coded), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("(a + b):rule - b:rule", "a:rule"),
        ("rule/(a + b)", "rule + rule:a + rule:b"),
        ("-1 + a/b", "0 + a/b"),
        ("linear + a:b", "a + b + rule + `odd name` + a:b"),
        ("quadratic + rule + `odd name` - b^2", "a + b + a:b + a^2 + rule + `odd name`"),
    ],
)
def test_short_forms_are_spelled_out(text, terms):
    assert write_model(read_model(text, FACTORS)) == terms


def test_a_model_names_its_factors_unless_it_takes_all_the_others():
    assert model_factors("0 + initial-sheep/grass? + quadratic(a, b)") == [
        "initial-sheep",
        "grass?",
        "a",
        "b",
    ]
    assert model_factors("quadratic + block") == []
