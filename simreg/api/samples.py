"""Where `tables` hands over to `analysis`: a user's table -> a `Sample` for each response."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from simreg.analysis.curves.output import CurveOutput
from simreg.analysis.sample import Sample, sample_of_runs
from simreg.analysis.variance_reduction.controls.adjustment import apply_controls
from simreg.design.region import Region
from simreg.factors import code_points
from simreg.runs import Batch
from simreg.tables.options import asked_by_command as asked_by_command
from simreg.tables.responses import A_ROW_A_RUN, read_more, read_responses
from simreg.tables.roles.layout import Layout
from simreg.tables.roles.values import ResponseMeans, ResponseRuns
from simreg.tables.steps import Steps


def read_samples(
    data: object, responses: Sequence[str], factors: Any, model: object, layout: Layout, *, common: bool
) -> list[tuple[Sample, tuple[str, ...], Steps | None]]:
    """Each response's sample, with the doubts about how the table was read, and its runs' steps."""
    found = read_responses(data, responses, factors, model, layout, common=common)
    return [(_sample(each, common=common), each.doubts, getattr(each, "steps", None)) for each in found]


def table_curves(sample: Sample, steps: Steps, confidence: float) -> dict[str, CurveOutput]:
    """The curve behind a sample, whose runs are the `owners` of the steps."""
    numbers = (
        np.arange(len(steps.owners)) if sample.replicates is None or not sample.common else sample.replicates
    )
    found, rows = {}, np.split(np.arange(len(numbers)), np.cumsum(sample.counts)[:-1])
    for name in steps.columns:
        curves, batches = steps.curves(name), []
        for point, own in zip(sample.points, rows, strict=True):
            held = {int(numbers[row]): curves[steps.owners[row]] for row in own}
            batches.append(
                Batch(point, numbers[own], numbers[own], {}, np.zeros(len(own)), curves={name: held})
            )
        found[name] = CurveOutput(
            name, batches, sample.region, sample.region.sample(), confidence, sample.common
        )
    return found


def read_new_runs(data: object, like: Sample, layout: Layout = A_ROW_A_RUN) -> Sample:
    """Further runs of a sample's response, coded by its factors."""
    read = read_more(data, like.response, like.factors, layout)
    return _sample(attrs.evolve(read, notes=(*read.doubts, *read.notes)), common=False)


def _sample(read: ResponseRuns | ResponseMeans, *, common: bool) -> Sample:
    if isinstance(read, ResponseMeans):
        coded = code_points(read.factors, read.points)
        where = read.response, Region(read.factors), read.points
        return Sample(
            *where, coded, read.counts, read.means, read.variances, notes=read.notes, counted=read.counted
        )
    sample = sample_of_runs(
        read.response,
        read.factors,
        read.points,
        read.counts,
        read.values,
        replicates=read.replicates,
        seeds=read.seeds,
        common=common,
        notes=read.notes,
    )
    return apply_controls(sample, read.deviations)
