"""Figures that are worked out on first use, and that a stored answer keeps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

Figure = TypeVar("Figure")


class kept(Generic[Figure]):
    """A cached property of a record with `slots=False`. Storing the record works it out, and stores it too.

    So a later release shows the stored figure, and not its own. The return annotation says how it is stored.
    """

    def __init__(self, find: Callable[[Any], Figure]) -> None:
        self.find, self.__doc__ = find, find.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, record: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, record: object, owner: type | None = None) -> Figure: ...

    def __get__(self, record: object, owner: type | None = None) -> Self | Figure:
        if record is None:
            return self
        figure = record.__dict__[self.name] = self.find(record)
        return figure
