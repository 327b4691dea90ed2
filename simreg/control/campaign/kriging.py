"""A response that no formula fits: its surface round by round, and the runs that would improve it most."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

import attrs
import numpy as np

from simreg.analysis.kriging.emulator import Emulator
from simreg.analysis.kriging.fitting import MOST_POINTS, links_for
from simreg.analysis.kriging.surface import KrigingSurface
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import State, Track
from simreg.control.campaign.reused import unseen_instead
from simreg.control.campaign.scattering import candidates, even_points, scatter
from simreg.control.plan import Plan
from simreg.control.sequential.batch import greedy_batch
from simreg.control.sequential.criteria import integrated_variance
from simreg.control.sequential.fit import recall, refit, with_forecast
from simreg.errors import counted
from simreg.factors import Integers, Matrix, Point, Vector, code_points, decode_points
from simreg.runs import count_runs

# The error is taken to fall as this power of the runs: between a smooth surface's 0.5 and a threshold's 0.25.
RATE = 0.4
# A round adds this share of the runs that seem to be needed, within these shares of those made so far.
AIM, LEAST_GROWTH, MOST_GROWTH = 0.7, 0.15, 0.5
# It has at least this many points. Up to a share of them, and up to a number, cut the variance most.
FEWEST_NEW, AIMED_SHARE, MOST_AIMED = 12, 0.6, 250
# A point is replicated until the variance of its mean is this many times that of its prediction. Up to there,
# a replicate tells nearly as much as a new point, and it is cheaper to fit and better for measuring the
# error.
REPLICATE_UNTIL = 8.0
# With less noise than this many times the error, a point gets one run; but one in so many still gets two.
QUIET, NOISE_PROBE = 4.0, 8
# No point gets more runs than this share of a round.
LARGEST_PART = 1 / 30
# An estimate of the runs needed says no more than this.
MOST_NEEDED = 10**9


@attrs.frozen(eq=False)
class Survey(Emulator):
    """One response's surface, as good as the runs so far make it."""

    tolerance: float

    @property
    def passes(self) -> bool:
        return self.accuracy.reach.verdict(self.tolerance) in ("valid", "adequate")


def emulator_of(experiment: Experiment, track: Track, name: str) -> Emulator:
    turns = None if experiment.exhausted else experiment.turns
    return recall(track, experiment.observed[name].sample, experiment.region_points, turns)


def survey(experiment: Experiment, state: State, name: str) -> tuple[Survey, State]:
    observed, track = experiment.observed[name], state.tracks[name]
    links = links_for(observed.sample, experiment.question.transform)
    settled = bool(track.kriging and track.half_width and track.goal and track.half_width <= track.goal)
    track = refit(track, observed.sample, links, settled=settled)
    found, goal = emulator_of(experiment, track, name), observed.tolerance
    track = attrs.evolve(track, kriging=True, hopeless="", half_width=found.accuracy.reach.error, goal=goal)
    return Survey(found.kriged, found.accuracy, goal), state.replacing(name, track)


def _replicates(experiment: Experiment, found: Survey, coded: Matrix, size: float) -> Integers:
    """The runs that each of these points is worth, in a round of about `size` runs."""
    surface, sample = found.surface, found.kriged.sample
    if experiment.observed[sample.response].certain:
        return np.ones(len(coded), dtype=np.int64)
    noise, variances = (
        found.kriged.run_variances(coded),
        surface.inflation * surface.posterior(coded).nominal_variances,
    )
    ratios = noise / np.maximum(variances, variances.mean())
    paired = (
        (ratios > QUIET)
        | ((np.arange(len(coded)) % NOISE_PROBE == NOISE_PROBE - 1) & (not sample.noiseless))
        | bool(experiment.question.controls)
    )
    wanted = np.clip(np.round(ratios / REPLICATE_UNTIL), 1 + paired, max(size * LARGEST_PART, 2))
    return np.asarray(np.ceil(wanted / np.median(experiment.yields)), dtype=np.int64)


def runs_needed(experiment: Experiment, found: Survey) -> int:
    """About how many more runs would bring the surface within its tolerance, and show it; to two digits."""
    if found.passes:
        return 0
    reach, made = found.accuracy.reach, count_runs(experiment.runs)
    closer = made * (min(reach.error / found.tolerance, 1e6) ** (1 / RATE) - 1)
    each = _replicates(experiment, found, experiment.region_points, LEAST_GROWTH * made).mean()
    testing = max(reach.wanted - reach.fresh, FEWEST_NEW) * each
    return int(float(f"{min(max(closer, LEAST_GROWTH * made, testing), MOST_NEEDED):.2g}"))


def _aimed_picks(surface: KrigingSurface, coded: Matrix, noise: Vector, count: int) -> Counter[int]:
    """How often each point is picked, when each pick cuts the squared error over them all most.

    `noise` is the variance of the mean that a pick brings. No run lowers the floor, so that counts as noise.
    """
    posterior = surface.posterior(coded)
    slopes = posterior.slopes
    on_link = (noise / surface.inflation + surface.floor) / slopes / slopes
    criterion = integrated_variance((slopes / slopes.max()) ** 2)
    return Counter(greedy_batch(posterior.latent, criterion, count, noise=on_link, again=True))


def _next_runs(
    experiment: Experiment, state: State, found: Survey, size: float
) -> tuple[Counter[Point], State]:
    """About `size` runs. The even points keep looking where the surface sees nothing to look for."""
    factors, pool = experiment.question.factors, candidates(experiment)
    each, surface = _replicates(experiment, found, pool, size), found.surface
    count, reach = max(math.ceil(size / each.mean()), FEWEST_NEW), found.accuracy.reach
    aimed = 0 if experiment.unseen else min(int(AIMED_SHARE * count), MOST_AIMED)
    if reach.error <= found.tolerance:
        # All that is left is the test, for which even points are the fairest.
        least = max(FEWEST_NEW // 2, int(experiment.question.batch / each.mean()))
        count, aimed = max(min(reach.wanted - reach.fresh, len(experiment.runs)), least), 0
    count = max(min(count, MOST_POINTS - len(experiment.runs)), 0)
    even, state = even_points(experiment, state, count - aimed)
    even, runs = unseen_instead(experiment, even), Counter[Point]()
    if even:
        wanted = _replicates(experiment, found, code_points(factors, even), size)
        runs.update(dict(zip(even, wanted.tolist(), strict=True)))
    noise = found.kriged.run_variances(pool) / (each * np.median(experiment.yields))
    points, certain = decode_points(factors, pool), experiment.observed[found.kriged.sample.response].certain
    for row, picks in _aimed_picks(surface, pool, noise, min(count - len(even), 2 * MOST_AIMED)).items():
        if points[row] in experiment.failed or (
            certain and (points[row] in experiment.runs or points[row] in runs)
        ):
            continue
        runs[points[row]] += 1 if certain else picks * int(each[row])
    return runs, state


def forecast(surveys: Mapping[str, Survey], before: State, state: State) -> State:
    """Record what each surface expects at the points that were just added, so that they can test it."""
    new = state.scattered[len(before.scattered) :]
    for name, found in surveys.items() if new else ():
        coded = code_points(found.kriged.sample.factors, new)
        state = state.replacing(name, with_forecast(state.tracks[name], found, len(before.scattered), coded))
    return state


def improve_surfaces(surveys: Mapping[str, Survey], experiment: Experiment, state: State) -> Plan[State]:
    """Runs serve every response, so the one that needs most chooses them."""
    needs = {name: runs_needed(experiment, found) for name, found in surveys.items()}
    if not any(needs.values()):
        return Plan(state)
    name, made = max(needs, key=needs.__getitem__), count_runs(experiment.runs)
    reach, tolerance = surveys[name].accuracy.reach, surveys[name].tolerance
    size = float(np.clip(AIM * needs[name], LEAST_GROWTH * made, MOST_GROWTH * made))
    batch = experiment.question.batch
    if batch > 1:
        size = batch * max(round(size / batch), 1)
    runs, later = _next_runs(experiment, state, surveys[name], size)
    # A test that was cut to the batch would only take another round.
    cut = batch > 1 and reach.error > tolerance and not experiment.unseen
    while cut and runs.total() > size and len(runs) > 1:
        runs.popitem()
    why = f"95% of the region is known to within {reach.error:.3g} for {name}, and {tolerance:.3g} is wanted"
    if reach.error <= tolerance:
        why = f"{name} seems to be within its tolerance of {tolerance:.3g}, and fresh points must show that"
    needed = max(needs[name], runs.total())
    why += f". About {counted(needed, 'more run')} in all should do"
    plan = scatter(
        attrs.evolve(experiment, unpaired=True), attrs.evolve(later, unpaired=True), "scatter", runs, why
    )
    if not plan.orders:
        for name in filter(needs.get, needs):
            state = state.with_track(
                name, hopeless="There is no room for more points. Try a narrower region."
            )
        return Plan(state)
    return attrs.evolve(plan, state=forecast(surveys, state, plan.state), outlook=made + needed)
