"""A round's points, chosen one by one, each as if those before it had given what was predicted.

That is Ginsbourger, Le Riche and Carraro's Kriging believer (2010). It leaves the means as they are, and
takes from the variances what the picks will show, which keeps the points of a round apart.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas

from simreg.analysis.posterior import Posterior
from simreg.analysis.threads import one_thread
from simreg.factors import Matrix, Vector


class Belief:
    """The posterior at the candidates, as it will be once the `picks` are run.

    `noise` is the variance of what a pick would measure at each. Before any pick, `sd` costs no covariance.
    """

    def __init__(self, posterior: Posterior, noise: Vector | float = 0.0) -> None:
        self._posterior, self.noise = posterior, np.broadcast_to(noise, posterior.mean.shape)
        self.picks: list[int] = []

    @property
    def mean(self) -> Vector:
        return self._posterior.mean

    @functools.cached_property
    def cov(self) -> Matrix:
        return np.array(self._posterior.cov, order="F")

    @property
    def variances(self) -> Vector:
        return np.maximum(self.cov.diagonal(), 0)

    @property
    def left(self) -> Vector:
        """The share of each standard deviation that the picks leave. What was certain loses nothing."""
        shares = np.ones(len(self.mean))
        if self.picks:
            before = self._posterior.cov.diagonal()
            np.divide(self.variances, before, out=shares, where=before > 0)
        return np.sqrt(shares)

    def sd(self, boldness: float = 1.0) -> Vector:
        return boldness * self._posterior.sd * self.left

    def pick(self, row: int) -> None:
        self.picks.append(row)
        if total := self.variances[row] + self.noise[row]:
            column = self.cov[:, row] / np.sqrt(total)
            self.cov = blas.dger(-1.0, column, column, a=self.cov, overwrite_a=True)


Criterion: TypeAlias = Callable[[Belief], Vector]
"""What a run at each candidate is worth: zero or more."""


@one_thread
def greedy_batch(
    posterior: Posterior, criterion: Criterion, size: int, *, noise: Vector | float = 0.0, again: bool = False
) -> list[int]:
    """The candidates' positions, in the order of their picks. One picked `again` gains replicates."""
    belief = Belief(posterior, noise)
    for _ in range(size if again else min(size, len(belief.mean))):
        scores = np.array(criterion(belief))
        scores[[] if again else belief.picks] = -1
        belief.pick(int(scores.argmax()))
    return belief.picks
