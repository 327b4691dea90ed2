"""A campaign's outputs over time: the points that they need, and their mean curves."""

from __future__ import annotations

from collections.abc import Collection

from simreg.analysis.curves.output import CurveOutput
from simreg.control.campaign.experiment import Experiment
from simreg.control.observations import usable
from simreg.factors import Point

# A summary may be a plane where the curve is not. So many scattered points shape a curve and check its band.
POINTS_A_FACTOR, FEWEST_POINTS, MOST_POINTS = 15, 24, 90
# Those points share common seeds, even if later ones get their own. Among this many, that does not count.
OUTNUMBERED = 500


def points_for_curves(experiment: Experiment) -> int:
    """How many scattered points the curves still lack."""
    if not any(batch.curves for batch in experiment.runs.values()):
        return 0
    wanted = min(max(POINTS_A_FACTOR * len(experiment.question.factors), FEWEST_POINTS), MOST_POINTS)
    return wanted - len(experiment.scattered)


def curve_outputs(experiment: Experiment, dropped: Collection[tuple[Point, int]]) -> dict[str, CurveOutput]:
    question, batches = experiment.question, [experiment.runs[point] for point in experiment.good]
    if not (names := dict.fromkeys(name for batch in batches for name in batch.curves)):
        return {}
    batches = [usable(batch, dropped) for batch in batches]
    common = question.common and not (experiment.unpaired and len(batches) > OUTNUMBERED)
    return {
        name: CurveOutput(
            name, batches, question.region, experiment.region_points, question.confidence, common
        )
        for name in names
    }
