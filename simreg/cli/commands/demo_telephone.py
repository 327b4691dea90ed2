"""The experiment of Hopmans and Kleijnen on a telephone exchange, repeated on our own wiring."""

from __future__ import annotations

import attrs

import simreg
from simreg.models import call_log, reference_mean
from simreg.report import plots
from simreg.report.cells import Cell
from simreg.report.displays import Described
from simreg.report.document import Block, Document, Pictures, Section, Table, Text, Tone, Verdict
from simreg.report.format import strict_json

TRAFFIC = 28.7
SUBRUNS = 15
CALLS = 10_665
# About 35 mean holding times, after which nothing is left of the empty start.
WARMUP = 1000
TARGET_PERCENT = 1.0
QUESTION = f"Is blocking above {TARGET_PERCENT:g}%?"
BEST = "Erlang B control"
HEADER = ("estimator", "blocking, %", "se", "95% interval", "gain")
SETTING = (
    f"The experiment is that of Hopmans and Kleijnen: {TRAFFIC} erlang, and one run cut into {SUBRUNS} "
    f"subruns of {CALLS:,} calls. Their paper does not give the wiring, so this one is ours: 42 lines for 4 "
    "groups, each hunting over 6 lines of its own, 4 shared with a neighbour and 10 common to all."
)
EXPLANATION = (
    "The gain is how many times the calls the crude mean would need to be as precise. The Erlang B control "
    "is the blocking of 39 fully available lines offered the same calls, whose mean is known exactly. The "
    "paper used the arrival rate, and on its wiring found 1.45% with a gain of 3.84. On ours, over many "
    "subruns, the arrival rate gains only about 1.3, and the Erlang B control about 6."
)


@attrs.frozen
class Row:
    """The blocking in percent by one estimator, with its 95% interval."""

    estimate: float
    se: float
    low: float
    high: float
    gain: float

    @property
    def cells(self) -> list[Cell]:
        estimate, se = (Cell(f"{value:.3f}", value) for value in (self.estimate, self.se))
        interval = Cell(f"{self.low:.3f} to {self.high:.3f}", None, self.low, self.high)
        return [estimate, se, interval, Cell(f"{self.gain:.2f}", self.gain)]


@attrs.frozen
class Experiment(Described):
    estimates: dict[str, Row]

    @property
    def above_target(self) -> bool | None:
        """None when the interval holds the target."""
        best = self.estimates[BEST]
        return None if best.low <= TARGET_PERCENT <= best.high else best.low > TARGET_PERCENT

    def _describe(self) -> Document:
        best = self.estimates[BEST]
        word = {True: "Yes", False: "No", None: "This run cannot tell"}[self.above_target]
        evidence = f"It is {best.estimate:.2f}% (95% interval {best.low:.2f}% to {best.high:.2f}%)."
        tone: Tone = "doubt" if self.above_target is None else "good"
        intervals = {name: (row.estimate, row.low, row.high) for name, row in self.estimates.items()}
        answer: list[Block] = [
            Verdict(tone, word.upper(), QUESTION, evidence, printed=f"{QUESTION} {word}. {evidence}"),
            Pictures(lambda: [plots.estimates.estimates_plot(intervals, HEADER[1], target=TARGET_PERCENT)]),
            Table(HEADER, [[name, *row.cells] for name, row in self.estimates.items()]),
        ]
        setting = [Text(SETTING), Text(EXPLANATION)]
        return Document(
            title="Telephone exchange",
            answer=lambda form: [*answer, *setting] if form.brief else answer,
            sections=lambda _: [Section("Setting", "The experiment", setting)],
        )

    def to_json(self) -> str:
        setting = {"traffic": TRAFFIC, "subruns": SUBRUNS, "calls": CALLS, "description": SETTING}
        return strict_json(
            {"target": TARGET_PERCENT, "above_target": self.above_target, **attrs.asdict(self), **setting}
        )


def repeat_experiment(seed: int) -> Experiment:
    log = call_log(TRAFFIC, calls=WARMUP + SUBRUNS * CALLS, streams=seed)
    blocking = simreg.subruns(100 * log.lost, count=SUBRUNS, warmup=WARMUP)
    controls = {
        # The mean of one over a subrun's average gap is a hair above the rate itself.
        "arrival rate control": (1 / blocking.cut(log.gaps), TRAFFIC * CALLS / (CALLS - 1)),
        BEST: (100 * blocking.cut(log.lost_by_reference), reference_mean(TRAFFIC)),
    }
    estimates = {"crude mean": Row(blocking.estimate, blocking.se, blocking.low, blocking.high, 1.0)}
    for name, (control, mean) in controls.items():
        found = simreg.control_variates(blocking, control, mean)
        estimates[name] = Row(found.estimate, found.se, found.low, found.high, found.gain)
    return Experiment(estimates)
