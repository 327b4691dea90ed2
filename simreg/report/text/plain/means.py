"""Where every factor is a choice, the means themselves are the answer."""

from __future__ import annotations

import math

import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.means import combine
from simreg.factors import factor_names
from simreg.report.cells import Cell, level_cell, number_cell
from simreg.report.format import number
from simreg.report.text.words import short


def has_means_table(fitted: Fitted) -> bool:
    sample = fitted.sample
    return bool(sample.scale) and all(factor.qualitative for factor in sample.factors)


def means_table(fits: list[Fitted], most: int) -> tuple[list[str], list[list[str | Cell]], str]:
    """The header, the rows and a note. The first response orders the rows, and of too many its ends stay."""
    sample = fits[0].sample
    order = np.argsort(sample.means, kind="stable")
    shown = order if len(order) <= most else np.delete(order, slice(most // 2, -(most - most // 2)))
    header = factor_names(sample.factors)
    rows: list[list[str | Cell]] = [[*map(level_cell, sample.points[i])] for i in shown]
    for fitted in fits:
        header.append(f"mean {fitted.sample.response}")
        places = {point: i for i, point in enumerate(fitted.sample.points)}
        for row, i in zip(rows, shown, strict=True):
            row.append(_cell(fitted, places.get(sample.points[i])))
    cells = math.prod(int(factor.count) for factor in sample.factors)
    notes = (
        [f"These {most} are the lowest and the highest of {len(order):,}."] if len(shown) < len(order) else []
    )
    notes += [f"{len(order):,} of the {cells:,} combinations were run."] if len(order) < cells else []
    return header, rows, " ".join(notes)


def _cell(fitted: Fitted, position: int | None) -> str | Cell:
    if position is None:
        return "-"
    mean = fitted.sample.means[position]
    if fitted.problem.noise != "replicated":
        return number_cell(mean)
    form = (np.arange(len(fitted.sample.points)) == position).astype(float)
    half = combine(fitted.means, form[None]).half_width(fitted.settings.confidence)[0]
    if not half > 0:
        return number_cell(mean)
    digits = int(np.clip(math.ceil(math.log10(abs(mean) / half + 1)) + 1, 3, 12))
    return Cell(f"{number(mean, digits)} +/- {short(float(f'{half:.2g}'))}", mean, mean - half, mean + half)
