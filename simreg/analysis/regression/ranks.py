"""Rank regression (Conover and Iman 1981): the rank of the response, explained by the factors' ranks."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.sample import Sample
from simreg.factors import Factor, Factors, Integers, Matrix, Vector


@attrs.frozen(eq=False)
class RankTable:
    """The distinct values in order, and the rank of each. Ties share the mean of their ranks."""

    values: Vector
    ranks: Vector

    def rank(self, values: Vector) -> Vector:
        return np.interp(values, self.values, self.ranks)

    def value(self, ranks: Vector) -> Vector:
        return np.interp(ranks, self.ranks, self.values)


def rank_table(values: Vector, counts: Integers | None = None) -> RankTable:
    """`counts` says how often each value occurs."""
    distinct, places = np.unique(values, return_inverse=True)
    ties = np.bincount(places, counts)
    return RankTable(distinct, np.cumsum(ties) - (ties - 1) / 2)


def mid_ranks(values: Vector) -> Vector:
    return rank_table(values).rank(values)


@attrs.frozen(eq=False)
class Ranking:
    """The tables that lead to ranks and back, and the `regressors`: the factors in ranks.

    A qualitative factor has no table.
    """

    regressors: Factors
    response: RankTable
    factors: tuple[RankTable | None, ...]

    def code(self, coded: Matrix) -> Matrix:
        """Coded points -> their coded ranks."""
        columns = zip(self.regressors, self.factors, coded.T, strict=True)
        return np.column_stack([x if table is None else f.code(table.rank(x)) for f, table, x in columns])


def rank_sample(sample: Sample) -> tuple[Sample, Ranking]:
    """The runs are ranked where they are known, and otherwise the means."""
    if sample.values is None:
        sample = attrs.evolve(sample, counts=np.ones_like(sample.counts)).with_values(sample.means)
    assert sample.values is not None
    tables = tuple(
        None if factor.qualitative or not np.ptp(column) else rank_table(column, sample.counts)
        for factor, column in zip(sample.factors, sample.coded.T, strict=True)
    )
    factors = tuple(
        factor if table is None else Factor(table.ranks[0], table.ranks[-1], name=factor.name)
        for factor, table in zip(sample.factors, tables, strict=True)
    )
    response = rank_table(sample.values)
    ranked = sample.with_factors(factors).with_values(response.rank(sample.values))
    ranking = Ranking(factors, response, tables)
    return attrs.evolve(ranked, coded=ranking.code(sample.coded)), ranking


def spearman(sample: Sample) -> dict[str, float]:
    """Each factor's rank correlation with the runs. Three or more qualitative levels have no order."""
    ranked = rank_sample(sample)[0]
    assert ranked.values is not None
    response = ranked.means - ranked.values.mean()
    spread = float(ranked.values.var()) * len(ranked.values)
    found = {}
    for factor, column in zip(sample.factors, ranked.coded.T, strict=True):
        if not (factor.qualitative and factor.count > 2):
            centred = column - np.average(column, weights=ranked.counts)
            size = np.sqrt(spread * (ranked.counts @ centred**2))
            found[factor.name] = float(ranked.counts @ (centred * response) / size) if size else np.nan
    return found
