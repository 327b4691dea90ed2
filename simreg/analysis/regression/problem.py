"""A regression problem, as estimators and tests see it: everything is on the scale of the fit."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs
import numpy as np

from simreg.analysis.means import Means, may_hide_events, point_means
from simreg.analysis.regression.projection import Projection
from simreg.analysis.sample import Sample
from simreg.analysis.transforms import IDENTITY, Transform
from simreg.errors import SimregError
from simreg.factors import Matrix, Vector, describe_point

Noise: TypeAlias = Literal["replicated", "deterministic", "unreplicated"]
"""What is known of the noise: it was measured, there is none, or it cannot be told from misfit."""


class NotApplicableError(SimregError):
    """These runs do not allow the method. The message says why, and what to use."""


@attrs.frozen(eq=False)
class Problem:
    sample: Sample
    means: Means
    noise: Noise
    matrix: Matrix
    projection: Projection

    def needs_noise(self, method: str, instead: str) -> None:
        """Refuse a method that is built on the variance between replicates, where there is none."""
        if self.noise != "replicated":
            cause = "the output is deterministic" if self.noise == "deterministic" else "there are none"
            raise NotApplicableError(f"{method} needs replicates that vary, and {cause}. Use {instead}.")

    def needs_runs(self, method: str, instead: str) -> Vector:
        """The single runs, for a method that cannot work from means and variances."""
        if self.sample.values is None:
            raise NotApplicableError(
                f"{method} needs the single runs, and only their means were given. Use {instead}."
            )
        return self.sample.values


def noise_of(sample: Sample, *, deterministic: bool | None, guarded: bool) -> Noise:
    if not sample.pooled_df:
        return "deterministic" if deterministic else "unreplicated"
    hidden = guarded and not deterministic and may_hide_events(sample)
    return "deterministic" if sample.noiseless and not hidden else "replicated"


def means_of(sample: Sample, noise: Noise, *, guarded: bool) -> Means:
    """The means with their covariance, which is zero unless it was measured."""
    if noise == "replicated":
        check_pairing(sample)
        return point_means(sample, guarded=guarded)
    none = np.zeros(len(sample.points))
    df = np.where(sample.counts > 1, sample.counts - 1.0, sample.pooled_df or 1)
    return Means(sample.means, none, none, df, none > 0, sample.counts.astype(float))


def check_pairing(sample: Sample) -> None:
    if not sample.common:
        return
    if sample.values is None:
        raise NotApplicableError(
            "Common seeds correlate the points' means, and means with variances do not say by how much. "
            "Give the single runs, or use seeds='independent', which as a rule overstates the slopes' errors."
        )
    labels = sample.replicates
    if labels is None or (len(sample.points) > 1 and len(np.unique(labels)) == len(labels)):
        raise NotApplicableError(
            "With common seeds the runs must be paired: which ones shared a seed? Name the column that says "
            "so in replicate=, or use seeds='independent' if each run had its own."
        )


def check_transform(sample: Sample, transform: Transform) -> None:
    """Refuse a transform that the means do not allow."""
    if transform.power != 1 and not np.all(sample.means > 0):
        lowest = int(np.argmin(sample.means))
        raise NotApplicableError(
            f"transform={transform.name!r} needs every mean of {sample.response} above zero, and it is "
            f"{sample.means[lowest]:.4g} at {describe_point(sample.factors, sample.points[lowest])}. "
            "Leave the transform out, or add a constant to the response."
        )
    if not transform.admits(sample.means):
        raise NotApplicableError(
            f"transform={transform.name!r} takes {sample.response} beyond what a number can hold. "
            "Rescale the response, or use a named transform or a power nearer to zero."
        )


def on_scale(sample: Sample, transform: Transform) -> Sample:
    """The sample with its means transformed, and each run moved along the tangent there: the delta method."""
    if transform == IDENTITY:
        return sample
    means, slope = transform.forward(sample.means), transform.slope(sample.means)
    values = sample.values
    if values is not None:
        owners = sample.owners
        values = means[owners] + slope[owners] * (values - sample.means[owners])
    expected = None if sample.expected is None else sample.expected * slope**2
    return attrs.evolve(
        sample, means=means, variances=sample.variances * slope**2, values=values, expected=expected
    )
