"""A study's answer as data, so that no later release changes it."""

from __future__ import annotations

import copy
import pkgutil
from collections.abc import Callable
from typing import Any

import attrs

from simreg.analysis.figures import FIGURES
from simreg.control.plan import History
from simreg.rules import FunctionRule, Rules
from simreg.runs import Batch
from simreg.store.archive import DamagedError, StandIns, pack, unpack
from simreg.store.codec import hints
from simreg.study.definition import Study
from simreg.study.rounds import Controller
from simreg.study.where import rule_settings, stored_rules


def _recalled(rules: Rules) -> Rules:
    functions = any(isinstance(rule, FunctionRule) for rule in rules.functions)
    return stored_rules(rule_settings(rules), rules.factors) if functions else rules


# A function is no data. The runs' curves and subruns are large, and what was fitted to them is kept.
STAND_INS: StandIns = {Rules: _recalled, Batch: lambda batch: attrs.evolve(batch, curves={}, subruns={})}


def _conclusion(controller: Controller[Any]) -> Callable[[Any, History[Any]], Any]:
    assert controller.conclusion is not None
    conclude: Callable[[Any, History[Any]], Any] = pkgutil.resolve_name(controller.conclusion)
    return conclude


def _given(study: Study, history: History[Any]) -> dict[str, Any]:
    """What the store holds already."""
    batches = {f"point {number}": batch for number, batch in enumerate(history.runs.values(), 1)}
    return {"history": history, "rules": study.rules, **batches}


def _with_notes(outcome: Any, notes: tuple[str, ...]) -> Any:
    """Unlike `attrs.evolve`, this holds on to the kept figures."""
    object.__setattr__(same := copy.copy(outcome), "notes", notes)
    return same


def pack_answer(study: Study, controller: Controller[Any], history: History[Any]) -> bytes:
    """Without the driver's own notes, which may grow while the runs stay the same."""
    outcome = _conclusion(controller)(controller.question(study), history)
    own = _with_notes(outcome, tuple(note for note in outcome.notes if note not in history.notes))
    return pack(own, given=_given(study, history), figures=FIGURES, stand_ins=STAND_INS)


def outcome_of(
    study: Study, controller: Controller[Any], history: History[Any]
) -> tuple[Any, tuple[str, ...]]:
    """The stored answer or else a new one, with the remarks on where its figures come from."""
    conclude, packed, remarks = _conclusion(controller), history.answer, history.remarks
    history = attrs.evolve(history, answer=None)
    if packed is not None:
        try:
            outcome = unpack(packed, hints(conclude)["return"], given=_given(study, history), figures=FIGURES)
        except DamagedError as error:
            remarks = (
                f"The stored answer cannot be read ({error}), so it was worked out anew from the runs.",
            )
        else:
            return _with_notes(outcome, (*history.notes, *outcome.notes)), remarks
    return conclude(controller.question(study), history), remarks
