"""A stored study's answer or a saved metamodel, without its model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any

from simreg.api.curves import Curves, MeanCurve
from simreg.api.kinds.registry import kinds
from simreg.api.metamodel import Metamodel
from simreg.api.saved import read_saved
from simreg.control.plan import History
from simreg.errors import SimregError
from simreg.study.definition import Study
from simreg.study.kinds.campaign import read_responses
from simreg.study.stored.reading import read_stored


def read_history(
    path: str | os.PathLike[str], responses: list[str] | None = None
) -> tuple[Study, History[Any]]:
    controllers = {name: resolve_name(kind.controller) for name, kind in kinds().items()}
    return read_stored(path, controllers, responses)


def load(path: str | os.PathLike[str], *, responses: str | Sequence[str] | None = None) -> Any:
    """The answer of the study in a store, as it stands: a `Result`, an `Optimum` or that of another kind.

    It needs no model and runs no code from the store, and the study may still be running. Where the runs
    have curves, `responses` chooses other summaries of them. No run is made, and the store stays as it is.
    A file that `save` wrote gives its `Metamodel`, or its mean curve.
    """
    if not isinstance(path, str | os.PathLike):
        raise SimregError(f"load takes the path of a store, such as 'study.db', not {path!r}.")
    if (saved := read_saved(path)) is not None:
        if responses is not None:
            raise SimregError(f"{path} is a saved metamodel, which has no runs to take other responses from.")
        curves = Curves({name: MeanCurve(output) for name, output in saved.curves.items()})
        if saved.fitted is None:
            return next(iter(curves.values()))
        return Metamodel(saved.fitted, layout=saved.layout, doubts=saved.doubts, curves=curves, saved=True)
    study, history = read_history(path, read_responses(responses))
    return resolve_name(kinds()[study.kind].answer)(study, history)
