"""Frozen records to strict JSON and back, by their type annotations.

The JSON names no class or module, so code may move, and reading it runs nothing but the records' own
constructors. A missing key takes its field's default and an unknown one is ignored, so a record may change
between releases. A renamed field gives its old name as `metadata={"was": ...}`. Whatever does not fit its
annotation raises a ValueError or a TypeError.
"""

from __future__ import annotations

import functools
import json
import math
import typing
from collections.abc import Callable, Mapping, Sequence
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, TypeVar, get_args, get_origin

import attrs
import numpy as np

# A field of floats may hold an int, and must get it back as one: 1 and 1.0 are not printed alike.
_NUMBERS = (float, int, bool)
_SCALARS: dict[Any, tuple[type, ...]] = {
    **dict.fromkeys(_NUMBERS, _NUMBERS),
    str: (str,),
    NoneType: (NoneType,),
}


class _Codec(NamedTuple):
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def encode(value: Any, annotation: Any) -> str:
    return json.dumps(_codec(annotation).write(value), allow_nan=False, separators=(",", ":"))


def decode(text: str, annotation: Any) -> Any:
    return _codec(annotation).read(json.loads(text))


@functools.cache
def _codec(annotation: Any) -> _Codec:
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if hasattr(origin, "__value__"):
        # An alias made by a `type` statement, as numpy's NDArray is in some releases.
        return _codec(origin.__value__[arguments] if arguments else origin.__value__)
    if origin is Literal:
        return _scalar(tuple(map(type, arguments)))
    if origin in (UnionType, typing.Union):
        return _union(arguments)
    if origin in _SCALARS:
        return _scalar(_SCALARS[origin])
    if origin is range:
        return _Codec(lambda r: [r.start, r.stop, r.step][: 2 + (r.step != 1)], lambda ends: range(*ends))
    if origin is np.ndarray:
        return _array(get_args(arguments[1])[0])
    if attrs.has(origin):
        return _record(origin, arguments)
    if origin in (Mapping, dict):
        return _mapping(*arguments)
    if origin is tuple and arguments[-1] is not ...:
        return _fixed_tuple([_codec(argument) for argument in arguments])
    if origin in (tuple, list, Sequence, frozenset):
        return _collection(tuple if origin is Sequence else origin, _codec(arguments[0]))
    raise NotImplementedError(f"A store cannot hold a field of the type {annotation}.")


def _checked(plain: Any, *kinds: type) -> Any:
    if not isinstance(plain, kinds):
        raise TypeError(f"{plain!r:.40} is no {kinds[0].__name__}")
    return plain


def _write_scalar(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    return {"float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _scalar(kinds: tuple[type, ...]) -> _Codec:
    def read(plain: Any) -> Any:
        return _checked(float(plain["float"]) if isinstance(plain, dict) else plain, *kinds)

    # Checked on writing too, since a store that could not be read again would be found out too late.
    return _Codec(lambda value: _checked(_write_scalar(value), *kinds, dict), read)


def _union(members: tuple[Any, ...]) -> _Codec:
    if all(member in _SCALARS for member in members):
        return _scalar(tuple(kind for member in members for kind in _SCALARS[member]))
    others = [member for member in members if member is not NoneType]
    if len(others) > 1:
        raise NotImplementedError(f"A store cannot tell {others} apart. Give each a field of its own.")
    write, read = _codec(others[0])
    return _Codec(lambda v: None if v is None else write(v), lambda p: None if p is None else read(p))


def _array(dtype: Any) -> _Codec:
    number = _codec(float)

    def write(array: Any) -> dict[str, Any]:
        # Sums depend in their last bits on the layout in memory, so that is kept too.
        order = "F" if array.ndim > 1 and abs(array.strides[0]) < abs(array.strides[-1]) else "C"
        values = array.ravel(order).tolist()
        finite = np.isfinite(array).all()
        return {
            "shape": array.shape,
            "order": order,
            "values": values if finite else list(map(number.write, values)),
        }

    def read(plain: dict[str, Any]) -> Any:
        values = np.array(list(map(number.read, plain["values"])), dtype=dtype)
        return values.reshape(plain["shape"], order=plain["order"])

    return _Codec(write, read)


def _record(record: Any, arguments: tuple[Any, ...]) -> _Codec:
    @functools.cache
    def fields() -> dict[str, _Codec]:
        """Worked out on first use, so that a record may hold others of its own kind."""
        given = dict(zip(getattr(record, "__parameters__", ()), arguments, strict=True))
        hints = typing.get_type_hints(record)
        return {
            field.name: _codec(given[hint] if isinstance(hint := hints[field.name], TypeVar) else hint)
            for field in attrs.fields(record)
            if field.init
        }

    renamed = {field.metadata["was"]: field.name for field in attrs.fields(record) if "was" in field.metadata}

    def read(plain: Any) -> Any:
        plain = {renamed.get(name, name): value for name, value in _checked(plain, dict).items()}
        known = {name: codec for name, codec in fields().items() if name in plain}
        return record(**{name: codec.read(plain[name]) for name, codec in known.items()})

    return _Codec(lambda value: {n: codec.write(getattr(value, n)) for n, codec in fields().items()}, read)


def _mapping(keys: Any, values: Any) -> _Codec:
    write, read = _codec(values)
    if keys is str:
        return _Codec(
            lambda mapping: {key: write(value) for key, value in mapping.items()},
            lambda plain: {key: read(value) for key, value in plain.items()},
        )
    pairs = _collection(dict, _fixed_tuple([_codec(keys), _codec(values)]))
    return _Codec(lambda mapping: pairs.write(mapping.items()), pairs.read)


def _fixed_tuple(parts: list[_Codec]) -> _Codec:
    return _Codec(
        lambda values: [part.write(value) for part, value in zip(parts, values, strict=True)],
        lambda plain: tuple(part.read(item) for part, item in zip(parts, plain, strict=True)),
    )


def _collection(kind: Any, item: _Codec) -> _Codec:
    def write(values: Any) -> list[Any]:
        plain = list(map(item.write, values))
        # A set's order changes from one process to the next.
        return sorted(plain, key=repr) if kind is frozenset else plain

    return _Codec(write, lambda plain: kind(map(item.read, _checked(plain, list))))
