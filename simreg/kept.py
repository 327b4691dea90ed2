"""Figures that are worked out on first use, and that a stored answer keeps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

Figure = TypeVar("Figure")


class kept(Generic[Figure]):
    """A cached property, or a cached function, of a record with `slots=False`.

    Storing the record works the figure out and stores it too, under its name and by its return annotation.
    So a later release shows the stored figure, and not its own.
    """

    def __init__(self, find: Callable[[Any], Figure]) -> None:
        self.find, self.name, self.__doc__ = find, find.__name__, find.__doc__

    def __call__(self, record: object) -> Figure:
        held: dict[str, Figure] = vars(record)
        if self.name not in held:
            held[self.name] = self.find(record)
        return held[self.name]

    @overload
    def __get__(self, record: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, record: object, owner: type | None = None) -> Figure: ...

    def __get__(self, record: object, owner: type | None = None) -> Self | Figure:
        return self if record is None else self(record)
