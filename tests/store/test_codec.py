import json
import math
import struct
from collections.abc import Mapping

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simreg.factors import Mask, Matrix, Point, Vector
from simreg.store.codec import decode, encode


@attrs.frozen
class Part:
    size: float
    name: str = "part"


@attrs.frozen
class Whole:
    parts: Mapping[str, Part] = attrs.field(factory=dict)
    spare: Part | None = None
    points: frozenset[tuple[Point, int]] = frozenset()
    by_point: Mapping[Point, range] = attrs.field(factory=dict)
    count: int = 3


def round_trip(value, annotation):
    text = encode(value, annotation)
    json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
    return decode(text, annotation)


@given(st.floats())
def test_a_float_comes_back_bit_for_bit(value):
    for back in (round_trip(value, float), round_trip(np.array([value]), Vector)[0]):
        assert math.isnan(back) if math.isnan(value) else struct.pack("d", back) == struct.pack("d", value)


def test_a_point_keeps_the_types_of_its_values():
    point = (1, 1.0, True, None, "inf", math.inf, "\udc80")
    assert repr(round_trip(point, Point)) == repr(point)


def test_nested_records_come_back_equal():
    whole = Whole(
        {"z": Part(np.float64(0.1)), "a": Part(-math.inf)},
        Part(2, "two"),
        frozenset({((0.5, "x"), np.int64(4)), ((None, 1), 2)}),
        {(0.5, None): range(3, 9), (1, 2): range(1, 9, 2)},
    )
    back = round_trip(whole, Whole)
    assert (back, list(back.parts)) == (whole, ["z", "a"])


@pytest.mark.parametrize(
    ("array", "annotation"),
    [
        (np.arange(6.0).reshape(2, 3), Matrix),
        (np.arange(6.0).reshape(2, 3).T, Matrix),
        (np.empty((4, 0)), Matrix),
        (np.array([True, False]), Mask),
    ],
)
def test_an_array_keeps_its_shape_type_and_layout(array, annotation):
    back = round_trip(array, annotation)
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.f_contiguous == array.flags.f_contiguous


def test_a_missing_key_takes_its_default_and_an_unknown_one_is_ignored():
    assert decode('{"spare": {"size": 1.5, "gone": [1]}, "later": 2}', Whole) == Whole(spare=Part(1.5))


@pytest.mark.parametrize(
    "text", ["[]", '{"count": "3"}', '{"count": null}', '{"spare": {}}', '{"points": 1}']
)
def test_what_does_not_fit_is_refused(text):
    with pytest.raises(TypeError):
        decode(text, Whole)


def test_what_could_not_be_read_back_is_not_written():
    with pytest.raises(TypeError):
        encode(Whole(count=None), Whole)
    with pytest.raises(NotImplementedError, match="a field of its own"):
        encode(Part(1.0), Part | Whole)


def test_a_renamed_field_is_read_under_its_old_name():
    @attrs.frozen
    class Later:
        width: float = attrs.field(default=0.0, metadata={"was": "size"})

    assert decode(encode(Part(2.5), Part), Later) == Later(2.5)
    assert round_trip(Later(1.5), Later) == Later(1.5)
