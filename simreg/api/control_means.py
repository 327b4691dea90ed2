"""A control's known mean, which a user gives as a number or as a function of the factors."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from typing import Any

from simreg.errors import SimregError
from simreg.factors import is_number


def mean_at(control: str, mean: Any, arguments: Mapping[str, Any]) -> float:
    """The mean at one point. A function gets those of the `arguments` that it names."""
    if callable(mean):
        parameters = inspect.signature(mean).parameters
        takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        try:
            mean = mean(
                **{name: value for name, value in arguments.items() if takes_all or name in parameters}
            )
        except TypeError as error:
            raise SimregError(
                f"The known mean of {control!r} cannot be computed: {error}. It is given the factors by name."
            ) from error
    if not is_number(mean) or not math.isfinite(mean):
        raise SimregError(
            f"The known mean of {control!r} must be a finite number or a function of the factors, "
            f"not {mean!r}."
        )
    return float(mean)
