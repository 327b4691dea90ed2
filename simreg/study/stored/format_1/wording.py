"""What the sentences of simreg 0.1.0 say about a campaign's rounds."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs

from simreg.analysis.transforms import IDENTITY, NAMED_TRANSFORMS
from simreg.control.campaign.question import Model
from simreg.control.plan import Decision
from simreg.errors import SimregError
from simreg.factors import Factors, Point, describe_point, factor_names
from simreg.runs import Runs
from simreg.terms import Term, Terms, read_terms

Purpose: TypeAlias = Literal[
    "start", "pilot", "repair", "rerun", "confirm", "check", "augment", "replicate", "failure", "stop"
]
_POINTS, _RUNS = r"(?P<points>[\d,]+)", r"(?P<runs>[\d,]+)"
# A round's last decision says what it was for. The first pattern that fits counts.
_PURPOSES: tuple[tuple[Purpose, str], ...] = (
    ("start", r"Started from |Added [\d,]+ points?: the design alone"),
    ("pilot", r"Ran a pilot of (?P<replicates>\d+) "),
    ("repair", rf"Added {_POINTS} points? \({_RUNS} runs?\): the simulation fails at "),
    ("rerun", rf"Made {_RUNS} runs? on new seeds"),
    ("confirm", rf"Made {_RUNS} more runs? before paying"),
    ("check", rf"Added {_POINTS} fresh points? \({_RUNS} runs?\)"),
    ("augment", rf"Added {_POINTS} points? \({_RUNS} runs?\)"),
    ("replicate", rf"Added {_RUNS} runs? at {_POINTS} point"),
    ("failure", r"Stopped because the simulation fails at "),
    ("stop", r"Stopped because "),
)
HOPELESS = "No transform, interaction or square mends that."
# A term's name has no spaces or commas, but for those inside backticks.
_TERM = r"(?:`[^`]+`|[^\s,`])+"


@attrs.frozen
class Aim:
    """What a round was for, with those of its numbers that the sentence gives."""

    purpose: Purpose
    runs: int = 0
    points: int = 0
    replicates: int = 0


def _number(text: str) -> int:
    return int(text.replace(",", ""))


def read_aim(decisions: Sequence[Decision]) -> Aim:
    for purpose, pattern in _PURPOSES:
        if found := re.match(pattern, decisions[-1].reason):
            numbers = {name: _number(text) for name, text in found.groupdict().items()}
            if purpose == "start":
                counts = re.findall(r"([\d,]*\d) point", " ".join(each.reason for each in decisions))
                numbers = dict.fromkeys(("runs", "points"), sum(map(_number, counts)))
            return Aim(purpose, **numbers)
    raise ValueError(f"no round ends with the decision {decisions[-1].reason!r:.80}")


def read_hopeless(stop: Decision, response: str) -> str:
    """The advice on a response that no model fitted, or else nothing."""
    parts = (part.partition(HOPELESS) for part in stop.reason.split(" Also at "))
    own = (verdict + advice for misfit, verdict, advice in parts if f" the mean of {response} is " in misfit)
    return next(own, "")


def read_dropped(
    decisions: Sequence[Decision], factors: Factors, runs: Runs
) -> tuple[set[tuple[Point, int]], int]:
    """The outliers that a round names as dropped, and how many it dropped: it names three at most."""
    reason = decisions[0].reason
    if not (found := re.match(rf"Dropped {_RUNS} run", reason)):
        return set(), 0
    named = {
        (point, int(replicate))
        for seed in re.findall(r"\(seed (\d+)\)", reason)
        for point, batch in runs.items()
        for replicate in batch.replicates[batch.seeds == int(seed)]
        if f" at {describe_point(factors, point)} (seed {seed})" in reason
    }
    return named, _number(found["runs"])


def read_model(decisions: Sequence[Decision], response: str, model: Model, factors: Factors) -> Model | None:
    """The response's model after a round's decisions. None if they do not spell out all of the change."""
    name, transform = re.escape(response), model.transform
    came: list[str] = []
    went: list[str] = []
    for decision in decisions:
        reason = re.sub(r" \(coefficient [^()]*\)", "", decision.reason)
        reason = re.split(r": (?:the largest gap|it is simpler|it fits the|the runs no longer)|\.$", reason)[
            0
        ]
        if found := re.fullmatch(
            rf"Modelled {name} (?:without a transform|as (.+)), which costs no runs", reason
        ):
            labels = {each.label(response): each for each in NAMED_TRANSFORMS}
            transform = labels[found[1]] if found[1] else IDENTITY
        elif found := re.fullmatch(rf"Modelled {name} in terms of (.+)", reason):
            came.append(found[1])
        elif found := re.fullmatch(rf"Gave the metamodel of {name} (.+?)(?:, in place of (.+))?", reason):
            came.append(found[1])
            went += filter(None, [found[2]])
        elif found := re.fullmatch(rf"Took (.+) out of the metamodel of {name}", reason):
            went.append(found[1])
    if not came and not went:
        return Model(model.terms, transform)
    try:
        return Model(_changed(model.terms, _listed(came), _listed(went), factors), transform)
    except (SimregError, LookupError):
        return None


def _listed(listings: Sequence[str]) -> list[Term]:
    """The terms of lists such as 'a, b and c'. One that ends in 'and 5 more' cannot be read."""
    terms: list[Term] = []
    for listing in listings:
        if not re.fullmatch(rf"{_TERM}(?:(?:, {_TERM})* and {_TERM})?", listing):
            raise LookupError(listing)
        names = re.findall(_TERM, listing)
        terms += read_terms(" + ".join([*names[:-2], names[-1]]))
    return terms


def _changed(terms: Terms, came: Sequence[Term], went: Sequence[Term], factors: Factors) -> Terms:
    """In the order that every chosen model had: main effects, interactions, squares."""
    forms = {term.factors[0]: term for term in (*terms, *came) if len(term.pieces) == 1}
    mains = [forms[name] for name in factor_names(factors)]
    extras = {term for term in (*terms, *came) if len(term.pieces) > 1} - set(went)
    pairs = (*itertools.combinations(mains, 2), *zip(mains, mains, strict=True))
    ordered = [term for a, b in pairs if (term := Term(a.pieces + b.pieces)) in extras]
    if len(ordered) < len(extras):
        raise LookupError(extras)
    return (*mains, *ordered)
