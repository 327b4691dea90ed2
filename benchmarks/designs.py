"""Designs beside the published catalogue, beside pydoe, and beside exhaustive search.

    python benchmarks/designs.py [folder with min_aberration.csv and min_runs.csv]

Every design is judged from its points, by code that shares nothing with simreg's. Times are CPU times.
"""

from __future__ import annotations

import csv
import itertools
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pydoe

from simreg import design
from simreg.design.start import start_points
from simreg.factors import code_points, read_factors
from simreg.terms import model_matrix, read_model

CATALOGUE = Path(__file__).resolve().parents[2] / "shared" / "data"
# fracfact_opt tries every set of generators on all 2^k effects. Cases above this many steps, about two
# seconds' worth, are left out, but for the one that is timed.
MOST_PYDOE_STEPS = 500_000
SPEED_TARGET = 100
AUGMENT_CASES = 150
# Subsets of one size that the exhaustive search may try.
MOST_SUBSETS = 20_000


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def words(points: np.ndarray) -> list[int]:
    """A1 to A6, from the distances of a regular fraction's points to its first."""
    count = points.shape[1]
    distances = Counter((points != points[0]).sum(axis=1).tolist())
    return [
        sum(
            times * (-1) ** i * math.comb(distance, i) * math.comb(count - distance, length - i)
            for distance, times in distances.items()
            for i in range(length + 1)
        )
        // len(points)
        for length in range(1, 7)
    ]


def report(what: str, target: str, measured: str) -> None:
    print(f"{what:<62} target {target:<10} measured {measured}", flush=True)


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def against_the_catalogue(folder: Path) -> None:
    groups: dict[str, list[tuple[list[int], list[int]]]] = {}
    for row in rows(folder / "min_aberration.csv"):
        runs, count = int(row["runs"]), int(row["factors"])
        group = (
            "up to 64 runs" if runs <= 64 else f"128 runs, {'up to' if count <= 40 else 'over'} 40 factors"
        )
        best = [0, 0, *(int(row[f"A{length}"]) for length in range(3, 7))]
        groups.setdefault(group, []).append((words(design.fractional(count, runs=runs).coded), best))
    for group, pairs in groups.items():
        short, long = (sum(own[:n] == best[:n] for own, best in pairs) for n in (4, 6))
        target = "all" if "64" in group else "-"
        report(f"A3 and A4 match: {group}", target, f"{short} of {len(pairs)}; A3 to A6: {long}")
        if "up to 40" in group:
            same = sum(np.flatnonzero([*own, 1])[0] == np.flatnonzero([*best, 1])[0] for own, best in pairs)
            report(f"Resolution matches: {group}", "all", f"{same} of {len(pairs)}")
    fewest: dict[bool, list[bool]] = {True: [], False: []}
    for row, resolution in itertools.product(rows(folder / "min_runs.csv"), (3, 4, 5)):
        count, known = int(row["factors"]), row[f"res{resolution}"]
        points = design.fractional(count, resolution=resolution).coded
        reached = not any(words(points)[: resolution - 1])
        if known:
            fewest[count <= 20].append(reached and len(points) <= int(known))
        else:
            report(
                f"Runs at V for {count} factors (published: 32,768)", "-", f"{len(points):,}; V: {reached}"
            )
    for small, hits in fewest.items():
        what = f"Fewest runs at III, IV and V: {'up to' if small else 'over'} 20 factors"
        report(what, "all" if small else "-", f"{sum(hits)} of {len(hits)}")


def terminal() -> None:
    pairs = [(1, 2), (1, 3), (2, 3), (2, 4), (2, 5), (2, 6)]
    x = design.fractional(6, estimate=pairs).coded
    matrix = np.column_stack([np.ones(len(x)), x, *(x[:, i - 1] * x[:, j - 1] for i, j in pairs)])
    orthogonal = np.array_equal(matrix.T @ matrix, len(x) * np.eye(matrix.shape[1]))
    report("The container terminal's requirement", "16 runs", f"{len(x)} runs; orthogonal: {orthogonal}")


def compare(what: str, pairs: list[tuple[Any, Any]]) -> None:
    worse, better = sum(own > other for own, other in pairs), sum(own < other for own, other in pairs)
    report(f"Worse than pydoe's {what}", "0", f"{worse} of {len(pairs)}; better in {better}")


def speed() -> None:
    own, own_time = timed(lambda: design.fractional(9, runs=32).alias_chains)
    other, other_time = timed(pydoe.fracfact_opt, 9, 4)
    assert own and words(design.fractional(9, runs=32).coded) <= words(pydoe.fracfact(other[0]))
    ratio = f"{other_time / own_time:,.0f} ({1000 * own_time:.1f} ms against {other_time:.1f} s)"
    report("Times as fast as fracfact_opt, 9 factors in 32 runs, first call", f">= {SPEED_TARGET}", ratio)


def against_pydoe() -> None:
    pairs, refused = [], 0
    for count, resolution in itertools.product(range(3, 21), (3, 4, 5)):
        try:
            other = pydoe.fracfact_by_res(count, resolution)
        except ValueError:
            refused += 1
            continue
        both = (design.fractional(count, resolution=resolution).coded, other)
        pairs.append(tuple((any(words(x)[: resolution - 1]), len(x), words(x)) for x in both))
    compare(f"fracfact_by_res (it refuses {refused} more)", pairs)
    pairs = []
    for count, bits in itertools.product(range(4, 13), range(3, 8)):
        if (
            bits < count < 2**bits
            and math.comb(2**bits - bits - 1, count - bits) << count <= MOST_PYDOE_STEPS
        ):
            other = pydoe.fracfact(pydoe.fracfact_opt(count, count - bits)[0])
            pairs.append((words(design.fractional(count, runs=2**bits).coded), words(other)))
    compare("fracfact_opt", pairs)
    sizes = [(len(design.central_composite(k)), len(pydoe.ccdesign(k, (0, 1)))) for k in range(2, 13)]
    compare("ccdesign, in runs", sizes)
    report("Central composite, 10 factors, one centre", "149", "{} against {:,}".format(*sizes[8]))
    compare(
        "bbdesign, in runs", [(len(design.box_behnken(k)), len(pydoe.bbdesign(k, 1))) for k in range(3, 17)]
    )
    pairs = []
    for count in range(2, 64):
        try:
            pairs.append((len(design.plackett_burman(count)), len(pydoe.pbdesign(count))))
        except (AssertionError, ValueError):
            continue
    compare("pbdesign, in runs", pairs)


def exhaustive(old: np.ndarray, pool: np.ndarray) -> tuple[int, float] | None:
    """The fewest rows of the pool after which any row can be left out, and their best determinant."""
    for size in range(old.shape[1] - np.linalg.matrix_rank(old), len(pool) + 1):
        if math.comb(len(pool), size) > MOST_SUBSETS:
            return None
        subsets = np.array(list(itertools.combinations(range(len(pool)), size)), dtype=int)
        stack = np.concatenate([np.broadcast_to(old, (len(subsets), *old.shape)), pool[subsets]], axis=1)
        information = stack.transpose(0, 2, 1) @ stack
        eigenvalues = np.linalg.eigvalsh(information)
        determinants, regular = eigenvalues.prod(axis=1), eigenvalues[:, 0] > 1e-9
        inverses = np.linalg.inv(information[regular])
        leverages = ((stack[regular] @ inverses) * stack[regular]).sum(axis=2)
        if (sound := determinants[regular][(leverages < 1 - 1e-9).all(axis=1)]).size:
            return size, sound.max()
    return None


def augmenting() -> None:
    rng = np.random.default_rng(0)
    kinds = [(-1, 1), (0, 1), ["a", "b", "c"]]
    fewest, efficiencies = 0, []
    while len(efficiencies) < AUGMENT_CASES:
        factors = read_factors({f"x{j}": kinds[rng.integers(3)] for j in range(rng.integers(2, 5))})
        model = str(rng.choice(["linear", "interactions", "quadratic"]))
        terms, grid = read_model(model, factors), design.full_factorial(factors, 3).rows
        order = rng.permutation(len(grid))
        matrix = model_matrix(factors, terms, code_points(factors, grid))[order]
        held = int(rng.integers(1, matrix.shape[1] + 1))
        if best := exhaustive(matrix[:held], matrix[held:]):
            found = design.augment([grid[i] for i in order[:held]], model, factors)
            x = model_matrix(factors, terms, found.coded)
            fewest += len(found) - held == best[0]
            efficiencies.append((np.linalg.det(x.T @ x) / best[1]) ** (1 / x.shape[1]))
    report("augment adds as few points as exhaustive search", "all", f"{fewest} of {AUGMENT_CASES}")
    optimal = sum(efficiency > 1 - 1e-9 for efficiency in efficiencies)
    report("augment's D-efficiency beside it", "-", f"optimal in {optimal}; worst {min(efficiencies):.3f}")
    for count, model in (
        (3, "quadratic"),
        (8, "quadratic"),
        (30, " + ".join(f"x{j} + x{j}^2" for j in range(30))),
    ):
        factors = read_factors({f"x{j}": (0.0, 1.0) for j in range(count)})
        terms = read_model(model, factors)
        new, seconds = timed(design.augment_points, factors, terms, start_points(factors))
        what = f"A campaign's step: {count} factors, {len(terms) + 1} coefficients, {len(new)} new points"
        report(what, "-", f"{1000 * seconds:.0f} ms")


def main() -> None:
    speed()
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else CATALOGUE
    if folder.is_dir():
        against_the_catalogue(folder)
    else:
        print(f"The catalogue is left out: there is no folder {folder}.")
    terminal()
    against_pydoe()
    augmenting()


if __name__ == "__main__":
    main()
