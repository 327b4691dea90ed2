"""A kind of study is a controller, an answer and a row. A toy kind is written here, and has all the rest."""

import itertools
from pathlib import Path
from pkgutil import resolve_name

import attrs
import pytest

import simreg
from simreg.api.answer import StudyAnswer
from simreg.api.kinds import options as forms
from simreg.api.kinds import registry
from simreg.api.kinds.options import Option
from simreg.api.kinds.registry import Kind, Summary, kinds
from simreg.api.start import Started
from simreg.cli.study_options import options_of
from simreg.control.plan import Decision, History, Plan
from simreg.report.document import Document, Text
from simreg.runs import Order
from simreg.study.rounds import Controller
from simreg.study.stored.answer import outcome_of
from simreg.tables.frames import runs_frame


def climb(
    simulation,
    factors,
    level,
    *,
    stride=1,
    budget=50,
    where=None,
    reuse=None,
    seed=0,
    fixed=None,
    store=None,
):
    return Started(CLIMB, locals()).finish()


def climb_study(study, level, stride, budget):
    return study.asking({"level": float(level), "stride": stride}, frozenset())


def crossing(study, runs):
    over = [point[0] for point, batch in runs.items() if batch.outputs["cost"][0] > study.settings["level"]]
    return min(over, default=None)


def step(study, last, runs):
    if last is not None and crossing(study, runs) == last:
        return Plan(last, (Decision("stop", "It is above the level."),), stopped="crossed")
    value = int(study.factors[0].low) if last is None else last + study.settings["stride"]
    return Plan(value, (Decision("try", f"Tried {value}."),), (Order((value,), range(1, 2)),))


@attrs.frozen
class Outcome:
    history: History
    decisions: tuple[Decision, ...]
    crossing: int | None
    notes: tuple[str, ...] = ()


def conclude(study, history) -> Outcome:
    return Outcome(history, history.decisions, crossing(study, history.runs))


CONTROLLER = Controller(lambda study: study, step, int, conclusion=f"{__name__}:conclude")


class Climb(StudyAnswer):
    def __init__(self, study, history):
        self.study = study
        self.outcome, self.remarks = outcome_of(study, CONTROLLER, history)
        self.runs = runs_frame(study.factors, history.runs)

    def _data(self, settings):
        return {"crossing": self.outcome.crossing, "stopped": self.stopped, "settings": settings}

    def _describe(self):
        return Document(title="A climb", answer=lambda _: [Text(f"It crosses at {self.outcome.crossing}.")])


CLIMB = Kind(
    name="climb",
    noun="a climb",
    about="Raise a factor until the cost passes a level.",
    functions=(climb,),
    options=(
        Option("level", forms.NUMBER, "COST", "To pass. <default>"),
        Option("stride", forms.WHOLE, "N", "Between two tries. <default>"),
    ),
    reader=f"{__name__}:climb_study",
    controller=f"{__name__}:CONTROLLER",
    answer=f"{__name__}:Climb",
    summary=lambda answer: Summary(
        "Crossing", {"a": answer.outcome.crossing}, {"crossing": answer.outcome.crossing}
    ),
    implied_by="level",
)
# The cost is 3 * a, give or take 0.05, so it passes 20 at a = 7.
LINE = "climb plane.py:plane -f a=0:30 --fixed b=0 --inline"


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "ROWS", (*registry.ROWS, f"{__name__}:CLIMB"))


@pytest.mark.usefixtures("registered")
class TestANewKind:
    def test_has_a_subcommand_with_its_own_options_and_the_shared_ones(self, shell):
        assert "Raise a factor until" in shell("--help").out
        helped = " ".join(shell("climb --help").out.split())
        assert "--level COST To pass. Required. --stride N Between two tries. Default: 1. --where" in helped
        assert "stored ones too. Default: 50." in helped
        assert "--precision" not in helped
        assert shell(f"{LINE} --level 20 --stride 5 --json").json["crossing"] == 10
        assert "A climb needs --level" in shell(LINE).err

    def test_has_its_keys_in_a_study_file(self, shell, write):
        study = 'simulation = "plane.py:plane"\ninline = true\nfactors = { a = [0, 30] }\nfixed = { b = 0 }\n'
        write("up.toml", f"{study}level = 20\nstride = 5")
        assert shell("run up.toml --json").json["crossing"] == 10
        assert shell("climb up.toml --stride 4 --json").json["crossing"] == 8
        assert "describes a climb, which takes no precision" in shell("run up.toml --precision 1").err
        write("up.toml", f"{study}level = 20\nstride = 0.5")
        assert "stride must be a whole number" in shell("run up.toml").err
        write("up.toml", f"{study}stride = 5")
        assert 'belongs to kind = "climb"' in shell("run up.toml").err

    def test_is_stored_resumed_read_and_reused(self, shell):
        assert shell(f"{LINE} --level 20 --budget 4 --json").json["stopped"] == "budget"
        assert "Stopped at its budget" in shell("status plane.db").out
        resumed = shell(f"{LINE} --level 20 --json")
        assert (resumed.json["crossing"], "Resumed from plane.db" in resumed.err) == (7, True)

        loaded = simreg.load("plane.db")
        assert (type(loaded), loaded.to_dict(), list(loaded.runs["a"])) == (Climb, resumed.json, [*range(8)])
        status = shell("status plane.db").out
        assert status.startswith("A climb of plane.py:plane, over a.\nFinished: crossed.")
        assert "Crossing: a=7." in status
        assert shell("status plane.db --json").json["crossing"] == 7
        assert shell("report plane.db").out == "It crosses at 7.\n"
        assert "It crosses at 7." in Path("plane.html").read_text(encoding="utf-8")
        assert "the same as the stored run" in shell("replay plane.db 3").out

        higher = shell(f"{LINE} --level 26 --reuse plane.db --budget 3 --json").json
        assert (higher["crossing"], higher["reuse"]["used"]) == (9, 8)

    def test_has_its_answer_kept_as_data(self, shell, monkeypatch):
        shell(f"{LINE} --level 20")
        monkeypatch.setitem(globals(), "crossing", lambda study, runs: -1)
        assert simreg.load("plane.db").outcome.crossing == 7

    def test_leaves_its_answer_on_ctrl_c(self):
        calls = itertools.count()

        def tiring(a):
            if next(calls) == 4:
                raise KeyboardInterrupt
            return {"cost": a}

        with pytest.raises(KeyboardInterrupt) as caught:
            climb(tiring, {"a": (0, 30)}, 20)
        assert (caught.value.answer.stopped, len(caught.value.answer.runs)) == ("interrupted", 3)


@pytest.mark.parametrize("kind", kinds().values(), ids=kinds())
def test_a_row_agrees_with_its_function(kind):
    arguments, keys = kind.defaults.keys(), {option.key for option in options_of(kind)}
    assert arguments - keys == {"simulation", "executor"}
    program = {"steps", "command", "template", "inputs", "output", "rows"}
    assert keys - arguments - {"save"} == {*program, "dask", "inline", "report", "details"}
    assert isinstance(resolve_name(kind.controller), Controller)
    assert issubclass(resolve_name(kind.answer), StudyAnswer)
    assert callable(resolve_name(kind.reader))
