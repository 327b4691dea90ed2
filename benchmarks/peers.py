"""Other packages' Gaussian processes, as a careful user would call them.

Each takes points in the unit box and a row of runs for each, and gives a function that predicts.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable

import numpy as np

Predict = Callable[[np.ndarray], np.ndarray]


def scikit_learn(points: np.ndarray, runs: np.ndarray) -> Predict:
    """A Matern 5/2 kernel with a length for each factor, plus white noise, on the points' means."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    shape = kernels.Matern(np.ones(points.shape[1]), (1e-2, 1e3), nu=2.5)
    kernel = kernels.ConstantKernel() * shape + kernels.WhiteKernel(0.1, (1e-8, 10))
    process = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=1, random_state=0)
    return process.fit(points, runs.mean(axis=1)).predict


def hetgpy(points: np.ndarray, runs: np.ndarray) -> Predict:
    """The same kernel with a noise that varies, on the standardised runs."""
    from hetgpy import hetGP

    process, centre, spread = hetGP(), runs.mean(), runs.std()
    with contextlib.redirect_stdout(io.StringIO()):
        process.mle(
            points.repeat(runs.shape[1], axis=0), (runs.ravel() - centre) / spread, covtype="Matern5_2"
        )
    return lambda wanted: centre + spread * process.predict(wanted)["mean"]


PEERS = {"scikit-learn": scikit_learn, "hetGPy": hetgpy}
