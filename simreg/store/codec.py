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


class Codec(NamedTuple):
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


class Codecs:
    """Gives the codec of any annotation. Here arrays and records are written in place."""

    def __init__(self) -> None:
        self._made: dict[Any, Codec] = {}

    def of(self, annotation: Any) -> Codec:
        if annotation not in self._made:
            self._made[annotation] = self._make(annotation)
        return self._made[annotation]

    def _make(self, annotation: Any) -> Codec:
        origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
        if hasattr(origin, "__value__"):
            # An alias made by a `type` statement, as numpy's NDArray is in some releases.
            return self.of(origin.__value__[arguments] if arguments else origin.__value__)
        if origin is Any:
            return _PLAIN_DATA
        if origin is Literal:
            return _scalar(tuple(map(type, arguments)))
        if origin in (UnionType, typing.Union):
            return self._union(arguments)
        if origin in _SCALARS:
            return _scalar(_SCALARS[origin])
        if origin is range:
            return Codec(lambda r: [r.start, r.stop, r.step][: 2 + (r.step != 1)], lambda ends: range(*ends))
        if origin is np.ndarray:
            return self.array(get_args(arguments[1])[0])
        if attrs.has(origin):
            return self.record(origin, arguments)
        if origin in (Mapping, dict):
            return _mapping(*map(self.of, arguments), by_name=arguments[0] is str)
        if origin is tuple and arguments[-1] is not ...:
            return _fixed_tuple(list(map(self.of, arguments)))
        if origin in (tuple, list, Sequence, frozenset):
            return _collection(tuple if origin is Sequence else origin, self.of(arguments[0]))

        def refuse(_: Any) -> Any:
            raise NotImplementedError(f"A store cannot hold a value of the type {annotation}.")

        return Codec(refuse, refuse)

    def _union(self, members: tuple[Any, ...]) -> Codec:
        if all(member in _SCALARS for member in members):
            return _scalar(tuple(kind for member in members for kind in _SCALARS[member]))
        others = [member for member in members if member is not NoneType]
        write, read = self.one_of(others) if len(others) > 1 else self.of(others[0])
        return Codec(lambda v: None if v is None else write(v), lambda p: None if p is None else read(p))

    def one_of(self, members: Sequence[Any]) -> Codec:
        raise NotImplementedError(f"A store cannot tell {members} apart. Give each a field of its own.")

    def array(self, dtype: Any) -> Codec:
        number = self.of(float)

        def write(array: Any) -> dict[str, Any]:
            values = array.ravel(order := memory_order(array)).tolist()
            plain = values if np.isfinite(array).all() else list(map(number.write, values))
            return {"shape": array.shape, "order": order, "values": plain}

        def read(plain: dict[str, Any]) -> Any:
            values = np.array(list(map(number.read, plain["values"])), dtype=dtype)
            return values.reshape(plain["shape"], order=plain["order"])

        return Codec(write, read)

    def record(self, record: Any, arguments: tuple[Any, ...] = ()) -> Codec:
        @functools.cache
        def fields() -> dict[str, Codec]:
            """Worked out on first use, so that a record may hold others of its own kind."""
            given = dict(zip(getattr(record, "__parameters__", ()), arguments, strict=True))
            return {
                field.name: self.of(given[hint] if isinstance(hint, TypeVar) else hint)
                for field in attrs.fields(record)
                if field.init and (hint := hints(record)[field.name])
            }

        renamed = {each.metadata["was"]: each.name for each in attrs.fields(record) if "was" in each.metadata}

        def read(plain: Any) -> Any:
            plain = {renamed.get(name, name): value for name, value in checked(plain, dict).items()}
            return record(
                **{name: codec.read(plain[name]) for name, codec in fields().items() if name in plain}
            )

        return Codec(lambda value: {n: codec.write(getattr(value, n)) for n, codec in fields().items()}, read)


_IN_PLACE = Codecs()
hints = functools.cache(typing.get_type_hints)


def encode(value: Any, annotation: Any) -> str:
    return json.dumps(_IN_PLACE.of(annotation).write(value), allow_nan=False, separators=(",", ":"))


def decode(text: str, annotation: Any) -> Any:
    return _IN_PLACE.of(annotation).read(json.loads(text))


def memory_order(array: Any) -> Literal["C", "F"]:
    """Sums depend in their last bits on the layout in memory, so that is kept too."""
    return "F" if array.ndim > 1 and abs(array.strides[0]) < abs(array.strides[-1]) else "C"


def checked(plain: Any, *kinds: type) -> Any:
    if not isinstance(plain, kinds):
        raise TypeError(f"{plain!r:.40} is no {kinds[0].__name__}")
    return plain


def _write_scalar(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    return {"float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _scalar(kinds: tuple[type, ...]) -> Codec:
    def read(plain: Any) -> Any:
        return checked(float(plain["float"]) if isinstance(plain, dict) else plain, *kinds)

    # Checked on writing too, since a store that could not be read again would be found out too late.
    return Codec(lambda value: checked(_write_scalar(value), *kinds, dict), read)


def _write_data(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {"items": _write_data(list(value.items()))}
    if isinstance(value, list | tuple):
        return list(map(_write_data, value))
    return checked(_write_scalar(value), *_NUMBERS, str, NoneType, dict)


def _read_data(plain: Any) -> Any:
    if isinstance(plain, dict):
        return float(plain["float"]) if "float" in plain else dict(_read_data(plain["items"]))
    return tuple(map(_read_data, plain)) if isinstance(plain, list) else plain


# For a field that may hold any nesting of numbers, text, mappings and sequences. Those come back as tuples.
_PLAIN_DATA = Codec(_write_data, _read_data)


def _mapping(keys: Codec, values: Codec, *, by_name: bool) -> Codec:
    if by_name:
        return Codec(
            lambda mapping: {key: values.write(value) for key, value in mapping.items()},
            lambda plain: {key: values.read(value) for key, value in plain.items()},
        )
    pairs = _collection(dict, _fixed_tuple([keys, values]))
    return Codec(lambda mapping: pairs.write(mapping.items()), pairs.read)


def _fixed_tuple(parts: list[Codec]) -> Codec:
    return Codec(
        lambda values: [part.write(value) for part, value in zip(parts, values, strict=True)],
        lambda plain: tuple(part.read(item) for part, item in zip(parts, plain, strict=True)),
    )


def _collection(kind: Any, item: Codec) -> Codec:
    def write(values: Any) -> list[Any]:
        plain = list(map(item.write, values))
        # A set's order changes from one process to the next.
        return sorted(plain, key=repr) if kind is frozenset else plain

    return Codec(write, lambda plain: kind(map(item.read, checked(plain, list))))
