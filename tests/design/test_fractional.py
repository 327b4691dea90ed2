import csv
import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simreg import SimregError
from simreg.design import fractional


def words_by_brute_force(coded):
    """Every set of columns whose product is constant."""
    count = coded.shape[1]
    subsets = (s for size in range(1, count + 1) for s in itertools.combinations(range(count), size))
    return [s for s in subsets if abs(coded[:, s].prod(axis=1).sum()) == len(coded)]


def effect_columns(design, order=2):
    names = design.points.columns
    return {
        ":".join(names[list(s)]): design.coded[:, s].prod(axis=1)
        for size in range(1, order + 1)
        for s in itertools.combinations(range(len(names)), size)
    }


def are_orthogonal(columns):
    matrix = np.column_stack([np.ones(len(columns[0])), *columns])
    return np.array_equal(matrix.T @ matrix, len(matrix) * np.eye(matrix.shape[1]))


def oracle(folder, name):
    with open(folder / name, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(
    ("count", "resolution", "runs"),
    [(7, 3, 8), (5, 5, 16), (11, 4, 32), (11, "V", 128), (3, 4, 8), (1, 3, 2), (23, 7, 2048), (12, 6, 256)],
)
def test_resolution_is_reached_in_the_fewest_runs(count, resolution, runs):
    design = fractional(count, resolution=resolution)
    assert design.coded.shape == (runs, count)
    assert design.resolution >= {"V": 5}.get(resolution, resolution)


def test_with_nothing_asked_the_resolution_is_four():
    assert (len(fractional(7)), fractional(7).resolution) == (16, 4)


def test_aberration_is_the_catalogues(shared_data):
    for row in oracle(shared_data, "min_aberration.csv"):
        design = fractional(int(row["factors"]), runs=int(row["runs"]))
        found = (design.resolution, design.word_lengths[3], design.word_lengths[4])
        assert found == (int(row["resolution"]), int(row["A3"]), int(row["A4"])), row


def test_runs_are_the_catalogues_fewest(shared_data):
    for row, resolution in itertools.product(oracle(shared_data, "min_runs.csv"), (3, 4, 5)):
        if fewest := row[f"res{resolution}"]:
            design = fractional(int(row["factors"]), resolution=resolution)
            assert len(design) == int(fewest), row
            assert design.resolution >= resolution


@st.composite
def requests(draw):
    count = draw(st.integers(3, 10))
    bits = draw(st.integers(count.bit_length(), min(count, 7)))
    products = [s for size in range(2, bits + 1) for s in itertools.combinations(range(1, bits + 1), size)]
    chosen = draw(st.permutations(products))[: count - bits]
    generators = [draw(st.sampled_from(["", "-"])) + ":".join(f"x{j}" for j in s) for s in chosen]
    ways = [{"runs": 2**bits}, {"resolution": draw(st.integers(3, 7))}, {"generators": generators}]
    return count, draw(st.sampled_from(ways))


@given(requests())
def test_resolution_words_and_aliases_follow_from_the_runs_alone(request):
    count, asked = request
    design = fractional(count, **asked)
    words = words_by_brute_force(design.coded)
    assert len(set(design.rows)) == len(design) == asked.get("runs", len(design))
    assert design.word_lengths == Counter(map(len, words))
    assert design.resolution == min(map(len, words), default=math.inf) >= asked.get("resolution", 3)
    assert design.defining_relation == [
        "-" * bool(design.coded[0, word].prod() < 0) + ":".join(f"x{j + 1}" for j in word) for word in words
    ]
    columns = effect_columns(design)
    assert design.aliases == {
        name: [other for other in columns if other != name and abs(column @ columns[other]) == len(design)]
        for name, column in columns.items()
    }
    assert set(fractional(count, generators=design.generators).rows) == set(design.rows)


@pytest.mark.parametrize(("resolution", "runs"), [(3, 128), (4, 256)])
def test_120_factors_stay_usable(resolution, runs):
    design = fractional(120, resolution=resolution)
    assert (len(design), design.resolution) == (runs, resolution)
    assert are_orthogonal(design.coded.T)
    assert sum(design.word_lengths.values()) == 2**120 // runs - 1
    # A word of three letters gives each of its three main effects one alias.
    assert sum(len(design.aliases[f"x{j}"]) for j in range(1, 121)) == 3 * design.word_lengths[3]
    assert len(design.defining_relation) == len(design.generators)
    assert json.loads(json.dumps(design.to_dict(), allow_nan=False))["runs"] == runs
    assert "more groups" in str(design)


@pytest.mark.parametrize(
    ("count", "runs", "resolution"), [(40, 512, 4), (200, 256, 3), (70, 8192, 5), (16, 8192, 8)]
)
def test_fractions_beyond_the_table_are_sound(count, runs, resolution):
    design = fractional(count, runs=runs)
    assert len(np.unique(design.coded, axis=0)) == runs
    assert design.resolution >= resolution


def test_levels_stay_exactly_as_written():
    points = fractional({"a": (0.2, 0.4), "n": (1, 5), "rule": ["fifo", "spt"], "size": [10, 20, 50]}).points
    assert [set(points[name]) for name in points] == [{0.2, 0.4}, {1, 5}, {"fifo", "spt"}, {10, 50}]
    assert points["n"].dtype.kind == "i"


@pytest.mark.parametrize(
    "generators",
    [
        "D=AB, E=-AC",
        "D = AB E = -AC",
        ["4=12", "5=-13"],
        ["AB", "-AC"],
        {"x4": "x1:x2", "x5": "-x1*x3"},
        "a b c ab -ac",
        ["x4 = x1x2", "x5 = -x2 x3 x4"],
    ],
)
def test_generators_are_read_in_each_usual_notation(generators):
    a, b, c, d, e = fractional(5, generators=generators).coded.T
    assert np.array_equal(d, a * b)
    assert np.array_equal(e, -a * c)


def test_generators_may_skip_the_letter_i():
    assert fractional(9, generators="F=BCDE G=ACDE H=ABDE J=ABCE").word_lengths == {4: 6, 5: 8, 8: 1}


def test_the_terminals_published_generators_give_its_published_aliases():
    design = fractional(6, generators=["1=56", "3=45"])
    assert design.defining_relation == ["x1:x5:x6", "x3:x4:x5", "x1:x3:x4:x6"]
    assert design.aliases["x5"] == ["x1:x6", "x3:x4"]


def test_the_terminals_requirement_fits_in_16_orthogonal_runs():
    wanted = ["x1:x2", "x1:x3", "x2:x3", "x2:x4", "x2:x5", "x2:x6"]
    design = fractional(6, estimate=wanted)
    columns = effect_columns(design)
    assert (len(design), design.resolution) == (16, 4)
    assert are_orthogonal([*design.coded.T, *(columns[name] for name in wanted)])


def fits_in_eight_runs(count, pairs):
    return any(
        len({*columns, *(columns[i] ^ columns[j] for i, j in pairs)}) == count + len(pairs)
        for columns in itertools.permutations(range(1, 8), count)
    )


@given(st.integers(4, 9), st.data())
def test_wanted_interactions_are_orthogonal_in_a_small_fraction(count, data):
    pairs = data.draw(st.sets(st.sampled_from(list(itertools.combinations(range(count), 2))), max_size=6))
    design = fractional(count, estimate=[(i + 1, j + 1) for i, j in pairs])
    assert are_orthogonal([*design.coded.T, *(design.coded[:, pair].prod(axis=1) for pair in pairs)])
    assert (len(design) == 8) == (count < 8 and fits_in_eight_runs(count, pairs))


def test_a_requirement_may_need_a_fraction_of_more_aberration():
    # In 16 runs, resolution IV leaves only seven columns for interactions.
    wanted = " + ".join(map(":".join, itertools.product("abc", "def")))
    names = list("abcdef")
    design = fractional(names, estimate=wanted)
    columns = effect_columns(design)
    assert (len(design), design.resolution) == (16, 3)
    assert are_orthogonal([*design.coded.T, *(columns[name] for name in wanted.split(" + "))])
    assert len(fractional(names, estimate=wanted, resolution=4)) == 32


def test_crossed_terms_and_odd_names_can_be_wanted():
    design = fractional(["a", "b", "c", "d + e", "f"], estimate="a*b*c + `d + e`:f")
    columns = effect_columns(design, order=3)
    assert are_orthogonal([*design.coded.T, *(columns[n] for n in ("a:b", "a:c", "b:c", "a:b:c", "d + e:f"))])


@pytest.mark.parametrize(
    ("factors", "asked", "message"),
    [
        (11, {"runs": 32, "resolution": 5}, "resolution IV, not V.*128 runs"),
        (11, {"runs": 8}, "Ask for 16, or take a Plackett-Burman design of 12"),
        (7, {"runs": 24}, "16 or 32"),
        (3, {"runs": 16}, "Ask for 8 runs"),
        (40, {"runs": 2**30}, "limit"),
        (120, {"resolution": 7}, "too large.*nearest is resolution VI,"),
        (5, {"resolution": 2}, "3 or more"),
        (5, {"resolution": math.inf}, "whole number"),
        (10**9, {}, "up to 256 factors"),
        (0, {}, "1 or more"),
        ("a,b", {}, "must be a count"),
        ({"rule": ["a", "b", "c"], "x": (0, 1)}, {}, "leave out levels of rule"),
        (4, {"estimate": "AB + CD", "runs": 8}, "Ask for 16 runs"),
        (4, {"estimate": "x1^2"}, "central composite"),
        (["arrival", "service"], {"estimate": "arival:service"}, "Did you mean 'arrival'"),
        (4, {"generators": "D=A"}, "x4 the same column as x1"),
        (5, {"generators": "D=AB D=AC"}, "not set before"),
        (5, {"generators": "D=AE E=BD"}, "by itself"),
        (4, {"generators": "D=AB", "resolution": 4}, "resolution III, not IV"),
        (4, {"generators": "D=ABC", "runs": 16}, "8 runs, not 16"),
        (4, {"generators": "D=ABC", "estimate": "AB + CD"}, "alias some"),
        (40, {"generators": ["1:2"]}, "more generators"),
    ],
)
def test_an_impossible_request_names_the_way_out(factors, asked, message):
    with pytest.raises(SimregError, match=message):
        fractional(factors, **asked)
