"""A stored study, read without its model and without disturbing its writer."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simreg.control.plan import History
from simreg.errors import SimregError
from simreg.store.contents import StorePath, opened, read_contents
from simreg.study.definition import Study
from simreg.study.rounds import Controller
from simreg.study.stored.header import stored_study, with_responses
from simreg.study.stored.logbook import StoredLogbook


def read_stored(
    path: StorePath, controllers: Mapping[str, Controller[Any]], responses: list[str] | None = None
) -> tuple[Study, History[Any]]:
    """The study with its latest settings, and its history. A controller says how to read its own state.

    Other `responses` get the round that the controller would plan for them, whose runs are not made.
    """
    with opened(path) as (connection, found):
        stored = read_contents(connection, found)
        study = stored_study(stored.header, stored.changes[-1][1], Path(path))
        if study.kind not in controllers:
            raise SimregError(
                f"{found} holds a study of the kind {study.kind!r}, which this simreg cannot read."
            )
        stored.finished.bare = responses or study.settings.get("responses") or ()
        if responses is not None:
            study = with_responses(study, responses, stored, found)
        logbook = StoredLogbook(study, controllers[study.kind])
        logbook.take(connection, stored)
    if not logbook.rounds.count:
        raise SimregError(f"The study in {found} ended before its first round. Run it again.")
    if responses is not None:
        logbook.rounds.advance(logbook.finished.runs())
    return logbook.study, logbook.history_so_far()
