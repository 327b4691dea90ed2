"""How far the differences from the baseline, or a lone scenario's means, are from the wanted precision."""

from __future__ import annotations

import attrs
import numpy as np

from simreg.analysis.amounts import amount_for
from simreg.analysis.intervals import joint_tail
from simreg.analysis.side_by_side import level_means
from simreg.arguments import PRECISION
from simreg.control.scenarios.question import Question
from simreg.control.scenarios.responses import Observations, Observed
from simreg.factors import Vector

# Where no precision is given, a figure also answers the question once it is known to this share of a change's
# own size, or of the scatter of single runs' figures. The second bounds the price of a mean near zero or of a
# rare event, of which a percentage would take thousands of runs.
OWN_SIZE, SCATTER = 0.25, 0.1


@attrs.frozen(eq=False)
class Precision:
    """One response's half-widths, by scenario, and those that are `wanted`. See `Figures.ripening`."""

    response: str
    widths: Vector
    wanted: Vector
    ripening: Vector

    @property
    def growth(self) -> Vector:
        """The factor on each scenario's runs that would do. Above 1, it is not precise yet."""
        return np.nan_to_num((self.widths / self.wanted) ** 2, nan=2)


def _precision(question: Question, seen: Observations, name: str, observed: Observed) -> Precision:
    amount = amount_for("precision", question.precision or PRECISION, name, PRECISION)
    tail = joint_tail(question.confidence, len(seen.names) - 1)
    if question.alone:
        (low, high), mean = observed.response.mean_limits(tail), observed.sample.means
        widths, scales = np.maximum(high - mean, mean - low), observed.scales
        found, changes = observed.response.means(), np.zeros(1)
    else:
        base = seen.names.index(question.baseline)
        found = observed.response.differences(base)
        widths = found.margin(tail)
        widths[base] = 0
        means = level_means(observed.sample, base)
        changes = np.abs(means - means[base])
        # A scenario that is far off, or far noisier, need not be measured on the baseline's small scale.
        spreads = np.sqrt((observed.spreads**2 + observed.spreads[base] ** 2) / 2)
        scales = np.fmax(np.maximum(abs(observed.sample.means[base]), spreads), np.abs(found.estimate))
    wanted = observed.amount(amount, scales, question.tail)
    if question.precision is None:
        scatter = found.estimates.se * np.sqrt(found.counts / observed.parts)
        wanted = np.fmax(wanted, np.fmax(OWN_SIZE * changes, SCATTER * scatter))
        if observed.rare:
            # There is nothing to measure yet, and `Observations.watching` says how long to wait for it.
            wanted = np.fmax(wanted, widths)
    return Precision(name, widths, wanted, found.ripening(tail))


def precisions(question: Question, seen: Observations) -> list[Precision]:
    return [_precision(question, seen, name, observed) for name, observed in seen.responses.items()]
