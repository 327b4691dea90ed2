"""Latin hypercubes: points that fill the region, for when no polynomial is assumed."""

from __future__ import annotations

import numpy as np

from simreg.design.candidates import runnable
from simreg.design.extension import mended
from simreg.design.limits import WrittenFactors, check_size, design_factors, whole_number
from simreg.design.record import Design
from simreg.factors import Factor, Vector
from simreg.terms import main_effects, term_widths

# The usual rule of thumb for a first computer experiment (Loeppky, Sacks and Welch 2009).
POINTS_A_FACTOR = 10
# Points times factors. Above this, swaps take seconds and gain little over chance.
_MOST_EVENED = 4_000


def latin_hypercube(factors: WrittenFactors, runs: int | None = None, *, seed: int = 0) -> Design:
    """`runs` points, ten a factor by default, with one in the middle of each equal slice of every range.

    Values are swapped to lower the centred discrepancy. Integers and levels are used equally often.
    The same `seed` gives the same design.
    """
    from scipy.stats import qmc

    read = design_factors(factors)
    terms = main_effects(read)
    coefficients = 1 + sum(term_widths(read, terms))
    count = POINTS_A_FACTOR * (coefficients - 1) if runs is None else whole_number("runs", runs, 2)
    check_size(count, len(read), "Ask for fewer runs.")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    evened = count * len(read) <= _MOST_EVENED and len(read) > 1
    # The generator goes in by the keyword that every supported scipy knows.
    sampler = qmc.LatinHypercube(
        len(read), scramble=False, optimization="random-cd" if evened else None, seed=rng
    )
    shares = sampler.random(count)
    coded = np.column_stack([_quantiles(factor, own) for factor, own in zip(read, shares.T, strict=True)])
    if count < coefficients:
        note = f"These points are too few for a linear metamodel, which has {coefficients} coefficients."
        return Design("Latin hypercube", read, coded, notes=(note,))
    design = Design("Latin hypercube", read, coded)
    return mended(design, terms)


def _quantiles(factor: Factor, shares: Vector) -> Vector:
    if factor.levels is not None:
        return factor.code([factor.levels[int(share * len(factor.levels))] for share in shares])
    if factor.integer and not factor.log:
        return factor.code([factor.low + int(share * factor.count) for share in shares.tolist()])
    return runnable((factor,), 2 * shares[:, None] - 1)[:, 0]
