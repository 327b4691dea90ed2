"""The words in which the controller explains its choice of a model."""

from __future__ import annotations

import numpy as np

from simreg.analysis.kriging.fitting import size_problem
from simreg.analysis.regression.projection import project
from simreg.analysis.regression.ranks import rank_table
from simreg.analysis.transforms import IDENTITY
from simreg.analysis.validation.misfit import Reach
from simreg.control.campaign.choice import Choice
from simreg.control.campaign.experiment import Experiment
from simreg.control.campaign.question import Track
from simreg.control.campaign.trial import Trial, columns_at
from simreg.control.plan import Decision
from simreg.errors import listing
from simreg.factors import describe_point
from simreg.terms import Term, main_effects, term_columns


def misfit(trial: Trial) -> str:
    sample, i = trial.observed.sample, trial.worst
    gap = trial.test.gaps[i]
    strength = "" if trial.observed.certain else f"t = {abs(trial.test.t[i]):.3g}, "
    return (
        f"at {describe_point(sample.factors, sample.points[i])} the mean of {sample.response} is "
        f"{abs(gap):.3g} {'above' if gap > 0 else 'below'} the fit "
        f"({strength}tolerance {trial.observed.tolerance:.3g})"
    )


def _evidence_for(trial: Trial, term: Term) -> str:
    found = trial.coefficients
    columns = term_columns(trial.observed.sample.factors, trial.model.terms)[term]
    j = columns.start + int(np.abs(found.estimate[columns]).argmax())
    noise = "" if trial.observed.certain else f", se {found.se[j]:.2g}"
    return f"{term.name} (coefficient {found.estimate[j]:.3g}{noise})"


def changes(before: Trial, trial: Trial) -> list[Decision]:
    """What differs in the new model, and what that gained."""
    old, new, response = before.model, trial.model, trial.observed.sample.response
    now, was = (float(np.abs(each.test.gaps).max()) for each in (trial, before))
    gain = f"the largest gap between a mean and the fit is {now:.3g}"
    if now < was:
        gain += f", where it was {was:.3g}"
    elif len(new.terms) < len(old.terms):
        gain = f"it is simpler, and {gain}"
    else:
        gain = f"it fits the well-measured points better, and {gain}"
    gain += f" (tolerance {trial.observed.tolerance:.3g})"
    came = [term for term in new.terms if term not in old.terms]
    went = [term for term in old.terms if term not in new.terms]
    forms = [term.name for term in came if len(term.pieces) == 1]
    decisions = []
    if new.transform != old.transform:
        how = "without a transform" if new.transform == IDENTITY else f"as {new.transform.label(response)}"
        decisions.append(Decision("transform", f"Modelled {response} {how}, which costs no runs: {gain}."))
    if forms:
        decisions.append(Decision("transform", f"Modelled {response} in terms of {listing(forms)}: {gain}."))
    added = [_evidence_for(trial, term) for term in came if len(term.pieces) > 1]
    removed = [term.name for term in went if len(term.pieces) > 1]
    if added:
        instead = f", in place of {listing(removed)}" if removed else ""
        gain = "" if decisions else f": {gain}"
        decisions.append(
            Decision("augment", f"Gave the metamodel of {response} {listing(added)}{instead}{gain}.")
        )
    elif removed:
        reason = (
            f"Took {listing(removed)} out of the metamodel of {response}: the runs no longer call for that."
        )
        decisions.append(Decision("augment", reason))
    return decisions


def _ranked_factors(trial: Trial) -> list[str]:
    """By rank regression, which needs no more than that the response rises or falls with each."""
    sample = trial.observed.sample
    mains = main_effects(sample.factors)
    projection = project(columns_at(sample.factors, mains, sample.points))
    assert projection is not None
    slopes = np.abs(projection.weights @ rank_table(sample.means).rank(sample.means))
    sizes = {
        term.factors[0]: slopes[where].max() for term, where in term_columns(sample.factors, mains).items()
    }
    return sorted(sizes, key=lambda name: -sizes[name])


def giving_up(experiment: Experiment, choice: Choice) -> str:
    trial, question = choice.trial, experiment.question
    ranked = _ranked_factors(trial)
    order = (
        f"By rank regression the factors matter in this order: {listing(ranked)}. " if len(ranked) > 1 else ""
    )
    kriging = size_problem(question.factors, 0) or ""
    if question.kind == "polynomial":
        kriging = "Leave out `model`, and the campaign goes on with Kriging."
    advice = f"Try a narrower region, round the settings that you care about. {kriging}".strip()
    return f"No transform, interaction or square mends that. {order}{advice}"


def _why_no_formula(trial: Trial, reach: Reach) -> str:
    """That none fits is said only beside an error beyond the tolerance."""
    name, tolerance = trial.observed.sample.response, trial.observed.tolerance
    size = f"{reach.least:.3g} or more" if np.isfinite(reach.least) else "an unbounded amount"
    off = f"is off by {size} in parts of the region"
    if trial.fails and abs(trial.test.gaps[trial.worst]) > tolerance:
        return f"No formula fits {name}: {misfit(trial)}"
    if reach.real and reach.least > tolerance:
        return f"No formula fits {name}: the best one {off} (tolerance {tolerance:.3g})"
    if reach.real and reach.least > tolerance / 2:
        return f"The best formula for {name} {off}, too near the tolerance of {tolerance:.3g} to rely on"
    if reach.real and trial.observed.sample.noiseless:
        return f"No formula is exact for {name}, and without noise a surface comes closer on the same runs"
    return f"It would take many runs to show that a formula for {name} is within {tolerance:.3g}, if one is"


def kriging_needed(experiment: Experiment, trial: Trial, reach: Reach) -> Decision:
    why = _why_no_formula(trial, reach)
    return Decision("kriging", f"{why}. Went on with Kriging, which follows any shape.{_seeds(experiment)}")


def kriging_asked(experiment: Experiment, name: str) -> Decision:
    why = (
        "as asked" if experiment.question.kind else "since a formula's transform needs every mean above zero"
    )
    return Decision("kriging", f"Modelled {name} by Kriging, {why}.{_seeds(experiment)}")


def _seeds(experiment: Experiment) -> str:
    if not experiment.question.common or experiment.unpaired:
        return ""
    return " From here each run has a seed of its own: common seeds would put one luck in the whole surface."


def formula_after_all(trial: Trial) -> Decision:
    name, model = trial.observed.sample.response, trial.model
    terms = f"{model.transform.label(name)} in terms of {listing(term.name for term in model.terms)}"
    return Decision("augment", f"With these points a formula holds for {name} after all: {terms}.")


def surface_error(name: str, track: Track) -> str:
    return (
        f"95% of the region is known to within {track.half_width:.3g} for {name} (tolerance {track.goal:.3g})"
    )
