import itertools

import numpy as np
import pandas as pd
import pytest

from simreg.api.samples import read_samples
from simreg.tables.roles.layout import Layout


class Read:
    """What a table was read as, without a fit."""

    def __init__(self, data, response="y", factors=None, **layout):
        ((sample, doubts, _),) = read_samples(
            data, [response], factors, "linear", Layout(**layout), common=False
        )
        self.factors = [factor.name for factor in sample.factors]
        self.sample, self.values = sample, sorted(sample.values)
        self.notes, self.doubts = " ".join(sample.notes), " ".join(doubts)


@pytest.fixture
def reading():
    return Read


@pytest.fixture
def runs():
    """Six points of three runs, whose response rises with `a`."""
    frame = pd.DataFrame(itertools.product([1, 2, 3], [0.0, 0.5], [1, 2, 3]), columns=["a", "b", "rep"])
    return frame.assign(y=10 * frame["a"] + np.random.default_rng(0).normal(size=len(frame)).round(3))
