"""The one way from a user's arguments to a study that can run, for every kind and for the command."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from simreg.api.kinds.registry import Kind

if TYPE_CHECKING:
    from simreg.control.plan import History
    from simreg.study.definition import Study


def _take(arguments: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    return {name: arguments.pop(name) for name in inspect.signature(function).parameters if name in arguments}


def _so_far(answer: str, study: Study, history: History[Any]) -> str:
    return str(resolve_name(answer)(study, history).so_far())


class Started:
    """A study whose arguments are checked, and which has made no run yet.

    A public function passes its `locals()`. What may be spent goes to `read_limits`, and what every kind
    takes to `read_study`. The rest goes to the kind's reader, with the budget, to plan by.
    """

    def __init__(self, kind: Kind, arguments: Mapping[str, Any]) -> None:
        from simreg.api.reuse import reusing
        from simreg.study.definition import read_study
        from simreg.study.driver import Driver
        from simreg.study.limits import read_limits

        own = {name: value for name, value in arguments.items() if name != "self"}
        self.kind, self.limits = kind, read_limits(**_take(own, read_limits))
        reuse = own.pop("reuse", None)
        study = read_study(kind.name, equalities=kind.equalities, **_take(own, read_study))
        study = resolve_name(kind.reader)(study, budget=self.limits.budget, **own)
        so_far = functools.partial(_so_far, kind.answer)
        self.driver = Driver[Any](reusing(study, reuse, kind.reuse), resolve_name(kind.controller), so_far)

    def run(self) -> History[Any]:
        """Make the runs. After Ctrl-C, the KeyboardInterrupt holds the answer so far."""
        # Imported now, since after Ctrl-C that would take too long.
        resolve_name(self.kind.answer)
        try:
            return self.driver.run(self.limits)
        except KeyboardInterrupt as interrupt:
            setattr(interrupt, self.kind.held_as, self.answer())
            raise

    def answer(self, history: History[Any] | None = None) -> Any:
        """By default, from the runs so far."""
        history = self.driver.history() if history is None else history
        return resolve_name(self.kind.answer)(self.driver.study, history)

    def finish(self) -> Any:
        """Make the runs, and give the answer."""
        return self.answer(self.run())
