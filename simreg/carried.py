"""The user's own objects in an answer, which must not keep the answer from being pickled or copied."""

from __future__ import annotations

import contextlib
import copy
import pickle
from typing import Any


class Carried:
    """Stands in a state for the first of the `choices` that can be pickled and loaded, or copied.

    That includes lambdas and local functions, which `pickle` alone refuses.
    """

    def __init__(self, *choices: Any) -> None:
        self._choices = choices

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        for choice in self._choices[:-1]:
            with contextlib.suppress(Exception):
                # A copy that fails half way leaves unfinished objects in its memo.
                return copy.deepcopy(choice, dict(memo))
        return copy.deepcopy(self._choices[-1], memo)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        pickled = []
        for choice in self._choices:
            for dumps in (cloudpickle.dumps, pickle.dumps):
                with contextlib.suppress(Exception):
                    pickled.append(dumps(choice))
                    break
        return _first_to_load, (pickled or [pickle.dumps(self._choices[-1])],)


def _first_to_load(pickled: list[bytes]) -> Any:
    for data in pickled[:-1]:
        with contextlib.suppress(Exception):
            return pickle.loads(data)
    return pickle.loads(pickled[-1])


class Carrier:
    """An object whose `__getstate__` has `Carried` parts. A shallow copy shares the parts themselves."""

    def __copy__(self) -> Any:
        same = object.__new__(type(self))
        vars(same).update(vars(self))
        return same
