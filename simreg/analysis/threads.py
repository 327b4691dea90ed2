"""Linear algebra on one thread."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

Arguments = ParamSpec("Arguments")


Returned = TypeVar("Returned")


_pools = functools.cache(ThreadpoolController)


def one_thread(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """numpy's and scipy's threads get in each other's way, and their number would change the last digits."""

    @functools.wraps(function)
    def limited(*arguments: Arguments.args, **named: Arguments.kwargs) -> Returned:
        with _pools().limit(limits=1, user_api="blas"):
            return function(*arguments, **named)

    return limited
