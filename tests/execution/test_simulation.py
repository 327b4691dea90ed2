import collections
import dataclasses
import functools
import pickle
import random
import threading
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from simreg import SimregError
from simreg.execution.generators import Streams, generators
from simreg.execution.outputs import read_outcome
from simreg.study.definition import read_study

CENTRE = (0.5, 0.5)


def test_each_source_of_randomness_comes_from_the_runs_seed(drive):
    def model(a, b, rng, seed):
        return {"rng": rng.random(), "given": seed, "python": random.random(), "numpy": np.random.random()}

    for batch in drive(model, most=16).run().runs.values():
        seeds = batch.seeds.tolist()
        assert batch.outputs["given"].tolist() == seeds
        assert batch.outputs["rng"].tolist() == [np.random.default_rng(seed).random() for seed in seeds]
        assert batch.outputs["python"].tolist() == [random.Random(seed).random() for seed in seeds]
        assert batch.outputs["numpy"].tolist() == [np.random.RandomState(s).random_sample() for s in seeds]


def test_generators_made_together_are_numpys_own():
    seeds = [0, 1, 2**31 - 1, 2**32 - 1, *np.random.default_rng(0).integers(2**31, size=200).tolist()]
    for seed, ours in zip(seeds, generators(seeds), strict=True):
        theirs = np.random.default_rng(seed)
        assert ours.bit_generator.state == theirs.bit_generator.state
        assert ours.bit_generator.seed_seq.entropy == seed
        assert ours.spawn(1)[0].random() == theirs.spawn(1)[0].random()
        assert pickle.loads(pickle.dumps(ours)).spawn(1)[0].random() == theirs.spawn(1)[0].random()


def test_a_stream_does_not_depend_on_the_use_of_another():
    one, other = Streams(7), Streams(7)
    other["service"].random(100)
    assert one["arrivals"].random() == other["arrivals"].random()
    assert (
        len({Streams(7)["arrivals"].random(), Streams(7)["service"].random(), Streams(8)["service"].random()})
        == 3
    )


def test_the_callers_global_generators_are_put_back_even_after_an_error(drive):
    random.seed(1)
    np.random.seed(1)
    drive(lambda a, b: random.gauss(0, 1) + np.random.normal()).run()
    with pytest.raises(SimregError):
        drive(lambda a, b: random.random() / 0).run()
    assert random.random() == random.Random(1).random()
    assert np.random.random() == np.random.RandomState(1).random_sample()


def test_common_seeds_are_shared_and_independent_ones_are_not(drive):
    def distinct_seeds(kind):
        return len({seed for batch in drive(seeds=kind).run().runs.values() for seed in batch.seeds})

    assert (distinct_seeds("common"), distinct_seeds("independent")) == (4, 20)


class Scaled:
    def __call__(self, a, b, seed):
        return 3 * a

    def method(self, a, b):
        return 3 * a


@pytest.mark.parametrize(
    "model",
    [
        Scaled(),
        Scaled().method,
        lambda **factors: 3 * factors["a"] + len(factors) - 2,
        functools.partial(lambda scale, a, b, rng, shift: scale * a + shift, 3, shift=0, a=99),
    ],
)
def test_any_kind_of_callable_is_a_simulation(drive, model):
    assert drive(model).run().runs[CENTRE].outputs["y"].tolist() == [1.5] * 4


def test_a_float_annotation_makes_a_whole_range_continuous():
    def model(a: float, b: "float | None", c: int, d): ...

    study = read_study("campaign", model, dict.fromkeys("abcd", (1, 5)))
    assert [factor.kind for factor in study.factors] == ["continuous", "continuous", "integer", "integer"]


def test_changed_arguments_do_not_reach_the_next_run(drive):
    def model(held, a, b, jobs, table, lock):
        held.append(0)
        jobs["left"].pop()
        table += 1
        return len(held) + len(jobs["left"]) + table.sum()

    fixed = {"jobs": {"left": [1, 2]}, "table": np.zeros(2), "lock": threading.Lock()}
    history = drive(functools.partial(model, []), fixed=fixed).run()
    assert history.runs[CENTRE].outputs["y"].tolist() == [4] * 4
    assert fixed["jobs"] == {"left": [1, 2]}


def test_a_first_integer_zero_does_not_truncate_later_floats(drive):
    runs = drive(lambda a, b: a / 2 if a else 0).run().runs
    assert runs[CENTRE].outputs["y"].tolist() == [0.25] * 4


@pytest.mark.parametrize(
    ("returned", "outputs"),
    [
        (True, {"y": 1}),
        (np.float32(0.5), {"y": 0.5}),
        (np.array(2), {"y": 2}),
        (Fraction(1, 4), {"y": 0.25}),
        ({"a": np.int8(1), "b": np.True_}, {"a": 1, "b": 1}),
        (pd.Series({"a": 1, "b": 2.5}), {"a": 1, "b": 2.5}),
        (collections.namedtuple("Out", "a b")(1, 2), {"a": 1, "b": 2}),
        (dataclasses.make_dataclass("Out", ["a", "b"])(1, 2), {"a": 1, "b": 2}),
        (pd.DataFrame({"a": [1], "b": [2.5]}, index=[9]), {"a": 1, "b": 2.5}),
    ],
)
def test_numbers_and_mappings_of_every_kind_are_outputs(returned, outputs):
    assert read_outcome(returned, 0).outputs == outputs


@pytest.mark.parametrize("series", [[1, 2, 6], np.array([1, 2, 6]), pd.Series([1.0, 2, 6])])
def test_a_series_of_values_is_subruns(series):
    for outcome in (read_outcome(series, 0), read_outcome({"y": series}, 0)):
        assert outcome.outputs == {"y": 3}
        assert outcome.subruns["y"].tolist() == [1, 2, 6]


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("3.5", "the str '3.5', which is not a number"),
        ({"wait": 1, "rule": "fifo"}, "'rule' is not a number"),
        ({"wait": {"mean": 1}}, "'wait' is not a number"),
        ({"wait": [[1, 2], [3]]}, "'wait' is not a number"),
        (1j, "not a number"),
        ((1.0, 2.0), "tuple .* no names"),
        ({}, "0 outputs"),
        ({1: 2.0}, "name must be text"),
        ({"a": 1.0}, "'a' has the name of a factor"),
        ({"seed": 1.0}, "'seed' has a name reserved"),
    ],
)
def test_bad_outputs_are_refused_at_the_first_run(drive, returned, message):
    calls = []
    with pytest.raises(SimregError, match=message):
        drive(lambda a, b: calls.append(a) or returned).run()
    assert len(calls) == 1


def test_a_missing_needed_output_suggests_the_near_name(drive):
    with pytest.raises(SimregError, match=r"no output 'wiat'. Did you mean 'wait'"):
        drive(lambda a, b: {"wait": a}, evolve={"needed": ("wiat",)}).run()


def test_a_study_may_refuse_the_first_runs_outputs(drive):
    def refuse(names):
        raise SimregError(f"Choose from {names}.")

    with pytest.raises(SimregError, match=r"Choose from \['wait', 'cost'\]"):
        drive(lambda a, b: {"wait": a, "cost": b}, evolve={"check_outputs": refuse}).run()


def queue(arrival, service, rng, servers=1): ...


def process(arrival, service):
    yield


@pytest.mark.parametrize(
    ("simulation", "names", "options", "message"),
    [
        (queue, "arival service", {}, "factor 'arival'. Did you mean 'arrival'"),
        (
            queue,
            "arrival service",
            {"fixed": {"server": 2}},
            "fixed argument 'server'. Did you mean 'servers'",
        ),
        (queue, "arrival", {}, "also needs 'service'"),
        (queue, "arrival service rng", {}, "'rng' has a reserved name"),
        (None, "status", {}, "'status' has a reserved name"),
        (queue, "arrival service", {"fixed": {"service": 1}}, "both a factor and in `fixed`"),
        (queue, "arrival service", {"fixed": {"seed": 1}}, "'seed' cannot be in `fixed`"),
        (queue, "arrival service", {"fixed": [1]}, "fixed must map"),
        (queue, "arrival service", {"seeds": "comon"}, "Did you mean 'common'"),
        (queue, "arrival service", {"seed": 1.5}, "whole number"),
        (queue, "arrival service", {"store": True}, "path of a file"),
        (2.5, "arrival", {}, "must be a function"),
        (process, "arrival service", {}, "generator"),
        (lambda x, /: x, "x", {}, "by position only"),
    ],
)
def test_a_bad_question_is_refused_at_the_door(simulation, names, options, message):
    with pytest.raises(SimregError, match=message):
        read_study("campaign", simulation, dict.fromkeys(names.split(), (0.0, 1.0)), **options)


def test_a_short_list_without_names_is_not_averaged_in_silence():
    assert "If they are different outputs" in read_outcome([2.5, 0.8], 0).warnings[0]
    assert read_outcome({"wait": [2.5, 0.8]}, 0).warnings == read_outcome([2.5] * 9, 0).warnings == ()


def test_a_model_object_or_a_matrix_is_refused_in_plain_words():
    assert "returned an object of the class object, which is not a number" in read_outcome(object(), 0).error
    assert "the ndarray of shape (2, 1)" in read_outcome(np.ones((2, 1)), 0).error


def test_a_model_that_takes_one_dict_is_told_the_way_out():
    with pytest.raises(SimregError, match=r"does not take the factor 'a'.*write \*\*params"):
        read_study("campaign", lambda params: 1, {"a": (0, 1), "b": (0, 1)})
