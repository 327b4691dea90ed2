"""The argument `reuse`: results, stores and tables -> the runs that a study starts from."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simreg.errors import OtherStudyError
from simreg.locks import open_to_read
from simreg.study.definition import Study

_SQLITE = b"SQLite format 3"


def _is_store(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike) or not Path(given).expanduser().is_file():
        return False
    with open_to_read(Path(given).expanduser()) as file:
        return file.read(len(_SQLITE)) == _SQLITE


def reusing(study: Study, reuse: Any, purpose: str) -> Study:
    """A list of records is one table. Any other list holds several sources."""
    if reuse is None or (isinstance(reuse, list | tuple) and not reuse):
        return study
    from simreg.api.answer import StudyAnswer, stored_header
    from simreg.api.load import read_history
    from simreg.study.reuse.selection import with_earlier_runs
    from simreg.study.reuse.sources import Source, study_source, table_source

    now = study.traced()

    def source(given: Any) -> Source:
        if isinstance(given, StudyAnswer):
            label, earlier, history = "the earlier result", given.study, given.outcome.history
        elif _is_store(given):
            if study.store is not None and Path(given).resolve() == Path(study.store).resolve():
                raise OtherStudyError(
                    f"{given} is both this study's store and in reuse. Give the new study a new store."
                )
            label, (earlier, history) = Path(given).name, read_history(given)
        else:
            return table_source(given, study, now)
        even = getattr(history.plans[-1].state, "scattered", ())
        return study_source(label, earlier, history.runs, even, stored_header(history.store))

    several = isinstance(reuse, list | tuple) and not all(isinstance(each, Mapping) for each in reuse)
    return with_earlier_runs(study, now, [source(each) for each in (reuse if several else [reuse])], purpose)
