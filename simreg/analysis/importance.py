"""What matters in a fitted metamodel of either kind: its shares, its profiles, and the share of chance."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.fitted import Fitted
from simreg.analysis.geometry import axes_of
from simreg.analysis.noise import MOST_FACTORS, fit_noise
from simreg.analysis.sample import Sample
from simreg.analysis.sensitivity.ensemble import Ensemble
from simreg.analysis.sensitivity.profiles import Profile, find_profile, level_profile
from simreg.analysis.sensitivity.shares import Share, Shares, find_shares
from simreg.analysis.threads import one_thread
from simreg.factors import Level, factor_names
from simreg.kept import kept

# Two factors go together from the first correlation on, or from the second if it is so many times chance's.
STRONG, WEAK, BEYOND_CHANCE = 0.6, 0.3, 3.5
# The trend of the noise is fitted to at most about this many points, and averaged over so many.
MOST_NOISE_POINTS, NOISE_REGION = 2_000, 512

# A factor's effect is compared between values of another on so many settings, and by this ratio.
FEW_SETTINGS, STANDS_OUT = 64, 1.15

# The JSON and the report have the profiles of so many factors.
MOST_PROFILES = 12


def clear_factors(fitted: Fitted) -> list[str]:
    """The factors whose effect is beyond the noise, the largest share first."""
    clear = {effect.factor for effect in fitted.effects if effect.matters}
    return [share.factor for share in shares_of(fitted).factors if share.factor in clear and share.total]


def _ensemble(fitted: Fitted) -> Ensemble:
    """What the factors that a screening left out may do counts as missed."""
    own = fitted.ensemble()
    return attrs.evolve(own, misfit=own.misfit + fitted.others.variance) if fitted.others else own


@kept
@one_thread
def shares_of(fitted: Fitted) -> Shares:
    clear = {effect.factor for effect in fitted.effects if effect.matters}
    found = find_shares(_ensemble(fitted), fitted.used, clear)
    return found.beside(fitted.others.evident) if fitted.others and fitted.others.evident else found


def all_shares(fitted: Fitted) -> list[Share]:
    """With the factors that a screening left out."""
    found = shares_of(fitted)
    return [*found.factors, *(fitted.others.shares(found.variance) if fitted.others else ())]


@one_thread
def _profile(fitted: Fitted, name: str) -> Profile:
    j = factor_names(fitted.sample.factors).index(name)
    return find_profile(fitted.ensemble(), j, shares_of(fitted).mean, fitted.limits)


@kept
def chief_profiles(fitted: Fitted) -> dict[str, Profile]:
    """Those of the factors that matter most."""
    names = list(dict.fromkeys([*clear_factors(fitted), *factor_names(fitted.sample.factors)]))
    return {name: _profile(fitted, name) for name in names[:MOST_PROFILES]}


def profile_of(fitted: Fitted, name: str) -> Profile:
    """That of a factor which a screening left out is level, within what it could do."""
    if fitted.others and name not in factor_names(fitted.sample.factors):
        factor = next(factor for factor in fitted.all_factors if factor.name == name)
        bound = fitted.others.bounds[[effect.factor for effect in fitted.others.effects].index(name)]
        return level_profile(_ensemble(fitted), factor, shares_of(fitted).mean, bound, fitted.limits)
    return chief_profiles(fitted).get(name) or _profile(fitted, name)


def strongest_at(fitted: Fitted, name: str, partner: str) -> list[Level]:
    """The value of the `partner` at which a factor does most; none unless one value stands out."""
    factors = fitted.sample.factors
    j, k = (factor_names(factors).index(each) for each in (name, partner))
    if fitted.sample.rules and fitted.sample.rules.bound[[j, k]].any():
        return []
    first, second = fitted.sample.region.pairs[:, :FEW_SETTINGS].copy()
    second[:, np.arange(len(factors)) != j] = first[:, np.arange(len(factors)) != j]
    values = (
        list(factors[k].levels or ()) if factors[k].qualitative else factors[k].decode(np.linspace(-1, 1, 7))
    )
    values, sizes = list(dict.fromkeys(values)), []
    for step in factors[k].code(values):
        first[:, k] = second[:, k] = step
        with np.errstate(invalid="ignore"):
            sizes.append(np.abs(fitted.mean(first) - fitted.mean(second)).mean())
    best = int(np.argmax(sizes))
    # Along a range, the neighbours of the best value are no rivals.
    apart = 1 if factors[k].qualitative else len(values) // 2
    rivals = [size for i, size in enumerate(sizes) if abs(i - best) >= apart]
    return [values[best]] if sizes[best] > STANDS_OUT * max(rivals) else []


def _subruns_a_run(sample: Sample) -> float:
    if sample.unit != "subrun" or sample.seeds is None:
        return 1.0
    return len(sample.seeds) / (1 + np.count_nonzero((np.diff(sample.seeds) != 0) | np.diff(sample.owners)))


def _run_variance(fitted: Fitted) -> float:
    """Over the region, and not over the runs: a campaign makes most of those where the noise is."""
    sample, region = fitted.sample, fitted.sample.region.pairs[0, :NOISE_REGION]
    if not sample.counted:
        return np.nan
    if fitted.others and fitted.others.deterministic:
        return 0.0
    if (inferred := fitted.inferred_noise(region)) is not None:
        return inferred
    if not sample.pooled_variance > 0:
        return 0.0
    if len(sample.factors) > MOST_FACTORS:
        return sample.pooled_variance / _subruns_a_run(sample)
    rows = np.flatnonzero(sample.counts > 1)
    some = sample.keep_points(rows[:: 1 + len(rows) // MOST_NOISE_POINTS])
    own, everywhere = (
        fitted.mean(coded).clip(sample.means.min(), sample.means.max()) for coded in (some.coded, region)
    )
    trend = fit_noise(some.factors, some.coded, own, some.variances, (some.counts - 1).astype(float))
    return float(trend.at(region, everywhere).mean()) / _subruns_a_run(sample)


@kept
@one_thread
def noise_share_of(fitted: Fitted) -> float:
    """NaN where the runs cannot say. Without replicates, what the metamodel leaves is taken for chance."""
    noise, shares = _run_variance(fitted), shares_of(fitted)
    noise = max(noise - fitted.others.evident, 0.0) if fitted.others else noise
    missed = 0.0 if fitted.problem.noise == "unreplicated" else min(shares.missed, 1 - 1e-9)
    return noise and noise / (noise + shares.variance / (1 - missed))


@attrs.frozen
class Correlation:
    factors: tuple[str, str]
    size: float


@kept
def correlation_of(fitted: Fitted) -> Correlation | None:
    """The two factors that go together most in a table, if any do. A campaign sets its factors apart."""
    sample = fitted.sample
    if fitted.settings.guarded:
        return None
    axes = axes_of(sample.factors, sample.coded[:: 1 + len(sample.coded) // 10_000])
    centred = axes.values - axes.values.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    centred /= np.where(lengths > 1e-9, lengths, np.inf)
    every = centred.T @ centred * (axes.owners[:, None] < axes.owners)
    i, j = np.unravel_index(np.abs(every).argmax(), every.shape)
    if abs(every[i, j]) < np.clip(BEYOND_CHANCE / np.sqrt(len(centred)), WEAK, STRONG):
        return None
    names = factor_names(sample.factors)
    return Correlation((names[axes.owners[i]], names[axes.owners[j]]), float(every[i, j]))
