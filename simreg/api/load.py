"""A stored study's answer, without its model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from simreg.api.comparison import Comparison
from simreg.api.optimum import Optimum
from simreg.api.result import Result
from simreg.control.plan import History
from simreg.errors import SimregError
from simreg.study.definition import Study
from simreg.study.kinds import campaign, scenarios, search
from simreg.study.rounds import Controller
from simreg.study.stored.reading import read_stored

# By the kind that a store names: its controller, and the answer that users hold.
KINDS: dict[str, tuple[Controller[Any], type[Result | Optimum | Comparison]]] = {
    "campaign": (campaign.CONTROLLER, Result),
    "optimize": (search.CONTROLLER, Optimum),
    "compare": (scenarios.CONTROLLER, Comparison),
    "estimate": (scenarios.CONTROLLER, Comparison),
}


def read_history(
    path: str | os.PathLike[str], responses: list[str] | None = None
) -> tuple[Study, History[Any]]:
    return read_stored(path, {kind: controller for kind, (controller, _) in KINDS.items()}, responses)


def load(
    path: str | os.PathLike[str], *, responses: str | Sequence[str] | None = None
) -> Result | Optimum | Comparison:
    """The answer of the study in a store, as it stands.

    It needs no model and runs no code from the store, and the study may still be running. Where the runs
    have curves, `responses` chooses other summaries of them. No run is made, and the store stays as it is.
    """
    if not isinstance(path, str | os.PathLike):
        raise SimregError(f"load takes the path of a store, such as 'study.db', not {path!r}.")
    study, history = read_history(path, campaign.read_responses(responses))
    _, answer = KINDS[study.kind]
    return answer(study, history)
