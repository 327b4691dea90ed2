"""What all the runs say of the factors: which act, and how much the others could do."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs
import numpy as np
from scipy import special

from simreg.analysis.screening.others import Others, measure_others
from simreg.analysis.screening.search import LEAST_DF, find_factors, most_factors_act
from simreg.control.campaign.question import Question, Screen
from simreg.control.campaign.responses import PROOFS, is_fractional
from simreg.control.campaign.screening.view import View
from simreg.control.observations import known_mean, response_names
from simreg.curves import curve_names, summary_name
from simreg.expressions import SUMMARIES
from simreg.factors import Matrix, Vector, code_points
from simreg.runs import Batch, Runs, count_runs, output_names

# The chance that a look takes in an idle factor for a response. The second holds for anything else that is
# screened, and once a factor that joins would set back the fit.
LEVEL, STRICT_LEVEL = 0.1, 0.01
# A look takes the latest so many points, which bounds its memory. The screening ends there at the latest.
MOST_POINTS = 4_000
# The name under which the runs' failing is screened like a response.
FAILURES = ""


def _finite(batch: Batch, name: str) -> Vector:
    values = batch.outputs[name][batch.ok] if name in batch.outputs else np.zeros(0)
    return values[np.isfinite(values)]


@attrs.frozen(eq=False, slots=False)
class Evidence:
    question: Question
    runs: Runs

    @functools.cached_property
    def _batches(self) -> list[Batch]:
        return list(filter(len, self.runs.values()))[-MOST_POINTS:]

    @functools.cached_property
    def _coded(self) -> Matrix:
        return code_points(self.question.factors, [batch.point for batch in self._batches])

    def _means(self, name: str) -> Vector:
        """At each point, or NaN."""
        values = (_finite(batch, name) for batch in self._batches)
        return np.array([each.mean() if len(each) else np.nan for each in values])

    def _columns(self, means: Mapping[str, Vector]) -> dict[str, tuple[Matrix, Vector]]:
        """The points that have a value of each, and those values."""
        known = {name: np.isfinite(values) for name, values in means.items()}
        return {name: (self._coded[rows], means[name][rows]) for name, rows in known.items() if rows.any()}

    def _controlled(self, values: Vector) -> Vector:
        """Less the noise that the controls explain."""
        strays = [
            self._means(name) - (self._means(known_mean(name)) if mean is None else mean)
            for name, mean in self.question.controls.items()
        ]
        matrix = np.column_stack([np.ones(len(values)), *strays])
        rows = np.isfinite(matrix).all(axis=1) & np.isfinite(values)
        if not strays or rows.sum() <= LEAST_DF * matrix.shape[1]:
            return values
        return np.asarray(values - matrix[:, 1:] @ np.linalg.lstsq(matrix[rows], values[rows])[0][1:])

    @functools.cached_property
    def responses(self) -> Mapping[str, tuple[Matrix, Vector]]:
        question, outputs = self.question, output_names(self.runs)
        amounts = {"precision": question.precision, "tolerance": question.tolerance}
        works = any(batch.ok.any() for batch in self._batches)
        names = response_names(outputs, question.responses, question.controls, (), amounts) if works else []
        return self._columns({name: self._controlled(self._means(name)) for name in names})

    def _beside(self) -> dict[str, tuple[Matrix, Vector]]:
        """What else a factor may move, that the answer rests on: curves, controls' means, and failures."""
        names = [
            summary_name(kind, name) for name in curve_names(output_names(self.runs)) for kind in SUMMARIES
        ]
        means = {name: self._means(name) for name in (*names, *map(known_mean, self.question.controls))}
        if any(batch.errors for batch in self._batches):
            means[FAILURES] = np.array([1 - batch.ok.mean() for batch in self._batches])
        return self._columns(means)

    def look(self, screen: Screen) -> Screen:
        """Made afresh until the factors are settled, so that luck does not last."""
        factors, found = self.question.factors, dict[str, set[int]]()
        for name, (coded, values) in {**self._beside(), **self.responses}.items():
            level = LEVEL if name in self.responses and not screen.settled else STRICT_LEVEL
            found[name] = find_factors(factors, coded, values, level) if len(values) > LEAST_DF else set()
        for name, earlier in screen.found.items() if screen.settled else ():
            found[name] = found.get(name, set()).union(earlier)
        return attrs.evolve(
            screen,
            found={name: tuple(sorted(positions)) for name, positions in found.items()},
            all_act=screen.all_act
            or any(most_factors_act(factors, *each) for each in self.responses.values()),
            looked=count_runs(self.runs),
        )

    def _is_deterministic(self, name: str) -> bool:
        repeated = [values for batch in self.runs.values() if len(values := _finite(batch, name)) > 1]
        proofs = sum(int(is_fractional(values[1:]).sum()) for values in repeated)
        return (self.question.deterministic or proofs >= PROOFS) and not any(map(np.ptp, repeated))

    def others(self, view: View, name: str) -> Others:
        """Without noise, runs that differ only in the others show exactly what those do."""
        factors, confidence = self.question.factors, self.question.confidence
        found = measure_others(factors, *self.responses[name], view.positions, confidence)
        if not self._is_deterministic(name):
            return found
        variance, twins = 0.0, twins_of(view, name)
        if any(map(np.ptp, twins)):
            df = sum(len(values) - 1 for values in twins)
            doubt = special.stdtrit(df, (1 + confidence) / 2) / special.ndtri((1 + confidence) / 2)
            variance = max(
                sum(len(values) * values.var() for values in twins) / df * doubt**2, found.variance
            )
        return attrs.evolve(found, variance=float(variance) if twins else found.variance, deterministic=True)


def twins_of(view: View, name: str) -> list[Vector]:
    """The response's values in each group of points that differ only in the factors out of view."""
    groups = (np.concatenate([_finite(batch, name)[:1] for batch in group]) for group in view.groups.values())
    return [values for values in groups if len(values) > 1]
