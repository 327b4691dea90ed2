"""A comparison's warnings about outputs that do not vary: between runs, or between scenarios."""

from __future__ import annotations

import numpy as np
from scipy import special

from simreg.control.observations import usable
from simreg.control.scenarios.question import Question
from simreg.control.scenarios.responses import PILOT, Observations, Observed
from simreg.errors import counted, listing
from simreg.runs import Batch, Runs


def _unbounded(question: Question, name: str, observed: Observed) -> str:
    """Clopper and Pearson's bound on the share of other values, in the scenario where it is highest."""
    odd, counts, usual = observed.response.odd, observed.sample.counts, np.unique(observed.response.usual)
    share = special.betaincinv(odd + 1, counts - odd, 1 - question.tail).max()
    value = f"{usual[0]:g}" if len(usual) == 1 else "at its scenario's usual value"
    runs = counted(int(counts.sum()), "run" if observed.parts == 1 else "subrun")
    which = f"all but {odd.sum()} of {runs}" if odd.any() else f"all {runs}"
    advice = "" if odd.any() else " If it is a yes or no, return it as a bool."
    whose = "runs" if question.alone else "a scenario's runs"
    return (
        f"{name} was {value} in {which}. Up to {100 * share:.2g}% of {whose} may differ, and nothing shows "
        f"by how much, so its mean has no bound.{advice}"
    )


def of_constancy(question: Question, seen: Observations) -> list[str]:
    notes = [_unbounded(question, name, each) for name, each in seen.responses.items() if each.rare]
    fixed = [name for name, each in seen.responses.items() if each.fixed]
    if fixed and not seen.shows_fixed:
        notes.append(f"{listing(fixed)} did not vary between runs, but whole numbers often agree by chance.")
    elif all(each.certain or each.fixed for each in seen.responses.values()):
        notes.append(
            "The replicates gave identical output, so the model is treated as deterministic. If it is "
            "random, it may be setting its own seed: remove that, or take the `rng` argument."
        )
    elif fixed:
        notes.append(f"{listing(fixed)} did not vary between runs. A rare exception would not have shown.")
    return notes


def _agree(one: Batch, other: Batch) -> bool:
    """On every seed that both ran, and so often or so finely that it is no accident."""
    _, here, there = np.intersect1d(one.replicates, other.replicates, return_indices=True)
    fine = any(np.any(np.modf(values[here])[0]) for values in one.outputs.values())
    return len(here) >= (2 if fine else PILOT) and all(
        name in other.outputs and np.array_equal(values[here], other.outputs[name][there], equal_nan=True)
        for name, values in one.outputs.items()
    )


def find_twins(question: Question, runs: Runs, seen: Observations) -> dict[str, str]:
    """Each scenario whose outputs were all those of another on every seed: the baseline, if it is one."""
    batches = {name: usable(runs[name,]) for name in sorted(seen.names, key=question.baseline.__ne__)}
    shared = list(set.intersection(*(set(batch.replicates.tolist()) for batch in batches.values())))
    twins, firsts = {}, dict[bytes, str]()
    for name, batch in batches.items():
        rows = np.isin(batch.replicates, shared)
        first = firsts.setdefault(b"".join(x[rows].tobytes() for x in batch.outputs.values()), name)
        if first != name and _agree(batch, batches[first]):
            twins[name] = first
    return twins


def of_twins(twins: dict[str, str]) -> list[str]:
    pairs = listing(f"{name!r} as {other!r}" for name, other in twins.items())
    note = (
        f"Scenarios gave exactly the same outputs on every seed: {pairs}. An argument that sets them apart "
        "may not reach the model: check its spelling, and that the model uses it."
    )
    return [note] if twins else []
