"""Seeded, generated input for the formula parser and the reader of programs' output.

The only failure allowed is a SimregError. For a long run, set SIMREG_FUZZ to the number of inputs.
"""

import contextlib
import itertools
import os
import random

import numpy as np

from simreg import SimregError
from simreg.execution.programs.output import read_outputs
from simreg.execution.programs.placeholders import fill, placeholders
from simreg.execution.programs.quoting import BY_SUFFIX
from simreg.factors import code_points, read_factors
from simreg.terms import column_names, model_factors, model_matrix, read_model, write_model

COUNT = int(os.environ.get("SIMREG_FUZZ", "400"))
ODD = [*"\0\t\r\n \"'`\\{}[]()#$%&*+,-./:;<=>?^|~é²٣ı∞\ud800\u2028", "9" * 400, "(" * 2000, '{"a":' * 2000]
FACTORS = read_factors(
    {"a": (1.0, 3.0), "b": (-1.0, 1.0), "g": ["x", "y", "z"], "h": [True, False], "n-1": (1, 4)}
)
CODED = code_points(FACTORS, list(itertools.product([1, 2], [0], "xyz", [True, False], [1])))


def spoilt(rng, text):
    """The text, half of the time with a few characters put in, changed or lost."""
    for _ in range(rng.choice([0, 0, 0, 1, 2, 5])):
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice([*ODD, "", "", text[at // 2 : at]]) + text[at + rng.randint(0, 2) :]
    return text


def formula(rng, depth=3):
    if not depth or rng.random() < 0.25:
        others = ["0", "1", "log(a)", "1/a", "C(g)", "I(b^2)", "linear", "quadratic(a, g)", "`n-1`"]
        return rng.choice([*"abgh" * 4, *others])
    form = rng.choice(["@ + @"] * 5 + ["@:@", "@*@", "@ - @", "@/@", "@ %in% @", "(@)", "(@)^2", "@**12"])
    return "".join(formula(rng, depth - 1) if mark == "@" else mark for mark in form)


def test_a_formula_is_refused_or_is_written_back_as_the_same_model():
    rng, read = random.Random(1), 0
    for _ in range(COUNT):
        text = spoilt(rng, formula(rng))
        with contextlib.suppress(SimregError):
            model_factors(text)
        try:
            terms = read_model(text, FACTORS, CODED)
        except SimregError:
            continue
        read += 1
        assert read_model(write_model(terms), FACTORS, CODED) == terms, text
        matrix, names = model_matrix(FACTORS, terms, CODED), column_names(FACTORS, terms)
        assert np.isfinite(matrix).all(), text
        assert matrix.shape[1] == len(set(names)), text
    assert read > COUNT / 10


def output(rng):
    values = [
        "1",
        "-2.5e3",
        "1D+400",
        "nan",
        "NA",
        "****",
        "1,234.5",
        "-1.#IND",
        "Error",
        "",
        "null",
        "[1, 2]",
    ]
    forms = [
        "@",
        "[1] @",
        "a=@",
        "a = @ min",
        "a=@ b=@",
        "a: @",
        "a,@",
        "a,b",
        "@,@",
        "@;@",
        "a b",
        "@ @",
        "a",
    ]
    forms += ['{"a": @, "b": {"c": @}}', '{\n"a": [@, @]\n}', "Done", "---", "seed=@"]
    lines = "\n".join(rng.choices(forms, k=rng.randint(0, 6)))
    return "".join(rng.choice(values) if mark == "@" else mark for mark in lines)


def test_a_programs_output_is_refused_or_gives_numbers():
    rng, read = random.Random(2), 0
    for _ in range(COUNT):
        text, rows = spoilt(rng, output(rng)), rng.choice([None, "mean", "last"])
        with contextlib.suppress(SimregError):
            outputs = read_outputs(text, echoed={"seed"}, rows=rows, is_log=rng.random() < 0.5) or {}
            assert all(np.asarray(value).dtype == float for value in outputs.values()), text
            read += bool(outputs)
    assert read > COUNT / 10


def test_a_template_is_refused_or_filled():
    rng, parts = random.Random(3), [*ODD[:-3], "{v}", "{v}", "{n-1:5d}", "{{v}}", "k: ", "<<E\n", "<![CDATA["]
    for _ in range(COUNT):
        template = "".join(rng.choices(parts, k=8)) + " {n-1}"
        values = dict.fromkeys(placeholders(template), "".join(rng.choices(ODD, k=2))) | {"n-1": 7}
        with contextlib.suppress(SimregError):
            assert fill(template, values, rng.choice(list(BY_SUFFIX.values()))).endswith(" 7"), template
