"""Outputs over time, in words."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable

import numpy as np

from simreg.analysis.curves.output import CurveOutput
from simreg.curves import summed_curve
from simreg.errors import counted, listing
from simreg.report.format import number
from simreg.report.text.syntax import Syntax

# A factor that leads for less than this share of the times is not worth a mention.
BRIEF = 0.05


def _leaders(output: CurveOutput) -> str:
    shares, times = output.shares, output.fit.times
    clear = np.flatnonzero(shares.any(axis=1))
    spells = [(j, list(rows)) for j, rows in itertools.groupby(clear, lambda row: shares[row].argmax())]
    lasting = [spell for spell in spells if len(spell[1]) >= BRIEF * len(clear)]
    turns = [
        (output.factors[j].name, next(own)[1][0]) for j, own in itertools.groupby(lasting, lambda s: s[0])
    ]
    if not turns:
        return "No one factor leads for long." if len(clear) else "No factor has a clear effect on it."
    if len(turns) == 1:
        return f"Throughout, {turns[0][0]} matters most."
    later = (f"{name} from time {number(times[row])}" for name, row in turns[1:])
    return f"At first {turns[0][0]} matters most, then {listing(later)}."


def curve_sentences(output: CurveOutput) -> list[str]:
    fit = output.fit
    basis = (
        f"The mean curve of {fit.name}, from time {number(fit.times[0])} to {number(fit.times[-1])}, rests "
        f"on {counted(int(fit.aligned.counts.sum()), 'run')} at {counted(len(fit.aligned.batches), 'point')}."
    )
    if not fit.surfaces:
        return [basis, "It is the same at all of them."]
    checked = (
        f"as checked on {fit.fresh:,} points that were first kept out"
        if fit.fresh
        else "but those are too few points to check that: do not rely on the band between them"
    )
    return [
        basis,
        f"A prediction's typical error is {number(fit.error, 2)} or less, {checked}.",
        _leaders(output),
    ]


def pointer(curves: Collection[str], responses: Iterable[str], syntax: Syntax) -> str:
    """The plain answer is about summaries, and says where the whole curves are."""
    if not curves:
        return ""
    name = next((curve for curve in map(summed_curve, responses) if curve in curves), next(iter(curves)))
    return f"{'--report' if syntax.command else f'.curves[{name!r}]'} has {name} over time."
