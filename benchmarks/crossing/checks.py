"""What must hold of every answer. A check is a function in `CHECKS` that yields what it finds wrong."""

import copy
import functools
import json
import math
import pickle
import random
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

import simreg

from .features import OUTPUTS, Case, Point, place
from .making import scenarios

Faults = Iterator[str]
# Chance hardly ever puts a truth so many half-widths from its estimate, or so many tolerances from a fit.
FAR_OFF = 5
# A deterministic model may cost so many repeats.
MOST_REPEATS = 5
SLIPS = (
    r"\bnan\b",
    r"\bNone\b(?! of)",
    r"(?<! is)[-+/ ]inf\b",
    r"np\.\w+",
    r"(?:Added|Ran|Made|Tried|[Aa]bout) 0 ",
    r"(?<![\d,.])1 (?:runs|points)\b",
    r" \(\)",
)
NUMBER = r"(-?[\d,]*\.?\d+(?:e[-+]?\d+)?)"


class Claim(NamedTuple):
    """An interval that an answer gives for a true mean."""

    response: str
    truth: float
    estimate: float
    low: float
    high: float

    @property
    def slack(self) -> float:
        return 1e-6 * abs(self.truth)

    @property
    def holds(self) -> bool:
        return self.low - self.slack <= self.truth <= self.high + self.slack


@attrs.frozen(slots=False)
class Made:
    case: Case
    answer: Any
    calls: list[tuple[Point, int]]
    folder: Path
    store: Path | None

    @property
    def metamodels(self) -> dict[str, simreg.Metamodel]:
        return self.answer if self.case.kind == "fit" else getattr(self.answer, "metamodels", {})

    @functools.cached_property
    def points(self) -> list[Point]:
        """Where to try a metamodel: anywhere that the model always works."""
        points = self.case.points(random.Random(0), 20)
        return [point for point in points if any(works(self.case, point, seed) for seed in range(1, 4))]

    @functools.cached_property
    def claims(self) -> list[Claim]:
        case, answer, found = self.case, self.answer, []
        ends = ["estimate", "low", "high"]
        for name, metamodel in self.metamodels.items() if (points := self.points) else ():
            rows = metamodel.predict(points)[ends].to_numpy()
            found += [
                Claim(name, case.model.mean(name, p), *row) for p, row in zip(points, rows, strict=True)
            ]
        if case.kind == "optimize":
            means = {name: each.mean for name, each in answer.constraints.items()} | {"y1": answer}
            found += [
                Claim(name, case.model.mean(name, answer.best), mean.estimate, mean.low, mean.high)
                for name, mean in means.items()
            ]
        for row in answer.means.itertuples() if case.kind in ("compare", "estimate") else ():
            truth = case.model.mean(
                row.response, scenarios(case)[row.scenario if case.kind == "compare" else "plan1"]
            )
            found.append(Claim(row.response, truth, row.estimate, row.low, row.high))
        return found

    def vouches_for(self, response: str) -> bool:
        """Whether the answer stands by its intervals, and was told no lie."""
        case = self.case
        if case.arguments.get("deterministic") and not case.model.output(response).exact:
            return False
        if "the same seed, so the intervals leave out" in str(getattr(self.answer, "warnings", "")):
            return False
        if case.kind in ("campaign", "fit"):
            trusted = self.metamodels[response].validation.verdict in ("valid", "adequate")
            return trusted and case.kind == "campaign" and not {"design", "model"} <= case.arguments.keys()
        return case.kind != "optimize" or self.answer.fresh


def works(case: Case, point: Point, seed: int) -> bool:
    try:
        values = case.model(seed, **point).values()
    except RuntimeError:
        return False
    return not any(value is None or (type(value) is float and not math.isfinite(value)) for value in values)


def _number(text: str) -> float:
    return float(text.replace(",", ""))


def essence(answer: Any) -> dict[str, Any]:
    """All that an answer says."""
    parts = answer if isinstance(answer, dict) else {"": answer}
    data = {name: json.loads(part.to_json()) for name, part in parts.items()}
    return {"JSON": data, "text": str(answer).splitlines(), "details": answer.details().splitlines()}


def difference(one: Any, other: Any, path: str = "") -> str:
    """Where two pieces of plain data first differ; nothing if they do not."""
    if isinstance(one, dict) and isinstance(other, dict):
        found = (difference(one.get(key), other.get(key), f"{path}/{key}") for key in one | other)
        return next(filter(None, found), "")
    if isinstance(one, list) and isinstance(other, list):
        found = (difference(*pair, f"{path}/{i}") for i, pair in enumerate(zip(one, other, strict=False)))
        return next(filter(None, found), "") or difference(len(one), len(other), f"{path}/length")
    return "" if one == other else f"{path}: {one!r:.200} against {other!r:.200}"


def limits_are_kept(made: Made) -> Faults:
    case, model = made.case, made.case.model
    if len(made.calls) > case.budget:
        yield f"the budget is broken: {len(made.calls)} runs"
    best = [made.answer.best] if case.kind == "optimize" else []
    for point in [point for point, _ in made.calls] + best:
        inside = all(0 <= place(factor, point[name]) <= 1 for name, factor in model.factors.items())
        whole = all(type(point[name]) is int for name, factor in model.factors.items() if factor.integer)
        if not (inside and whole and case.allowed(point)):
            yield f"a range or a rule is broken: {point}"
    if case.kind != "campaign":
        return
    repeats = len(made.calls) - len({tuple(sorted(point.items())) for point, _ in made.calls})
    if case.arguments.get("deterministic") and repeats and "in spite of" not in str(made.answer.warnings):
        yield f"deterministic=True, yet points were run again: {repeats}"
    plain = not model.troubles and not {"design", "model"} <= case.arguments.keys()
    if plain and all(OUTPUTS[kind].exact for kind in model.outputs.values()) and repeats > MOST_REPEATS:
        yield f"a deterministic model was repeated too often: {repeats}"


def no_run_is_lost(made: Made) -> Faults:
    case, answer = made.case, made.answer
    if case.kind == "fit":
        return
    runs, names = answer.runs, list(case.model.factors)
    if len(made.calls) - (len(runs) - answer.reused) not in (0, 1):
        yield f"runs are lost or made up: {len(made.calls)} calls, {len(runs)} rows, {answer.reused} reused"
    if lost := {seed for _, seed in made.calls} - set(runs["seed"]):
        yield f"seeds are not among the runs: {lost}"
    keys = names if case.kind in ("campaign", "optimize") else ["scenario"]
    if runs.duplicated([*keys, "seed"]).any():
        yield "one run counts twice"
    if (runs["status"] == "failed").sum() != len(answer.failures):
        yield "the failures are not those of the runs"
    if not case.model.troubles and len(answer.failures):
        yield f"a sound model failed: {answer.failures['traceback'].iloc[0]}"
    # Under common seeds, a budget pays for whole replicates only.
    spare = len(runs.drop_duplicates(keys)) if case.arguments.get("seeds") == "common" else 0
    if case.kind == "campaign" and answer.stopped == "budget" and len(made.calls) + spare < case.budget:
        yield f"the budget is said to be spent, and is not: {len(made.calls)} runs"


def an_answer_is_given(made: Made) -> Faults:
    """A sound model gets a metamodel from three runs more than a plane has slopes."""
    case, answer = made.case, made.answer
    slopes = sum(len(f.levels) - 1 if f.qualitative else 1 for f in case.model.factors.values())
    plain = not case.model.troubles and not case.arguments.keys() & {"design", "model", "transform"}
    lacking = len(made.metamodels) < len(case.model.outputs)
    if case.kind == "campaign" and plain and case.budget >= slopes + 3 and lacking:
        yield f"a response has no metamodel: only {list(answer.metamodels)} have"
    invalid = [name for name, each in made.metamodels.items() if each.validation.verdict == "invalid"]
    if case.kind == "campaign" and plain and answer.stopped == "precise" and invalid:
        yield f"precise, yet invalid: {invalid}"
    if case.kind in ("campaign", "compare", "estimate"):
        done = answer.stopped != "budget" or getattr(answer, "valid", False)
        if (answer.stopped != "budget" and answer.runs_needed) or not (done or answer.runs_needed):
            yield f"the runs needed belie the ending: {answer.stopped}, {answer.runs_needed}"
        if answer.stopped in ("time", "interrupted"):
            yield f"it ended for no reason: {answer.stopped}"


def copies_say_the_same(made: Made) -> Faults:
    """The first copy is made before anything is printed, and so before any figure is worked out."""
    answer = made.answer
    copies = {"pickling": pickle.loads(pickle.dumps(answer))}
    before = None if isinstance(answer, dict) else answer.to_json()
    said = essence(answer)
    if "page" in made.case.features:
        answer.report(made.folder / "page.html")
    if before not in (None, before and answer.to_json()):
        yield "printing changes the JSON"
    copies["copying"] = copy.deepcopy(answer)
    if made.store:
        copies["loading"] = simreg.load(made.store)
        if not copies["loading"].runs.equals(answer.runs):
            yield "loading changes the runs"
    for way, other in copies.items():
        if found := difference(said, essence(other)):
            yield f"{way} changes the answer: {found}"
    for metamodel in made.metamodels.values() if (points := made.points) else ():
        saved = simreg.load(metamodel.save(made.folder / "saved.simreg"))
        if not saved.predict(points).equals(metamodel.predict(points)):
            yield "saving changes the predictions"
        if found := difference(json.loads(metamodel.to_json()), json.loads(saved.to_json())):
            yield f"saving changes the answer: {found}"


def intervals_make_sense(made: Made) -> Faults:
    claims = made.claims
    for claim in claims:
        if claim.low > claim.estimate + claim.slack or claim.high < claim.estimate - claim.slack:
            yield f"an estimate is outside its interval: {claim}"
        chance = made.case.model.output(claim.response).chance and made.case.kind != "fit"
        if chance and (claim.low < 0 or claim.high > 1):
            yield f"a chance is outside 0 to 1, in {made.case.kind}: {claim}"
    for name in {claim.response for claim in claims if made.vouches_for(claim.response)}:
        tolerance = made.metamodels[name].validation.tolerance if made.metamodels else 0
        own = [claim for claim in claims if claim.response == name]
        far = [
            claim
            for claim in own
            if abs(claim.truth - claim.estimate)
            > max(
                FAR_OFF * max(claim.high - claim.estimate, claim.estimate - claim.low), tolerance, claim.slack
            )
        ]
        # A verdict leaves out a twentieth of the region, which may hold a few of the points.
        if len(far) > len(own) / 4:
            yield f"sure and wrong, in {made.case.kind}: {far[0]}"
    for name, metamodel in made.metamodels.items():
        shares = metamodel.shares.to_numpy(float)
        if np.any((shares < -1e-9) | (shares > 1 + 1e-9)):
            yield f"a share is outside 0 to 1: {name}"


def words_are_whole(made: Made) -> Faults:
    reasons = [decision.reason for decision in getattr(made.answer, "decisions", ())]
    text = " ".join(" ".join([str(made.answer), *reasons]).split())
    if found := re.search("|".join(SLIPS), text):
        around = text[max(found.start() - 70, 0) : found.end() + 40]
        yield f"a slip in the words, {found[0].strip()!r}: {around}"
    most = 25 if len(made.case.model.outputs) == 1 else 45
    if made.case.kind == "campaign" and len(str(made.answer).splitlines()) > most:
        yield "the answer is too long"


def words_agree_with_tables(made: Made) -> Faults:
    answer, text = made.answer, " ".join(str(made.answer).split())
    for error, asked in re.findall(rf"Good to within {NUMBER} [^(]*\((?:the tolerance is )?{NUMBER}", text):
        if _number(error) > _number(asked):
            yield f"good, yet beyond the tolerance: {error} and {asked}"
    for error, asked in re.findall(rf"off by (?:up to )?{NUMBER}[^.]*beyond the tolerance of {NUMBER}", text):
        if _number(error) < _number(asked):
            yield f"beyond the tolerance, yet within it: {error} and {asked}"
    for spent in re.finditer(rf"(?:Spent|It made) {NUMBER} (?:new )?run", text):
        if _number(spent[1]) not in (len(answer.runs), len(answer.runs) - answer.reused):
            yield f"the runs in words are not those in the table: {spent[0]}, {len(answer.runs)} rows"
    if (again := re.search(r"budget=(\d+)", text)) and int(again[1]) <= made.case.budget:
        yield f"the advised budget is no larger: {again[0]}"
    for name, metamodel in made.metamodels.items():
        label = re.search(rf"\b{name}: ([A-Z]+)\.", text)
        if label and label[1] not in (metamodel.validation.verdict.upper(), "CONSTANT"):
            yield f"the verdict in words is another: {label[0]}"
        yield from _effects_agree(name, metamodel)
    if made.case.kind == "compare":
        yield from _changes_agree(answer, text)


def _effects_agree(name: str, metamodel: simreg.Metamodel) -> Faults:
    text, effects = str(metamodel), metamodel.effects
    for factor, verb in re.findall(rf"^ +(x\d+) .* from \S+ to \S+ (raises|lowers) {name} by", text, re.M):
        if (effects.loc[factor, "change"] > 0) != (verb == "raises"):
            yield f"an effect's direction in words is another: {factor} {verb} {name}"
    for size, names in re.findall(r"No clear effect, at most (\d+)%[^:]*: ([^.]*)", " ".join(text.split())):
        for factor in re.findall(r"x\d+", names):
            if (
                metamodel.shares.loc[factor, "total"] > int(size) / 100 + 1e-6
                or effects.loc[factor, "matters"]
            ):
                yield f"no clear effect in words, but one in the table: {factor} on {name}"


def _changes_agree(answer: simreg.Comparison, text: str) -> Faults:
    means = answer.means.set_index(["scenario", "response"])["estimate"]
    for row in answer.differences.itertuples():
        own, base = (means.get((name, row.response), math.nan) for name in (row.scenario, answer.baseline))
        if abs(own - base - row.estimate) > 1e-6 * (abs(own) + abs(base)):
            yield f"the means and the changes do not add up: {own} - {base}, {row.estimate}"
        said = re.search(rf"- {row.scenario} (raises|lowers) {row.response} by", text)
        if said and not (row.low > 0 if said[1] == "raises" else row.high < 0):
            yield f"a change in words is not in the table: {said[0]}, {row.low} to {row.high}"


CHECKS = (
    copies_say_the_same,
    limits_are_kept,
    no_run_is_lost,
    an_answer_is_given,
    intervals_make_sense,
    words_are_whole,
    words_agree_with_tables,
)
