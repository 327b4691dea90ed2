"""The level and the power of cross-validation where points have two or three runs."""

import argparse
import itertools

import numpy as np
from scipy import special

from simreg.analysis.means import point_means
from simreg.analysis.regression.projection import project
from simreg.analysis.sample import sample_of_runs
from simreg.analysis.transforms import IDENTITY
from simreg.analysis.validation.cross_validation import ALPHA, cross_validate, residual_variances
from simreg.factors import read_factors
from simreg.report.format import table
from simreg.terms import main_effects, model_matrix

SEED, SIDES, REPLICATES = 2, (3, 11), (2, 3)
# In standard deviations of a run at the noisiest point: a bend over the region, and a spike at its centre.
BEND, SPIKE = 5, 20
FACTORS = read_factors({"a": (-1.0, 1.0), "b": (-1.0, 1.0)})

# A kind of noise takes a generator, a column of the points' a, and the shape (points, replicates).
INDEPENDENT = {
    "equal": lambda rng, a, size: rng.normal(size=size),
    "sd 1 to 100": lambda rng, a, size: 10 ** (a - 1) * rng.normal(size=size),
    "one point 30 times as noisy": lambda rng, a, size: (
        np.where(np.arange(len(a))[:, None] == 1, 1, 1 / 30) * rng.normal(size=size)
    ),
    "exponential": lambda rng, a, size: rng.exponential(size=size),
    "counts of mean 1": lambda rng, a, size: rng.poisson(1.0, size).astype(float),
}
COMMON = {
    "common, half shared": lambda rng, a, size: (rng.normal(size=size[1]) + rng.normal(size=size)) / 2**0.5,
    "common, all in step": lambda rng, a, size: np.exp(2 * a - 2) * rng.normal(size=size[1]),
}
CENTRE = "equal, replicates only at the centre"


def rates(kind: str, side: int, m: int, repeats: int) -> list[str]:
    """How often a true model, a bend and a spike are rejected; in brackets, on each point's own variance."""
    points = list(itertools.product(np.linspace(-1, 1, side).tolist(), repeat=2))
    n, a, centre = len(points), np.array(points)[:, :1], np.arange(len(points)) == len(points) // 2
    counts = np.where(centre | (kind != CENTRE), m, 1)
    made = np.arange(m) < counts[:, None]
    blank = sample_of_runs(
        "y",
        FACTORS,
        points,
        counts,
        np.zeros(made.sum()),
        replicates=made.nonzero()[1],
        common=kind in COMMON,
    )
    projection = project(model_matrix(FACTORS, main_effects(FACTORS), blank.coded))
    noise_of = (INDEPENDENT | COMMON).get(kind, INDEPENDENT["equal"])
    rng, rejected = np.random.default_rng([SEED, side, m]), []
    for _ in range(repeats):
        noise = noise_of(rng, a, (n, m))
        for misfit in (0, BEND * a**2, SPIKE * centre[:, None]):
            means = point_means(blank.with_values((noise + misfit)[made]))
            variances, df = residual_variances(means, projection)
            limits = -special.stdtrit(df.min(), ALPHA / (2 * n)) * np.sqrt(variances)
            plain = np.any(np.abs(projection.residuals(means.values)) > limits + 1e-12)
            rejected.append([cross_validate(means, IDENTITY, projection, ALPHA).rejected, plain])
    return [f"{ours:.2f} ({plain:.2f})" for ours, plain in np.reshape(rejected, (repeats, 3, 2)).mean(axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1000)
    repeats = parser.parse_args().repeats
    cases = itertools.product([*INDEPENDENT, CENTRE, *COMMON], SIDES, REPLICATES)
    rows = [[kind, str(side**2), str(m), *rates(kind, side, m, repeats)] for kind, side, m in cases]
    print(table(["noise", "points", "runs", "true model", "bend", "spike"], rows))


if __name__ == "__main__":
    main()
