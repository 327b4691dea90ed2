"""A few factors among many idle ones."""

import numpy as np
import pandas as pd

import simreg
from simreg.design.region import Region
from simreg.factors import read_factors


def test_kriging_finds_a_bend_and_a_pure_interaction_among_24_factors():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(rng.uniform(-1, 1, (120, 24))).add_prefix("x")
    runs["y"] = 3 * runs.x3.abs() + 3 * runs.x7 * runs.x20 + runs.x11 + 0.1 * rng.normal(size=120)
    ours = simreg.fit(runs, "y", model="kriging")
    assert set(ours.effects.index[ours.effects.matters]) == {"x3", "x7", "x20", "x11"}
    # The variances are 3/4, 1 and 1/3.
    assert abs(ours.shares.total["x7"] - 12 / 25) < 0.06


def test_scattered_points_in_many_factors_do_not_confound_their_bends():
    coded = Region(read_factors({f"x{j}": (-1.0, 1.0) for j in range(60)})).scatter(64)
    correlations = np.corrcoef(np.hstack([coded, np.abs(coded)]).T) - np.eye(120)
    # Five standard deviations of a chance correlation. The plain sequence has some above 0.7.
    assert np.abs(correlations).max() < 5 / 8
    assert (np.abs(coded.mean(axis=0)) < 0.01).all()
