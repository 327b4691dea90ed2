"""A metamodel or a mean curve as a small file of data, without the runs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np

from simreg.analysis.curves.output import CurveOutput
from simreg.analysis.figures import FIGURES
from simreg.analysis.fitted import Fitted
from simreg.analysis.sample import Sample
from simreg.errors import SimregError
from simreg.locks import open_to_read
from simreg.report.file import FileKind, write_file
from simreg.runs import Batch
from simreg.store.archive import MOST_BYTES, START, DamagedError, first_fields, looks_packed, pack, unpack
from simreg.study.stored.answer import STAND_INS
from simreg.tables.roles.layout import Layout
from simreg.version import __version__

FORMAT = 1
_FILE = FileKind("metamodel", "wait.simreg", lambda start, _: looks_packed(start), "Give another path")


@attrs.frozen(eq=False)
class Saved:
    """Without a fit, it is the only one of its `curves`. `simreg` is the version that wrote it."""

    fitted: Fitted | None
    curves: Mapping[str, CurveOutput]
    layout: Layout | None = None
    doubts: tuple[str, ...] = ()
    format: int = FORMAT
    simreg: str = __version__


def _counted(batch: Batch) -> Batch:
    numbers = np.arange(len(batch))
    return Batch(batch.point, numbers, numbers, {}, np.zeros(len(batch)))


def _without_functions(layout: Layout) -> Layout:
    """`check` then takes new runs as they are: their means are still unbiased."""
    known = layout.controls or {}
    return attrs.evolve(layout, controls=None) if any(map(callable, known.values())) else layout


_WITHOUT_RUNS = {
    **STAND_INS,
    Sample: lambda sample: attrs.evolve(
        sample, values=None, replicates=None, seeds=None, withheld=sample.of_single_runs
    ),
    Batch: _counted,
    Layout: _without_functions,
}


def write_saved(path: str | os.PathLike[str], saved: Saved) -> Path:
    try:
        return write_file(
            path, lambda: pack(saved, given={}, figures=FIGURES, stand_ins=_WITHOUT_RUNS), _FILE
        )
    except OverflowError as error:
        raise SimregError(f"The metamodel cannot be saved: {error}. Fit it to fewer points.") from None


def read_saved(given: str | os.PathLike[str]) -> Saved | None:
    """None if the path holds something else, or nothing that can be read."""
    path = Path(os.path.expanduser(given))
    try:
        if not path.is_file():
            return None
        with open_to_read(path) as file:
            if not looks_packed(start := file.read(START)):
                return None
            data = start + file.read(MOST_BYTES)
    except OSError:
        return None
    try:
        if (written := first_fields(data).get("format")) != FORMAT:
            raise SimregError(
                f"{path} holds a metamodel of format {written!r:.20}, and this simreg reads format {FORMAT}. "
                "Upgrade simreg."
            )
        saved: Saved = unpack(data, Saved, given={}, figures=FIGURES)
    except DamagedError as error:
        raise SimregError(
            f"{path} is a damaged metamodel: {error}. Restore a copy, or save it again."
        ) from None
    return saved
