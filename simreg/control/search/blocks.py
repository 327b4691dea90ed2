"""A block is one round's points on one set of seeds. Here its runs become means, and measures of noise.

Each block takes new seeds. On the same few seeds a search would only find the optimum of those seeds.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from simreg.analysis.means import ROUNDING
from simreg.control.observations import is_reliable
from simreg.control.search.goal import Goal, Loss
from simreg.control.search.region import TrustRegion
from simreg.factors import Mask, Matrix, Point, Vector
from simreg.runs import Batch, Order, Runs

# A point is loud, and is judged apart, if its runs vary this many times more than its block's median point's.
# The second figure, divided by the degrees of freedom, is added for chance.
LOUD, LOUD_BY_CHANCE = 5, 20
# A block's own measure of noise is blended with this many replicates' worth of its neighbours'.
BORROWED_DF = 4
# The noise of a constraint's level is pooled over this many blocks.
BLOCKS_FOR_A_LEVEL = 8
# Differences between runs that are within this many roundings of their size are no noise.
ROUNDINGS = 16
# Points on one side that are this many times worse than the others' whole range lie past a cliff.
CLIFF = 100
# Points lie on one side if their mean offset is at least this share of their mean distance.
ONE_SIDED = 0.5


@attrs.frozen
class Block:
    """`cut` is a point that gets only so many of the replicates. The last `short` points get one fewer.

    Points that are run `apart` share no seed: each one's replicates follow those of the point before.
    """

    points: tuple[Point, ...]
    replicates: range
    cut: tuple[Point, int] | None = None
    short: int = 0
    apart: bool = False

    @property
    def shared(self) -> Block:
        """The part that every point has."""
        return Block(self.points, self.replicates[: self.cut[1]]) if self.cut else self

    def orders(self, runs: Runs) -> tuple[Order, ...]:
        """The runs that are still to be made."""
        orders = []
        for i, point in enumerate(self.points):
            wanted = self.replicates[: self.cut[1]] if self.cut and point == self.cut[0] else self.replicates
            wanted = wanted[:-1] if i >= len(self.points) - self.short else wanted
            shift = i * len(self.replicates) * self.apart
            made = int(runs[point].replicates[-1]) if point in runs else 0
            if lacking := range(max(wanted.start + shift, made + 1), wanted.stop + shift):
                orders.append(Order(point, lacking))
        return tuple(orders)


NO_RUNS = Block((), range(1, 1))
"""The block of a stage that is to plan its next round at once."""


@attrs.frozen
class Noise:
    """The variance of one run, in three parts.

    A common seed lifts all points alike (`shared`), tilts the plane through them (`tilt`), and leaves each
    point some noise of its `own`. Only the last two blur a comparison.
    """

    shared: float = 0.0
    tilt: float = 0.0
    own: float = 0.0

    @property
    def blur(self) -> float:
        return self.tilt + self.own

    @property
    def total(self) -> float:
        return self.shared + self.blur


@attrs.frozen(eq=False)
class Measured:
    """A block's working points at one setting of the switches.

    `means`, `loudness` and `noise` have a row for each loss. `loudness` is a loud point's own variance, and
    zero elsewhere. The columns of `slopes` span the tilts that the points can show. Points that
    `exploded` are left out of all that, as if they had failed.
    """

    points: tuple[Point, ...]
    switches: Point
    coded: Matrix
    count: int
    means: Matrix
    loudness: Matrix
    noise: tuple[Noise, ...]
    slopes: Matrix
    survey: bool
    exploded: tuple[Point, ...]


def loss_values(batch: Batch, losses: Sequence[Loss]) -> Matrix:
    """A row a loss and a column a run, with NaN for a failed run."""
    values = np.array([loss.sign * (batch.outputs[loss.response] - loss.bound) for loss in losses])
    return np.where(batch.ok, values, np.nan) if batch.errors else values


def measure(goal: Goal, region: TrustRegion, block: Block, runs: Runs, *, survey: bool) -> Measured | None:
    """The block's points that share the centre's switches, or None if none of them worked."""
    switches, losses = region.switches(region.centre), goal.losses
    # With no axes the centre is alone at its switches, and only its rivals can show how far seeds cancel.
    working = [p for p in block.points if is_reliable(runs, p) and (region.is_own(p) or not region.axes)]
    values = np.full((len(losses), len(working), len(block.replicates)), np.nan)
    for i, point in enumerate(working):
        columns = runs[point].replicates - block.replicates.start
        within = (columns >= 0) & (columns < len(block.replicates))
        values[:, i, columns[within]] = loss_values(runs[point], losses)[:, within]
    present = ~np.isnan(values[0])
    if not present.any():
        return None
    seen = list(itertools.compress(working, present.any(axis=1)))
    values = _filled(values[:, present.any(axis=1)][:, :, present.any(axis=0)])
    coded = region.code(seen)
    wild = _past_a_cliff(values[0].mean(axis=1), region.offsets(coded))
    exploded, points = (tuple(itertools.compress(seen, side)) for side in (wild, ~wild))
    values, coded = values[:, ~wild], coded[~wild]
    slopes = _slopes(region.offsets(coded))
    noise, loudness = zip(*(_split_noise(table, slopes, goal.common) for table in values), strict=True)
    own = np.array([region.is_own(point) for point in points])
    if not own.any():
        return None
    return Measured(
        points=tuple(itertools.compress(points, own)),
        switches=switches,
        coded=coded[own],
        count=values.shape[2],
        means=values[:, own].mean(axis=2),
        loudness=np.array(loudness)[:, own],
        noise=noise,
        slopes=slopes[own],
        survey=survey,
        exploded=exploded,
    )


def _past_a_cliff(means: Vector, offsets: Matrix) -> Mask:
    """The points whose size would drown all that the others show. A steep valley has such on both sides."""
    heights = np.sort(means) - means.min()
    for kept in range(max((len(means) + 1) // 2, 2), len(means)):
        if heights[kept] > CLIFF * heights[kept - 1] > 0:
            wild: Mask = means - means.min() >= heights[kept]
            lean, reach = np.linalg.norm(offsets[wild].mean(axis=0)), np.linalg.norm(offsets[wild], axis=1)
            if lean > ONE_SIDED * reach.mean() and reach.all():
                return wild
    return np.zeros(len(means), dtype=bool)


def _filled(values: Matrix) -> Matrix:
    """A failed run counts as its point's mean plus its seed's effect, so that the means still compare."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    seeds = np.zeros((len(values), 1, values.shape[2]))
    for _ in range(values.shape[2] + 10):
        points = np.nanmean(values - seeds, axis=2, keepdims=True)
        earlier, seeds = seeds, np.nanmean(values - points, axis=1, keepdims=True)
        if np.allclose(earlier, seeds, rtol=1e-9, atol=0):
            break
    return np.where(missing, points + seeds, values)


def _slopes(offsets: Matrix) -> Matrix:
    basis, sizes, _ = np.linalg.svd(offsets - offsets.mean(axis=0), full_matrices=False)
    # Half of the contrasts, at least, are left to measure the points' own noise.
    return basis[:, sizes > 1e-6 * sizes.max(initial=0)][:, : (len(offsets) - 1) // 2]


def _split_noise(table: Matrix, slopes: Matrix, common: bool) -> tuple[Noise, Vector]:
    """An analysis of variance of a table with a row a point and a column a seed."""
    points, df = len(table), table.shape[1] - 1
    if not df:
        return Noise(), np.zeros(points)
    deviations = table - table.mean(axis=1, keepdims=True)
    rounding = (ROUNDINGS * ROUNDING * np.abs(table).max()) ** 2
    typical = np.median(deviations, axis=0) if common else np.zeros(df + 1)
    apart = np.square(deviations - typical).sum(axis=1) / df
    # Rare costly runs belong in the mean in full, so only a point that is worse on every seed can be loud.
    worse = (table > np.median(table, axis=0)).all(axis=1)
    loud: Mask = worse & (apart > (LOUD + LOUD_BY_CHANCE / df) * np.median(apart) + rounding)
    deviations[loud] = typical
    lifts = deviations.mean(axis=0) if common else typical
    squares = float(np.square(deviations - lifts).sum()) / df
    contrasts, tilts = max(points - int(loud.sum()) - common, 1), slopes.shape[1]
    own = squares / contrasts
    if common and 0 < tilts < contrasts:
        tilted = float(np.square(slopes.T @ deviations).sum()) / df
        own = min(own, max(squares - tilted, 0) / (contrasts - tilts))
    parts = (float(lifts @ lifts) / df - own / points, (squares - own * contrasts) / points, own)
    return Noise(*(part if part > rounding else 0.0 for part in parts)), np.where(loud, apart, 0.0)


def blend(parts: Sequence[tuple[Noise, float]]) -> Noise:
    """The mean of measures of noise, each weighted by its degrees of freedom."""
    total = sum(df for _, df in parts) or 1
    return Noise(
        sum(noise.shared * df for noise, df in parts) / total,
        sum(noise.tilt * df for noise, df in parts) / total,
        sum(noise.own * df for noise, df in parts) / total,
    )


def recent_noise(blocks: Sequence[Measured], loss: int) -> Noise:
    """The noise near the centre. A path strays far from it, so it counts only while surveys have one seed."""
    surveyed = next((block.count > 1 for block in reversed(blocks) if block.survey), False)
    usable = [
        block
        for block in blocks
        if block.count > 1 and (block.survey or (not surveyed and len(block.points) > 1))
    ]
    noise = blend([(block.noise[loss], block.count - 1) for block in usable[-2:]])
    if not loss:
        return noise
    # A constraint's margin rests on the shared part, of which a block has only one value a seed.
    many = blend([(block.noise[loss], block.count - 1) for block in blocks[-BLOCKS_FOR_A_LEVEL:]])
    return attrs.evolve(noise, shared=max(noise.shared, many.shared))


def noise_matrix(block: Measured, loss: int, recent: Noise) -> tuple[float, Matrix]:
    """The covariance of a block's means: the part that they all share, and the rest."""
    noise = blend([(block.noise[loss], block.count - 1), (recent, BORROWED_DF)])
    points, tilts = block.slopes.shape
    rest = np.diag(block.loudness[loss] + (noise.own if tilts else noise.blur))
    if tilts:
        rest += noise.tilt * points / tilts * block.slopes @ block.slopes.T
    return noise.shared / block.count, rest / block.count


def difference(goal: Goal, runs: Runs, point: Point, other: Point, blur: Vector) -> tuple[Vector, Vector]:
    """Each loss at a point less that at another, over all the seeds that they share, and its standard error.

    `blur` is the noise to expect, which steadies the error of a few pairs. With no pair the loss is infinite.
    """
    first, second = runs[point], runs[other]
    _, i, j = np.intersect1d(first.replicates, second.replicates, assume_unique=True, return_indices=True)
    pairs = loss_values(first, goal.losses)[:, i] - loss_values(second, goal.losses)[:, j]
    pairs = pairs[:, ~np.isnan(pairs[0])]
    count = pairs.shape[1]
    if not count:
        return np.full(len(pairs), np.inf), np.zeros(len(pairs))
    variance = (count * pairs.var(axis=1) + BORROWED_DF * 2 * blur) / (count - 1 + BORROWED_DF)
    return pairs.mean(axis=1), np.sqrt(variance / count)
