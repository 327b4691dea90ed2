"""Run sheets: a design with its replicates and seeds, to fill in by hand and then analyse."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simreg.control.campaign.question import PILOT
from simreg.design import Design, augment
from simreg.design.limits import whole_number
from simreg.errors import SimregError, check_choice
from simreg.factors import factor_names, name_point, points_frame
from simreg.runs import SEED_KINDS, SOLE_RESPONSE, run_seeds
from simreg.tables.cells import folded
from simreg.tables.names import named_role
from simreg.tables.responses import read_existing_points
from simreg.tables.writing import SHEET_ROWS, write_table
from simreg.terms import model_factors

# Runs times columns: about 100 MB as a file, and a minute to write as a workbook.
MOST_CELLS = 20_000_000


def run_sheet(
    design: Design,
    path: str | os.PathLike[str] | None = None,
    *,
    replicates: int = PILOT,
    responses: str | Sequence[str] = SOLE_RESPONSE,
    seeds: str = "independent",
    seed: int = 0,
    overwrite: bool = False,
) -> pd.DataFrame:
    """A row for each run of the design's new points: the factors, `replicate`, `seed` and blank responses.

    With a `path` ending in .csv or .xlsx it is also written there. The seeds are those that a campaign with
    the same `seed` would use. Each replicate of all the points comes before the next, so that a sheet that is
    filled in only part of the way down is still balanced.
    """
    if not isinstance(design, Design):
        raise SimregError("A run sheet is made from a Design, such as simreg.design.fractional(factors).")
    replicates = whole_number("replicates", replicates, 1)
    seed = whole_number("seed", seed, 0)
    check_choice("seeds", seeds, SEED_KINDS)
    blanks = [responses] if isinstance(responses, str) else list(responses)
    columns = [*factor_names(design.factors), "replicate", "seed", *blanks]
    if twice := [name for name, times in Counter(map(folded, columns)).items() if times > 1]:
        raise SimregError(
            f"The sheet would have two columns named {twice[0]!r}. Rename the factor or the response."
        )
    points = design.rows[len(design.existing) :]
    most = min(SHEET_ROWS - 1, MOST_CELLS // len(columns))
    if len(points) * replicates > most:
        raise SimregError(
            f"The sheet would have {len(points) * replicates:,} runs, and the limit is {most:,}. "
            "Ask for fewer replicates or points."
        )
    if path is not None and not overwrite and Path(path).expanduser().exists():
        raise SimregError(
            f"{path} exists, and may hold results. Name another file, or replace it with --force "
            "(overwrite=True in Python)."
        )
    # A point that occurs again, as a centre may, goes on counting its replicates, and so gets other seeds.
    earlier = Counter(design.existing)
    numbers, drawn = np.zeros((2, replicates, len(points)), dtype=np.int64)
    for i, point in enumerate(points):
        numbers[:, i] = earlier[point] * replicates + np.arange(1, replicates + 1)
        own = name_point(design.factors, point) if seeds == "independent" else None
        drawn[:, i] = run_seeds(seed, own, numbers[:, i])
        earlier[point] += 1
    sheet = points_frame(design.factors, points * replicates)
    filled = {"replicate": numbers.ravel(), "seed": drawn.ravel(), **dict.fromkeys(blanks, np.nan)}
    sheet = pd.concat([sheet, pd.DataFrame(filled)], axis="columns")
    if path is not None:
        write_table(sheet, path)
    return sheet


def augment_file(
    path: str | os.PathLike[str], model: str, factors: Mapping[str, Any], responses: Sequence[str] = ()
) -> Design:
    """`augment` on the points in a file, read as `fit` reads them.

    `factors` maps names to ranges or levels, or to None for those that the file shows.
    """
    written = dict.fromkeys(model_factors(model)) | dict(factors)
    read, points, notes = read_existing_points(path, written, responses)
    design = augment(points_frame(read, points), model, read)
    return attrs.evolve(design, notes=(*notes, *design.notes))


def looks_like_bookkeeping(name: str) -> bool:
    """Whether `fit` would leave out a column of this name, such as "trial", unless told it is a factor."""
    return named_role(name) is not None
