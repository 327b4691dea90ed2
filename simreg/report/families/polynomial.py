"""A polynomial as data, from which `predict.js` gives what `Fitted.predict` gives.

With x a row of the model matrix and R'R the coefficients' covariance, a prediction's standard error is |Rx|.
Its degrees of freedom and skewness need the part of each point, and of each common seed, in that error.
Those parts are Q(Rx), where Q has orthonormal columns, so that few digits of Q will do.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from simreg.analysis.means import MOST_DF
from simreg.analysis.polynomial.fitting import PolynomialFit
from simreg.analysis.regression.ranks import RankTable
from simreg.analysis.regression.solution import FromMeans
from simreg.factors import Factor, Factors, Matrix, Vector, factor_names
from simreg.report.families.packing import finest, packed
from simreg.terms import Piece, Term, Terms, column_levels, has_intercept, piece_scale

# Student's t is tabled at this many values of 1 / df, between which its log is straight to five digits.
T_KNOTS = 400
# A longer table of ranks keeps this many entries evenly spread in rank, and as many spread in value.
RANK_KNOTS = 1000
# The size of an approximation is measured at this many of the points, and as many random settings.
PROBES = 200
# A multiplier that varies less than this, as under common seeds, is one number.
NO_SLACK = 1e-5


def axis_data(factor: Factor) -> dict[str, Any]:
    centre, half = piece_scale((factor,), Piece(factor.name))
    return {"centre": centre, "half": half, "log": factor.log}


def _rank_table(table: RankTable) -> dict[str, Any]:
    kept = np.arange(len(table.values))
    if len(kept) > 2 * RANK_KNOTS:
        spread = [
            np.searchsorted(x, np.linspace(x[0], x[-1], RANK_KNOTS)) for x in (table.values, table.ranks)
        ]
        kept = np.unique(np.concatenate([*spread, np.maximum(spread[0] - 1, 0)]))
    return {"values": packed(table.values[kept]), "ranks": packed(table.ranks[kept])}


def _piece(factors: Factors, piece: Piece) -> dict[str, Any]:
    names = factor_names(factors)
    own = names.index(piece.factor)
    centre, half = piece_scale(factors, piece)
    over = names.index(piece.over or piece.factor)
    return {"form": piece.form, "own": own, "over": over, "centre": centre, "half": half}


def _columns(factors: Factors, terms: Terms, pieces: Sequence[Piece]) -> list[dict[str, Any]]:
    """Each column of the model matrix, as a product of quantitative pieces and of contrasts of levels."""
    names = factor_names(factors)
    return [
        {
            "pieces": [pieces.index(piece) for piece in term.pieces if piece in pieces],
            "centred": term.centred,
            "levels": [[names.index(own.factor), own.level, own.base] for own in column],
        }
        for term in (Term(()),) * has_intercept(terms) + terms
        for column in column_levels(factors, term)
    ]


def _log_t(df: Vector, confidence: float) -> Vector:
    return np.log(-special.stdtrit(df, (1 - confidence) / 2))


def _parts(uncertainty: FromMeans, basis: Matrix, kind: str, confidence: float) -> dict[str, Any]:
    """What `means.combine` needs besides the variance."""
    means, guard = uncertainty.means, uncertainty.means.guard
    own = np.flatnonzero(means.variances > 0)
    borrowed = means.borrowed[own]
    return {
        "basis": packed(basis, kind),
        # Zero stands for a point that borrowed the pooled variance.
        "df": packed(np.where(borrowed, 0, np.maximum(means.df[own], 1)), "f4"),
        "skews": packed(means.skewness[own] if means.guarded else [], "f4"),
        "pooledDf": means.df.max(initial=1, where=means.borrowed),
        "seedDf": means.seed_df,
        "guard": {
            "uncancelled": guard.uncancelled,
            "paired": means.paired_guard,
            "allowance": [guard.share, guard.extra_df, guard.lead_df, guard.most],
        }
        if means.guarded
        else None,
        "logT": packed(_log_t(1 / np.linspace(1 / MOST_DF, 1, T_KNOTS), confidence), "f4"),
    }


def _one_multiplier(fitted: PolynomialFit) -> dict[str, Any]:
    """A multiple of the standard error that serves everywhere, and the share by which it may be off."""
    points = fitted.sample.coded[:: 1 + len(fitted.sample.coded) // PROBES]
    elsewhere = np.random.default_rng(0).uniform(-1, 1, (PROBES, points.shape[1]))
    elsewhere[::2] = np.sign(elsewhere[::2])
    found = fitted.surface.solution.estimates(
        fitted.polynomial.rows(np.vstack([points, elsewhere, 0 * points[:1]]))
    )
    multipliers = found.multiplier(fitted.settings.confidence)
    middle = (multipliers.max() + multipliers.min()) / 2
    return {"multiplier": middle, "slack": middle / multipliers.min() - 1}


def _interval(fitted: PolynomialFit, room: int) -> dict[str, Any] | None:
    """None if there is none, or if not even the covariance fits in the room."""
    uncertainty = fitted.surface.solution.uncertainty
    if isinstance(uncertainty, FromMeans):
        means, weights = uncertainty.means, uncertainty.weights
        spread = (weights * np.sqrt(means.variances))[:, means.variances > 0]
        spread = spread if means.deviations is None else np.hstack([spread, weights @ means.deviations])
    else:
        spread = uncertainty.root
    if not (np.isfinite(spread).all() and np.isfinite(fitted.surface.margin)):
        return None
    basis, root = np.linalg.qr(spread.T)
    triangle = root[np.triu_indices_from(root)]
    # The root's last digits matter less than the basis does, so they get only a little of the room.
    kind = finest(["f8"], len(triangle), room // 10) or finest(["f4"], len(triangle), room)
    if kind is None:
        return None
    interval = {"root": packed(triangle, kind), "rank": len(root), "margin": fitted.surface.margin}
    single = _one_multiplier(fitted)
    if isinstance(uncertainty, FromMeans) and single["slack"] > NO_SLACK:
        # Each point comes with two numbers of four bytes.
        room -= len(triangle) * np.dtype(kind).itemsize + 8 * len(fitted.sample.points)
        if kind := finest(("i2", "i1"), basis.size, room):
            return interval | {"parts": _parts(uncertainty, basis, kind, fitted.settings.confidence)}
    return interval | single


def panel_data(fitted: PolynomialFit, room: int, responses: int, tables: object) -> dict[str, Any]:
    """It shares no tables, so each response takes its part of the room."""
    regressors, ranking = fitted.problem.sample.factors, fitted.ranking
    numeric = {factor.name for factor in regressors if not factor.qualitative}
    pieces, ranks = sorted({p for term in fitted.terms for p in term.pieces if p.factor in numeric}), None
    if ranking is not None:
        ranks = {
            "response": _rank_table(ranking.response),
            "factors": [table and _rank_table(table) for table in ranking.factors],
        }
    return {
        "axes": [None if factor.qualitative else axis_data(factor) for factor in regressors],
        "pieces": [_piece(regressors, piece) for piece in pieces],
        "columns": _columns(regressors, fitted.terms, pieces),
        "coefficients": packed(fitted.solution.coefficients),
        "power": fitted.transform.power,
        "boxCox": fitted.transform.box_cox,
        "ranks": ranks,
        "interval": _interval(fitted, room // responses),
    }
