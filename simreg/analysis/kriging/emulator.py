"""From a sample to a surface of known accuracy: the one way for tables, campaigns and curves."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from simreg.analysis.kriging.accuracy import Accuracy, Forecasts, assess_accuracy
from simreg.analysis.kriging.conditioning import Kriged, krige
from simreg.analysis.kriging.estimation import fit_hyperparameters, some_points
from simreg.analysis.kriging.links import Link
from simreg.analysis.kriging.process import Hyperparameters
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.analysis.sample import Sample
from simreg.analysis.threads import one_thread
from simreg.factors import Integers, Matrix, Vector

# One output among many has its hyperparameters sought on fewer points than a response has.
MOST_FOR_EACH = 300


@attrs.frozen(eq=False)
class Emulator:
    kriged: Kriged
    accuracy: Accuracy

    @property
    def surface(self) -> KrigingSurface:
        return self.accuracy.surface

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.kriged.process.hyperparameters

    def forecast(self, coded: Matrix) -> tuple[Vector, Vector]:
        """The means and the variances by which runs at these points can test it."""
        posterior = self.surface.posterior(coded)
        return posterior.mean, posterior.nominal_variances


@one_thread
def emulate(
    sample: Sample,
    hyperparameters: Hyperparameters,
    region_points: Matrix,
    forecasts: Forecasts | None = None,
) -> Emulator:
    """Its accuracy over the `region_points` is judged by the forecasts, or else on points left out."""
    kriged = krige(sample, hyperparameters)
    return Emulator(kriged, assess_accuracy(kriged, region_points, forecasts))


def _sought_briefly(sample: Sample, like: Hyperparameters | None) -> Hyperparameters:
    some = some_points(sample, MOST_FOR_EACH)
    centre, spread = float(some.means.mean()), float(some.means.std()) or 1.0
    return fit_hyperparameters(some, [Link()], like and attrs.evolve(like, centre=centre, spread=spread))


def emulate_in_turn(samples: Iterable[Sample], fresh: Integers, region_points: Matrix) -> Iterator[Emulator]:
    """Many outputs at the same points. Those at the positions `fresh` are first kept out, to test each.

    Each search starts from the kernel of the output before, since the same blends of factors drive them all.
    """
    early = None
    for sample in samples:
        known = sample.keep_points(np.setdiff1d(np.arange(len(sample.points)), fresh))
        early = _sought_briefly(known, early)
        emulator = emulate(known, early, region_points)
        if len(fresh):
            forecasts = Forecasts(fresh, *emulator.forecast(sample.coded[fresh]))
            emulator = emulate(sample, _sought_briefly(sample, early), region_points, forecasts)
        yield emulator
