"""A stored study's answer, without its model."""

from __future__ import annotations

import os

from simreg.api.campaign import CONTROLLER as CAMPAIGN
from simreg.api.optimize import CONTROLLER as SEARCH
from simreg.api.optimize import Optimum
from simreg.api.result import Result
from simreg.errors import SimregError
from simreg.study.driver import read_stored


def load(path: str | os.PathLike[str]) -> Result | Optimum:
    """The result of the campaign or the optimisation in a store, as it stands.

    It needs no model and runs no code from the store, and the study may still be running.
    """
    if not isinstance(path, str | os.PathLike):
        raise SimregError(f"load takes the path of a store, such as 'study.db', not {path!r}.")
    study, history = read_stored(path, {"campaign": CAMPAIGN, "optimize": SEARCH})
    return Result(study, history) if study.kind == "campaign" else Optimum(study, history)
