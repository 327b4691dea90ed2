"""From runs to a response's sample, in every kind of study: failures aside, subruns and controls applied."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from simreg.analysis.means import may_hide_events
from simreg.analysis.sample import Sample, sample_of_groups
from simreg.analysis.variance_reduction.controls.adjustment import apply_controls
from simreg.analysis.variance_reduction.independence import doubt_about_subruns
from simreg.control.gaps import lacking
from simreg.curves import default_responses
from simreg.design.region import Region
from simreg.errors import SimregError, suggestion
from simreg.factors import Integers, Point, Vector, code_points
from simreg.runs import LARGEST_OUTPUT, Batch, Runs

# A point where fewer of the runs succeed is one where the simulation does not work.
LEAST_SUCCESS = 0.25
# Under common seeds a subrun is paired by its replicate times this, plus its place in the run.
SUBRUN_STRIDE = 1_000_000


def known_mean(control: str) -> str:
    """The output under which a control's mean is recorded, where it depends on the factors."""
    return f"known mean of {control}"


def works(runs: Runs, point: Point) -> bool:
    """Whether a point has been run, and with enough success to be measured."""
    batch = runs.get(point)
    return batch is not None and len(batch) - len(batch.errors) >= max(1, LEAST_SUCCESS * len(batch))


def is_reliable(runs: Runs, point: Point) -> bool:
    """Whether most of a point's runs succeeded, as they must at a setting that a search moves to.

    A search that asked only whether a point `works` would follow a slope into where the model fails.
    """
    return point in runs and 2 * len(runs[point].errors) < len(runs[point])


def usable(
    batch: Batch, dropped: Collection[tuple[Point, int]] = (), among: Collection[int] | None = None
) -> Batch:
    """The runs that succeeded, less the `dropped` ones, and only those `among` these replicates."""
    keep = batch.ok if among is None else batch.ok & np.isin(batch.replicates, list(among))
    if gone := [number for point, number in dropped if point == batch.point]:
        keep &= ~np.isin(batch.replicates, gone)
    return batch if keep.all() else batch.select(keep)


def response_names(
    outputs: Sequence[str],
    named: Sequence[str] | None,
    controls: Collection[str],
    constrained: Collection[str],
    amounts: Mapping[str, Any],
) -> list[str]:
    """Unless they are `named`: every output but the controls. The `amounts` may name only responses."""
    aside = {*controls, *map(known_mean, controls), *constrained}
    first = named or [name for name in default_responses(outputs) if name not in aside]
    if not (names := list(dict.fromkeys([*first, *constrained]))):
        raise SimregError("Every output of the simulation is a control. Return a response as well.")
    for argument, amount in amounts.items():
        for name in amount if isinstance(amount, Mapping) else ():
            if name not in names:
                raise SimregError(
                    f"{argument} names {name!r}, which is not a response. {suggestion(name, names)}"
                )
    return names


def is_deterministic(samples: Sequence[Sample]) -> bool:
    """Outputs that are all 0 or 1 may hide a rare event, unless another shows that nothing is random."""
    return all(each.noiseless for each in samples) and not all(map(may_hide_events, samples))


def _in_parts(subruns: Vector, parts: int) -> Vector:
    """The means of neighbouring subruns, weighted so that their own mean is the run's."""
    starts = np.arange(parts) * len(subruns) // parts
    means: Vector = subruns.mean() + np.add.reduceat(subruns - subruns.mean(), starts) * parts / len(subruns)
    return means


def _values(batch: Batch, name: str, parts: int | None) -> tuple[Vector, Integers]:
    """An output's values, and how many each run gave."""
    means, numbers = batch.outputs[name], batch.replicates
    if parts == 1 or name not in batch.subruns:
        return means, np.ones(len(batch), dtype=np.int64)
    lists = [batch.subruns[name].get(n, means[i : i + 1]) for i, n in enumerate(numbers.tolist())]
    if parts:
        return np.concatenate([_in_parts(each, parts) for each in lists]), np.full(len(batch), parts)
    sizes = np.array([len(each) for each in lists])
    # Runs are equally long, so each weighs the same, whatever number of subruns it was cut into.
    weights = np.repeat(sizes.mean() / sizes, sizes)
    return means.mean() + (np.concatenate(lists) - means.mean()) * weights, sizes


def _check_size(name: str, groups: Sequence[Vector], *, fitted: bool) -> None:
    """A point whose runs all give one penalty has no variance to overflow, unless a surface is `fitted`."""
    if np.any(np.abs(np.concatenate(groups)) > LARGEST_OUTPUT):
        for values in groups:
            huge = values[np.isfinite(values) & (np.abs(values) > LARGEST_OUTPUT)]
            if len(huge) and (fitted or np.any(values != huge[0])):
                raise SimregError(
                    f"{name} is {huge[0]:.3g} in a run, and past {LARGEST_OUTPUT:g} its variance overflows. "
                    "Return its logarithm, or give it in larger units. If that is a penalty, return a yes or "
                    "no for it, or keep such points out with `where`."
                )


def sample_of(
    batches: Sequence[Batch], name: str, region: Region | None = None, *, common: bool, parts: int | None = 1
) -> Sample:
    """An output of `usable` runs. Each gives so many `parts`, or with None all its subruns.

    Without a `region`, the points are only labels.
    """
    found = [_values(batch, name, parts) for batch in batches]
    _check_size(name, [values for values, _ in found], fitted=region is not None)
    sizes, points = np.concatenate([sizes for _, sizes in found]), tuple(batch.point for batch in batches)
    numbers = np.concatenate([batch.replicates for batch in batches])
    replicates: Integers | None = numbers
    if sizes.max() > 1:
        places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        labels = np.repeat(numbers, sizes) * (parts or SUBRUN_STRIDE) + places
        replicates = labels if common or parts else None
    sample = attrs.evolve(
        sample_of_groups([values for values, _ in found]),
        response=name,
        points=points,
        replicates=replicates,
        seeds=np.repeat(np.concatenate([batch.seeds for batch in batches]), sizes),
        common=common,
    )
    if region is None:
        return sample
    return attrs.evolve(sample, region=region, coded=code_points(region.factors, points))


def observe(
    batches: Sequence[Batch],
    name: str,
    region: Region | None = None,
    *,
    common: bool,
    parts: int | None = None,
    trusting: bool = False,
) -> tuple[Sample, int | None]:
    """The `sample_of` a response with its notes, and the parts that a run then has.

    Lists that do not behave as subruns count once a run, unless it is `trusting`, as simreg 0.1.0 was.
    """
    doubt = doubt_about_subruns(batches, name, heeded=not trusting)
    parts, notes = 1 if doubt and not trusting else parts, [doubt] if doubt else []
    sample = sample_of(batches, name, region, common=common, parts=parts)
    if cut := (count := sample.counts.sum()) > sum(map(len, batches)):
        source = f"subruns, in {parts} parts a run" if parts else f"{count:,} subruns"
        notes.append(f"The variance of {name} comes from its {source}, taken as independent.")
    return attrs.evolve(sample, notes=tuple(notes), unit="subrun" if cut and not parts else "run"), parts


def controlled(
    sample: Sample, parts: int | None, batches: Sequence[Batch], controls: Mapping[str, Sequence[float]]
) -> Sample:
    """What was observed of these batches, adjusted for `controls` whose known means go by batch."""
    if not sample.pooled_variance > 0:
        return sample
    deviations = {}
    for control, means in controls.items():
        if any(lacking(batch, control).any() for batch in batches):
            # Its mean over the other runs is not the known one.
            note = f"The control {control} is not used for {sample.response}: some runs lack it."
            sample = attrs.evolve(sample, notes=(*sample.notes, note))
            continue
        own = zip(batches, means, strict=True)
        deviations[control] = np.concatenate(
            [_control(b, sample.response, control, parts) - m for b, m in own]
        )
    return sample if controls and not deviations else apply_controls(sample, deviations)


def _control(batch: Batch, name: str, control: str, parts: int | None) -> Vector:
    values, sizes = _values(batch, control, parts)
    if not np.array_equal(sizes, _values(batch, name, parts)[1]):
        raise SimregError(
            f"The control {control!r} and the response {name!r} come in different numbers of subruns. "
            "Cut both at the same places, or return both as single numbers."
        )
    return values
