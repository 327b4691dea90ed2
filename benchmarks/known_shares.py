"""Functions on the unit box whose Sobol shares are known. Each takes a row a point."""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs
import numpy as np
from scipy.stats import qmc, sobol_indices, uniform

G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
BOREHOLE_RANGES = np.array(
    [(0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110),
     (63.1, 116), (700, 820), (1120, 1680), (9855, 12_045)]
)  # fmt: skip


@attrs.frozen(slots=False)
class Function:
    mean: Callable[[np.ndarray], np.ndarray]
    width: int

    @functools.cached_property
    def spread(self) -> float:
        return float(self.mean(qmc.Sobol(self.width, seed=0).random_base2(16)).std())

    @functools.cached_property
    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the total shares, by scipy on 65,536 points a factor: good to about 0.0001."""
        found = sobol_indices(func=lambda x: self.mean(x.T), n=2**16, dists=[uniform()] * self.width, rng=0)
        return found.first_order, found.total_order


def ishigami(u: np.ndarray) -> np.ndarray:
    a, b, c = (np.pi * (2 * u - 1)).T
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def sobol_g(u: np.ndarray) -> np.ndarray:
    return np.prod((np.abs(4 * u - 2) + G_WEIGHTS) / (1 + G_WEIGHTS), axis=1)


def friedman(u: np.ndarray) -> np.ndarray:
    return 10 * np.sin(np.pi * u[:, 0] * u[:, 1]) + 20 * (u[:, 2] - 0.5) ** 2 + 10 * u[:, 3] + 5 * u[:, 4]


def borehole(u: np.ndarray) -> np.ndarray:
    low, high = BOREHOLE_RANGES.T
    well, reach, upper, head, lower, foot, length, wall = (low + u * (high - low)).T
    log = np.log(reach / well)
    return (
        2
        * np.pi
        * upper
        * (head - foot)
        / log
        / (1 + 2 * length * upper / (log * well**2 * wall) + upper / lower)
    )


def bottleneck(u: np.ndarray) -> np.ndarray:
    """The slowest of three stations sets the pace. The fourth factor is idle."""
    return np.min([1 + 2 * u[:, 0], 1.4 + 1.2 * u[:, 1], 1.8 + u[:, 2]], axis=0)


FUNCTIONS = {
    "Ishigami": Function(ishigami, 3),
    "Sobol g (kinked)": Function(sobol_g, 8),
    "Friedman": Function(friedman, 6),
    "borehole": Function(borehole, 8),
    "bottleneck (kinked)": Function(bottleneck, 4),
}


def _products(u: np.ndarray) -> np.ndarray:
    x = 2 * u - 1
    return x @ [3, -2.5, 2, 1.5, -1, 1] + 1.5 * x[:, 0] * x[:, 1] + x[:, 2] * x[:, 3]


# Six factors each, to be hidden among idle ones.
SIX = {
    "slopes and products": Function(_products, 6),
    "Friedman and a kink": Function(lambda u: friedman(u) + 10 * np.maximum(u[:, 5] - 0.5, 0), 6),
    "Ishigami and slopes": Function(lambda u: ishigami(u[:, :3]) + u[:, 3:] @ [6, -5, 4], 6),
}
