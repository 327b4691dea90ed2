"""What to do next."""

from __future__ import annotations

from collections.abc import Sequence

from simreg.analysis.fitted import Fitted
from simreg.factors import Level
from simreg.report.families import is_formula
from simreg.report.text.plain.trust import fits_every_cell, holds
from simreg.report.text.syntax import Syntax
from simreg.report.text.words import few_points, place
from simreg.terms import interactions, squares

# Kriging is worth a try with this many points for each factor.
SCATTERED = 6
# Only the user knows which part of a range is wanted, so no part is named.
NARROWER = "narrow the ranges round the settings that you care about"


def table_advice(fitted: Fitted, proposed: Sequence[dict[str, Level]], syntax: Syntax) -> str:
    """After a poor verdict, for someone who makes the runs themselves; else nothing."""
    found, sample = fitted.validation, fitted.sample
    if not sample.scale or fits_every_cell(fitted):
        return ""
    if holds(fitted):
        return "Make more replicates at each point, to be sure of the fit." if found.blunt else ""
    if not is_formula(fitted):
        return f"Run more points, scattered over the region, or {NARROWER}."
    if found.verdict == "untestable":
        where = few_points([place(point) for point in proposed])
        return f"To allow a test, also run: {where}." if proposed else "To allow a test, fit fewer terms."
    plain = fitted.settings.transform is not None and fitted.transform.power == 1 and not fitted.ranking
    worth_trying = {
        ("transform", "auto"): plain and sample.means.min() > 0,
        ("model", "interactions"): not set(interactions(sample.factors)) <= set(fitted.terms),
        ("model", "quadratic"): not set(squares(sample.factors)) <= set(fitted.terms),
        ("model", "kriging"): len(sample.points) >= SCATTERED * (len(sample.factors) + 1),
    }
    remedies = [syntax.argument(*remedy) for remedy, worth in worth_trying.items() if worth]
    if not remedies:
        return f"No richer formula suits these points, so {NARROWER}."
    return f"Try {', then '.join(remedies)}. Failing that, {NARROWER}."


def further_reading(syntax: Syntax, *, usable: bool) -> str:
    report = "--report page.html" if syntax.command else '.report("page.html")'
    what_if = " and tries any setting" if usable else ""
    return f"{report} draws this{what_if}; {syntax.details} has the statistics."
