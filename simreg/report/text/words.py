"""What a metamodel says to a statistician, in sentences. `details` and the page both use them."""

from __future__ import annotations

import math

from simreg.analysis.diagnostics.findings import Diagnostics, Outlier
from simreg.analysis.fitted import Fitted
from simreg.analysis.regression.box_cox import WIDEST_POWER
from simreg.analysis.sensitivity.effects import NOTABLE, Effect
from simreg.analysis.settings import CROSS_VALIDATION
from simreg.analysis.validation.misfit import REGION_SHARE, Reach
from simreg.analysis.validation.verdict import LEFT_OUT, NEW_RUNS, PREDICTION_ERRORS, Validation
from simreg.analysis.variance_reduction.common_seeds import seed_gain
from simreg.errors import counted, listing
from simreg.factors import Level
from simreg.report.families import family_of, is_formula
from simreg.report.format import number, p_value

# So many effects are spelled out, and a few wild runs, partners and proposed points. The others are counted.
MOST_EFFECTS, FEW = 6, 3
# A point is spelled out in full up to this many factors.
MOST_COORDINATES = 8
# Without noise everything is significant. There, an effect below this share of the largest is called small.
SMALL = 0.01
# Runs are called skewed or unequally noisy below this p: a finding should be worth the reader's time.
FINDING_LEVEL = 0.01
# Beyond this ratio of standard deviations, and this skewness, a test that finds nothing is no reassurance.
UNEQUAL, SKEWED = 3.0, 1.0
# An error below this share of the tolerance is rounding.
DUST = 1e-9
_TEST_NAMES = {
    CROSS_VALIDATION: ("cross-validation", "largest |t|"),
    NEW_RUNS: ("new runs", "largest |t|"),
    "rao": ("Rao's test", "F"),
    "lack-of-fit": ("lack-of-fit test", "F"),
    "chi-square": ("chi-square test", "statistic"),
    "bootstrap": ("bootstrap test", "Rao's distance"),
}


def short(value: float) -> str:
    return number(value, 3) if math.isfinite(value) or math.isnan(value) else "an unbounded amount"


def level(value: Level) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def place(point: dict[str, Level]) -> str:
    """A point; of many factors, the first few."""
    parts = [f"{name}={level(value)}" for name, value in point.items()]
    if len(parts) > MOST_COORDINATES:
        return f"{', '.join(parts[:FEW])} (and {len(parts) - FEW} more factors)"
    return ", ".join(parts)


def basis(fitted: Fitted) -> str:
    sample = fitted.sample
    runs = f"{sample.counts.sum():,} {sample.unit}s at " if sample.of_single_runs else "the means at "
    return f"{runs}{len(sample.points):,} points{', common seeds' if sample.common else ''}"


def title(fitted: Fitted) -> str:
    return f"{family_of(fitted).title} of {fitted.sample.response}, from {basis(fitted)}"


def _worst(validation: Validation) -> str:
    side = "above" if validation.gaps[validation.worst] < 0 else "below"
    return f"{short(validation.misfit)} {side} the simulation at {place(validation.worst_point)}"


def _without_test(validation: Validation) -> str:
    if validation.verdict == "valid":
        return "It predicts every point exactly, without being fitted to it."
    side = "within" if validation.verdict == "adequate" else "beyond"
    return (
        f"Its worst prediction of a point that it was not fitted to is {_worst(validation)}, "
        f"{side} the tolerance of {short(validation.tolerance)}."
    )


def _with_test(validation: Validation) -> str:
    test, statistic = _TEST_NAMES[validation.test]
    evidence = f"{test}: {statistic} = {short(validation.statistic)}, limit {short(validation.critical)}"
    if not math.isnan(validation.r_squared_p):
        evidence += f"; R^2 = {validation.r_squared:.3f}, p {p_value(validation.r_squared_p)}"
    worst, tolerance = _worst(validation), short(validation.tolerance)
    unseen = (
        f"misfit of up to {short(validation.unseen)} could have gone unseen; the tolerance is {tolerance}."
    )
    if validation.verdict == "invalid":
        return (
            f"It misses by more than noise ({evidence}): it is {worst}, beyond the tolerance of {tolerance}."
        )
    found = f"No misfit shows beyond the noise ({evidence}). At worst it is {worst}."
    if validation.verdict == "adequate":
        found = (
            f"It is not exact ({evidence}), but close enough: at worst it is {worst}, "
            f"within the tolerance of {tolerance}."
        )
    if validation.blunt:
        return f"That says little: a {unseen} {found}"
    return f"{found} A {unseen}" if validation.verdict == "valid" else found


def region_sentence(validation: Validation, reach: Reach) -> str:
    """What the verdict promises of the whole region."""
    error, tolerance = short(validation.error), short(validation.tolerance)
    within = f"within {error} over {REGION_SHARE:.0%} of the region"
    exact = validation.error <= DUST * validation.tolerance
    if validation.verdict == "invalid":
        return f"It may be off by up to {error}, beyond the tolerance of {tolerance}."
    if validation.verdict == "untestable" and validation.error <= validation.tolerance:
        seems = "exact" if exact else f"good to {within} ({tolerance} was asked)"
        return (
            f"It seems {seems}, but that takes {reach.wanted} fresh points to show, run after it was chosen. "
            f"It has had {reach.fresh or 'none'} so far."
        )
    if validation.verdict == "untestable":
        return (
            f"The runs cannot tell yet whether it is within the tolerance of {tolerance}: "
            f"it may be off by up to {error}."
        )
    basis = (
        f"on {counted(reach.fresh, 'fresh point')}"
        if reach.wanted
        else "by predicting each point from the others"
    )
    if not validation.tested:
        closeness = "exactly" if exact else f"to within {error} ({tolerance} was asked)"
        return f"It gives the mean of every point in the region, {closeness}."
    if exact:
        return f"It is exact, as checked {basis}."
    return f"Good to {within} ({tolerance} was asked), checked {basis}."


def _over_region(validation: Validation, reach: Reach) -> str:
    promise, verdict = region_sentence(validation, reach), validation.verdict
    if verdict == "untestable" or not validation.tested or validation.error <= DUST * validation.tolerance:
        return promise
    if verdict == "valid":
        where = "On them" if validation.test == NEW_RUNS else "In cross-validation"
        return f"{promise} {where}, no misfit shows beyond the noise."
    worst = f"At worst it is {_worst(validation)}."
    if validation.test == LEFT_OUT:
        where, size = place(validation.worst_point), short(validation.misfit)
        worst = f"It is least sure near {where}, which the other points miss by {size}."
    return f"{promise} {worst}" if reach.wanted or verdict == "invalid" else promise


def validation_sentences(validation: Validation) -> str:
    """The verdict with its evidence, for the runs of a fit or for new ones."""
    if not validation.sample.scale and validation.verdict == "valid" and not validation.tolerance:
        return "CONSTANT. The response was the same at every point, so there is nothing to test."
    if not validation.tested and validation.verdict == "untestable" and math.isnan(validation.error):
        return "UNTESTABLE. Every point is needed to fit the metamodel, so none is left to check it."
    if validation.reach is not None:
        body = _over_region(validation, validation.reach)
    else:
        body = _without_test(validation) if validation.test == PREDICTION_ERRORS else _with_test(validation)
    untested = len(validation.sample.points) - validation.tested
    if untested and validation.tested:
        body += f" {untested:,} of the points could not be left out, and went unchecked."
    return f"{validation.verdict.upper()}. {body}"


def verdict_sentences(fitted: Fitted) -> str:
    """Whether the metamodel can be trusted, and why."""
    text = validation_sentences(fitted.validation)
    if fitted.validation.verdict != "invalid":
        return text
    if fitted.validation.reach is not None:
        return f"{text} The intervals below allow for that."
    if fitted.ranking is not None:
        ranks = "Ranks have no test, so noise counts as error. Use them to order the factors, not to predict."
        return f"{text} {ranks}"
    if fitted.problem.noise == "unreplicated":
        text += " If the simulation is random, that may be noise: only replicates can tell."
    return f"{text} Do not rely on the numbers below."


def closeness_sentence(fitted: Fitted) -> str:
    """How well the closest polynomial sums up a surface; nothing for a formula."""
    if fitted.followed is None:
        return ""
    return (
        f"Predictions and effects use the whole surface. The closest polynomial follows "
        f"{math.floor(100 * fitted.followed)}% of its variation, and is within "
        f"{short(family_of(fitted).gap(fitted))} of it over {REGION_SHARE:.0%} of the region."
    )


def estimator_name(fitted: Fitted) -> str:
    return fitted.estimator.upper() if is_formula(fitted) else "estimate"


def few_points(points: list[str]) -> str:
    more = f"; and {len(points) - FEW} more" if len(points) > FEW else ""
    return "; ".join(points[:FEW]) + more


def effect_sentence(effect: Effect, response: str) -> str:
    """One factor's effect: 'arrival from 0.4 to 0.7 raises wait by 0.64 (0.58 to 0.7)'."""
    text = f"{effect.factor} from {level(effect.start)} to {level(effect.end)} "
    if effect.low <= 0 <= effect.high:
        unclear = effect.matters and abs(effect.change) > NOTABLE * effect.size
        text += (
            f"changes {response} by about {short(effect.change)}"
            if unclear
            else f"leaves {response} about the same"
        )
        ends = (effect.low, effect.high)
    else:
        text += f"{'lowers' if effect.change < 0 else 'raises'} {response} by {short(abs(effect.change))}"
        ends = (effect.low, effect.high) if effect.change > 0 else (-effect.high, -effect.low)
    if effect.low < effect.high and short(ends[0]) != short(ends[1]):
        text += f" ({short(ends[0])} to {short(ends[1])})"
    if effect.turns:
        at, moved = effect.turns
        turn = "peaks" if moved > 0 else "dips"
        text += (
            f"; on the way it {turn} near {number(at)}, {short(abs(moved))} {'up' if moved > 0 else 'down'}"
        )
    if effect.between:
        least, most = (
            f"{'a fall' if end < 0 else 'a rise'} of {short(abs(end))}"
            for end in (effect.between[::-1] if effect.between[1] < 0 else effect.between)
        )
        partners = listing(effect.partners) if 0 < len(effect.partners) <= FEW else "the others"
        text += f"; elsewhere it ranges from {least} to {most}, depending on {partners}"
    return text + "."


def effects_heading(fitted: Fitted) -> str:
    others = ", with the other factors in the middle" if len(fitted.sample.factors) > 1 else ""
    intervals = (
        "" if fitted.cautious.intervals == "exact" else f" ({fitted.settings.confidence * 100:g}% intervals)"
    )
    return f"Effects{others}{intervals}"


def effect_sentences(fitted: Fitted, most: int = MOST_EFFECTS) -> list[str]:
    """The effects, by the most that they move the response; then the rest in a line or two."""
    found, response = fitted.effects, fitted.sample.response
    least = SMALL * max((e.size for e in found if math.isfinite(e.size)), default=0)
    clear = [effect for effect in found if effect.matters]
    spelled = [e for e in clear[:most] if fitted.cautious.intervals != "exact" or not e.size < least]
    lines = [effect_sentence(effect, response) for effect in spelled]
    for opening, slight in (("Smaller", False), ("Slight", True)):
        if group := [effect for effect in clear[len(spelled) :] if (effect.size < least) == slight]:
            lines.append(
                f"{opening} effects, of {short(group[0].size)} or less: {listing(e.factor for e in group)}."
            )
    if unclear := found[len(clear) :]:
        bound = max(max(abs(e.low), abs(e.high), e.swing) for e in unclear)
        none = "No clear effect" if bound > DUST * fitted.sample.scale > 0 else "No effect"
        noisy = none != "No effect" and fitted.problem.noise != "deterministic"
        hidden = f" A change of up to {short(bound)} could be hidden in the noise." if noisy else ""
        lines.append(f"{none}: {listing(e.factor for e in unclear)}.{hidden}")
    named = {effect.factor for effect in found}
    if absent := [factor.name for factor in fitted.sample.factors if factor.name not in named]:
        lines.append(f"Not in the model: {listing(absent)}.")
    return [*lines, *filter(None, [others_sentence(fitted)])]


def others_sentence(fitted: Fitted) -> str:
    """What the factors that a screening left out may still do."""
    if not (others := fitted.others) or not others.effects:
        return ""
    opening = f"The screening found no effect of the other {counted(len(others.effects), 'factor')}"
    if others.hidden <= DUST * fitted.sample.scale:
        return f"{opening}: the runs leave them nothing to explain."
    together = " Together they clearly have some effect." * bool(others.evident)
    size = f"{fitted.sample.response} by up to {short(others.hidden)}"
    return f"{opening}. Any one may still change {size}.{together}"


def seeds_sentence(fitted: Fitted) -> str:
    """What common seeds did for the effects' precision; nothing for independent seeds."""
    gain = seed_gain(fitted)
    if gain is None or fitted.sample.pooled_df < 2:
        return ""
    if not gain.helped:
        return (
            f"Common seeds did not clearly help: the effects' variance is {gain.share:.0%} of what "
            "independent seeds would give. They can help only where a seed moves every point the same way."
        )
    if gain.share < SMALL:
        return "Common seeds removed over 99% of the effects' variance."
    return (
        f"Common seeds removed {1 - gain.share:.0%} of the effects' variance: independent seeds would need "
        f"{number(1 / gain.share, 2)} times the runs."
    )


def _wild_run(outlier: Outlier) -> str:
    label = "" if outlier.seed is None else f" (seed {outlier.seed})"
    value, expected = number(outlier.value), number(outlier.expected)
    return f"{value} at {place(outlier.point)}{label}, where the others give {expected}"


def outlier_sentences(diagnostics: Diagnostics, *, plain: bool = False) -> str:
    """The wild runs with their seeds, and what they do to the coefficients; nothing if there are none."""
    outliers, fit = diagnostics.outliers, diagnostics.fit
    if not outliers:
        return ""
    count, them = (
        (f"One {fit.sample.unit} is an outlier", "it")
        if len(outliers) == 1
        else (f"{len(outliers):,} {fit.sample.unit}s are outliers", "them")
    )
    text = f"{count}: {few_points([_wild_run(outlier) for outlier in outliers])}. The fit keeps {them}."
    if not plain and (without := diagnostics.without_outliers) is not None:
        pairs = dict(
            zip(fit.names, zip(without.values(), fit.solution.coefficients, strict=True), strict=True)
        )
        moved = sorted(fit.names[1:] or fit.names, key=lambda name: -abs(pairs[name][0] - pairs[name][1]))
        shifts = [
            f"{name} would be {short(pairs[name][0])}, not {short(pairs[name][1])}" for name in moved[:FEW]
        ]
        text += f" Without {them} the coefficient {'; '.join(shifts)}."
    return text


def collinearity_sentences(diagnostics: Diagnostics, *, plain: bool = False) -> str:
    found = diagnostics.collinearity
    if not found.entangled:
        return ""
    widening = max(found.inflation.values()) ** 0.5
    text = f"The points can hardly tell {listing(found.entangled)} from the other terms"
    if plain:
        text += f", which makes intervals up to {number(widening, 2)} times as wide."
    else:
        text += " (near collinearity): "
        text += f"standard errors are up to {number(widening, 2)} times an orthogonal design's."
    # A campaign that chooses its own points has no use for the reader's.
    if found.extra_points and diagnostics.fit.settings.check is None:
        where = few_points([place(point) for point in found.extra_points])
        text += f" To bring that down to {number(found.mended**0.5, 2)}, also run: {where}."
    return text


def variance_sentence(diagnostics: Diagnostics) -> str:
    found = diagnostics.variance
    if found is None:
        return "Equal variances cannot be tested: that needs single runs that vary, at two points or more."
    size = (
        f"{number(found.ratio, 2)} times the least"
        if math.isfinite(found.ratio)
        else "not zero, as the least is"
    )
    verdict = "The variances may be equal:"
    if found.p < FINDING_LEVEL:
        verdict = "The variances differ:"
    elif found.ratio > UNEQUAL:
        verdict = "The runs are too few to show that the variances differ, though"
    return f"{verdict} the largest standard deviation is {size} (squared-ranks test, p {p_value(found.p)})."


def normality_sentence(diagnostics: Diagnostics) -> str:
    found = diagnostics.normality
    if found is None:
        return "Normality cannot be tested: that needs three single runs that vary at a point."
    verdict = "The runs may be normal:"
    if found.p < FINDING_LEVEL:
        verdict = "The runs are not normal:"
    elif abs(found.skewness) > SKEWED:
        verdict = "The runs are too few to show that they are not normal, though"
    return f"{verdict} their skewness is {number(found.skewness, 2)} (Shapiro-Wilk, p {p_value(found.p)})."


def diagnostic_sentences(diagnostics: Diagnostics) -> list[str]:
    """Every finding, the reassuring ones too."""
    lines = [variance_sentence(diagnostics), normality_sentence(diagnostics)]
    singly = diagnostics.fit.sample.of_single_runs
    # An interval that spans every power says nothing.
    if (power := diagnostics.box_cox) is not None and power.high - power.low < 2 * WIDEST_POWER:
        found = f"{power.power:.2f} ({power.low:.2f} to {power.high:.2f})"
        lines.append(f"The Box-Cox power of the {'runs' if singly else 'means'} is {found}.")
    return [
        *lines,
        outlier_sentences(diagnostics)
        or ("No run is an outlier." if singly else "Means cannot show outliers."),
        collinearity_sentences(diagnostics) or "There is no near collinearity.",
    ]


def warning_sentences(fitted: Fitted, diagnostics: Diagnostics, *, plain: bool = False) -> list[str]:
    """Only the findings that bear on this fit. CLS needs neither equal variances nor normal runs."""
    settings, replicated = fitted.settings, fitted.problem.noise == "replicated"
    lines = [
        *fitted.warnings,
        outlier_sentences(diagnostics, plain=plain),
        # The intervals of a surface do not come from the terms that sum it up.
        collinearity_sentences(diagnostics, plain=plain) if is_formula(fitted) else "",
    ]
    pooled = settings.estimator == "ols" or settings.test == "lack-of-fit"
    if replicated and pooled and diagnostics.variance and diagnostics.variance.p < FINDING_LEVEL:
        lines.append(
            f"{variance_sentence(diagnostics)} OLS and the lack-of-fit F assume otherwise; CLS does not."
        )
    if fitted.sample.common and pooled:
        lines.append("OLS and the lack-of-fit F take no account of common seeds; the defaults do.")
    delicate = settings.estimator not in ("cls", "ols", "rank") or settings.test in ("rao", "chi-square")
    if replicated and delicate and diagnostics.normality and diagnostics.normality.p < FINDING_LEVEL:
        lines.append(
            f"{normality_sentence(diagnostics)} On skewed runs, weighted and robust methods do not "
            "describe the mean; the defaults do."
        )
    return [line for line in lines if line]
