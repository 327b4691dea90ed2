"""The one question to any fitted surface: what it believes of the mean response at some coded points."""

from __future__ import annotations

import abc

import attrs
import numpy as np

from simreg.factors import Mask, Matrix, Vector


class Posterior(abc.ABC):
    """Each part is worked out when it is first asked for, so the `mean` alone costs no variance.

    Where the surface is Gaussian on another scale, `mean` is its centre carried back, and `sd` and `cov` are
    by the delta method.
    """

    @property
    @abc.abstractmethod
    def mean(self) -> Vector: ...

    @property
    @abc.abstractmethod
    def sd(self) -> Vector: ...

    @property
    @abc.abstractmethod
    def cov(self) -> Matrix:
        """Unlike the other parts, it takes memory in the square of the points."""

    @abc.abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> Matrix:
        """Surfaces that the runs allow as well as the fitted one: a row a point and a column a draw."""


@attrs.frozen(eq=False)
class Certain(Posterior):
    """Of what is known without a run, such as a formula of the factors."""

    _values: Vector

    @property
    def mean(self) -> Vector:
        return self._values

    @property
    def sd(self) -> Vector:
        return np.zeros(len(self._values))

    @property
    def cov(self) -> Matrix:
        return np.diag(self.sd)

    def draws(self, count: int, rng: np.random.Generator) -> Matrix:
        return self._values[:, None].repeat(count, axis=1)


class Prediction(Posterior):
    """A posterior in the response's units, which counts the misfit that the runs showed."""

    @abc.abstractmethod
    def interval(self, confidence: float) -> tuple[Vector, Vector]:
        """The low and the high end at each point."""


@attrs.frozen(eq=False)
class Surface(abc.ABC):
    """All that a metamodel's predictions depend on, as data, and no runs. They stay within the `bounds`."""

    bounds: tuple[float, float]

    @abc.abstractmethod
    def posterior(self, points: Matrix) -> Prediction: ...

    @abc.abstractmethod
    def is_defined(self, points: Matrix) -> Mask: ...
