"""An answer is data: no constant of the code that reads it changes it.

The files in stores/ were written by running this module with 0.3.0, and are never made again. Every later
release must show what the JSON beside them holds.
"""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import simreg

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
KEPT = Path(__file__).with_name("stores")
SQUARE, BUDGET, POINTS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}, 100, {"a": [0.2, 0.6], "b": [0.7, 0.1]}
# These define a method, a unit or the shape of an array. They are not there to be tuned.
DEFINITIONS = ("ROOT_3", "ROOT_5", "WAVES", "STRETCHES", "REGION_SHARE")


def town(a, b, rng):
    return {
        "bent": 10 * abs(a - b) + 0.3 * rng.normal(),
        "steep": np.exp(2 * a + b + 0.05 * rng.normal()),
        "queue": simreg.Curve(a + b * np.sin(np.arange(6)) + 0.1 * rng.normal(size=6)),
    }


def bowl(a, b, rng):
    return (a - 0.3) ** 2 + (b - 0.8) ** 2 + 0.1 * rng.exponential()


STUDIES = {
    "campaign": lambda store, budget: simreg.Campaign(
        town, SQUARE, responses=["bent", "steep"], where="a + b < 1.8", store=store, accept_change=True
    ).run(budget=budget),
    "search": lambda store, budget: simreg.optimize(
        bowl, SQUARE, budget=budget, seeds="independent", store=store, accept_change=True
    ),
    "comparison": lambda store, budget: simreg.compare(
        town,
        {"today": {"a": 0.5, "b": 0.5}, "wider": {"a": 0.52, "b": 0.2}},
        responses="steep",
        precision="0.1%",
        budget=budget,
        store=store,
        accept_change=True,
    ),
}


def sql(store, query):
    with closing(sqlite3.connect(store, isolation_level=None)) as connection:
        return connection.execute(query).fetchall()


def metamodels(answer):
    if isinstance(answer, simreg.Optimum):
        return {"near": answer.metamodel}
    return getattr(answer, "metamodels", {})


def figures(metamodel):
    tables = [metamodel.predict(POINTS), metamodel.shares, metamodel.coefficients, metamodel.profile("a")]
    tables += [metamodel.effects[["change", "low", "high"]]]
    tables += [curve.predict(POINTS) for curve in metamodel.curves.values()]
    return [metamodel.validation.error, *(x for table in tables for x in table.to_numpy().ravel().tolist())]


def shown(answer):
    """Its facts, and its figures."""
    facts = {
        "seeds": answer.runs.seed.tolist(),
        "decisions": [decision.reason for decision in answer.decisions],
        "stopped": answer.stopped,
        "warnings": answer.warnings,
        "best": getattr(answer, "best", None),
        "terms": {name: [each.kind, *each.terms] for name, each in metamodels(answer).items()},
    }
    numbers = [x for each in metamodels(answer).values() for x in figures(each)]
    if isinstance(answer, simreg.Optimum):
        numbers += [answer.estimate, answer.low, answer.high]
    if isinstance(answer, simreg.Comparison):
        for table in (answer.means, answer.differences, answer.curves["queue"].differences):
            numbers += table[["estimate", "low", "high"]].to_numpy().ravel().tolist()
    return facts, numbers


@pytest.fixture
def retune(monkeypatch):
    """Moves every constant of the statistics, the designs and the controllers, as a later release might."""

    def move():
        for name, module in list(sys.modules.items()):
            if name.startswith(("simreg.analysis", "simreg.control", "simreg.design")):
                for constant, value in list(vars(module).items()):
                    if constant.isupper() and constant not in DEFINITIONS and type(value) in (int, float):
                        moved = (
                            0.97 * value if type(value) is float else value + 1 if value < 20 else value // 2
                        )
                        monkeypatch.setattr(module, constant, moved)

    return move


@pytest.mark.parametrize("name", STUDIES)
def test_no_constant_changes_a_stored_answer(name, tmp_path, retune):
    store = tmp_path / "study.db"
    answer = STUDIES[name](store, BUDGET)
    assert answer.to_json() == STUDIES[name](None, BUDGET).to_json()
    before = answer.to_json(), str(answer), answer.details(), shown(answer)
    saved = {each.save(tmp_path / key): figures(each) for key, each in metamodels(answer).items()}
    retune()
    for later in (simreg.load(store), STUDIES[name](store, BUDGET)):
        assert (later.to_json(), str(later), later.details(), shown(later)) == before
        assert not later.remarks
    assert {path: figures(simreg.load(path)) for path in saved} == saved
    sql(store, "DELETE FROM answer")
    assert shown(simreg.load(store))[1] != before[-1][1]


@pytest.mark.parametrize("name", STUDIES)
def test_a_store_of_format_3_opens_whole_and_resumes(name, tmp_path, retune, monkeypatch):
    store = shutil.copy(KEPT / f"{name}.db", tmp_path)
    then = json.loads((KEPT / f"{name}.json").read_text())
    retune()
    facts, numbers = shown(answer := simreg.load(store))
    assert (facts, answer.remarks) == (then["facts"], ())
    assert numbers == pytest.approx(then["figures"], rel=1e-6, abs=1e-9)
    monkeypatch.undo()
    assert set(facts["seeds"]) < set(STUDIES[name](store, 2 * BUDGET).runs.seed)


@pytest.mark.parametrize("response", ["bent", "steep"])
def test_a_saved_metamodel_of_format_1_predicts_the_same(response, retune):
    then = json.loads((KEPT / "campaign.json").read_text())["saved"][response]
    retune()
    assert figures(simreg.load(KEPT / f"{response}.simreg")) == pytest.approx(then, rel=1e-6, abs=1e-9)


def test_an_answer_that_an_earlier_format_lacked_says_so_until_there_are_new_runs(tmp_path):
    store = tmp_path / "study.db"
    STUDIES["comparison"](store, BUDGET)
    sql(store, "DROP TABLE answer")
    sql(store, "PRAGMA user_version = 2")
    before, (remark,) = store.read_bytes(), simreg.load(store).remarks
    assert "worked out anew" in remark
    assert store.read_bytes() == before
    migrated = STUDIES["comparison"](store, BUDGET)
    assert sql(store, "SELECT user_version, (SELECT count(*) FROM answer) FROM pragma_user_version") == [
        (3, 1)
    ]
    for answer in (migrated, simreg.load(store)):
        assert answer.to_dict()["remarks"] == [remark]
        assert remark in " ".join(str(answer).split())
        assert remark in answer.report(tmp_path / "study.html").read_text(encoding="utf-8")
    assert not STUDIES["comparison"](store, 2 * BUDGET).remarks


def test_a_damaged_answer_is_worked_out_anew_and_says_so(tmp_path):
    store = tmp_path / "study.db"
    answer = STUDIES["comparison"](store, BUDGET)
    sql(store, "UPDATE answer SET archive = substr(archive, 2)")
    later = simreg.load(store)
    assert shown(later) == shown(answer)
    assert "damaged answer" in later.remarks[0]


def test_a_study_by_ask_and_tell_keeps_its_answer_when_nothing_is_left_to_ask(tmp_path, retune):
    campaign = simreg.Campaign(None, SQUARE, model="linear", store=tmp_path / "study.db")
    while runs := campaign.ask(budget=60):
        for run in runs:
            campaign.tell(run, bowl(**run.point, rng=np.random.default_rng(run.seed)))
    before = campaign.result().to_json()
    retune()
    assert simreg.load(tmp_path / "study.db").to_json() == before


def test_a_change_of_the_model_is_noted_beside_the_stored_answer(tmp_path):
    options = {"store": tmp_path / "study.db", "accept_change": True, "precision": "50%"}
    first = simreg.estimate(lambda rng: 5 + rng.normal(), **options)
    simreg.estimate(lambda rng: rng.normal() + 5, **options)
    later = simreg.load(options["store"])
    assert later.means.equals(first.means)
    assert ["source was changed" in note for note in later.warnings] == [True]


if __name__ == "__main__":
    for name, study in STUDIES.items():
        answer = study(store := KEPT / f"{name}.db", BUDGET)
        # The path of this file is of no use elsewhere.
        sql(store, "UPDATE study SET value = '{}' WHERE name = 'origin'")
        sql(store, "VACUUM")
        saved = {
            key: figures(simreg.load(each.save(KEPT / f"{key}.simreg")))
            for key, each in getattr(answer, "metamodels", {}).items()
        }
        held = dict(zip(("facts", "figures"), shown(answer), strict=True), saved=saved)
        store.with_suffix(".json").write_text(json.dumps(held) + "\n", encoding="utf-8")
