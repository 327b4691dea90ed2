import copy
import hashlib
import io
import json
import pickle
import subprocess
import sys
import threading
import zipfile

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import simreg
from simreg import SimregError

pytestmark = pytest.mark.filterwarnings("ignore::simreg.SimregWarning")
SQUARE, POINTS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}, {"a": [0.2, 0.6], "b": [0.7, 0.1]}
COPIES = {
    "pickle": lambda answer: pickle.loads(pickle.dumps(answer)),
    "cloudpickle": lambda answer: pickle.loads(cloudpickle.dumps(answer)),
    "deepcopy": copy.deepcopy,
}


def table(replicates, points=12):
    rng = np.random.default_rng(1)
    a, b = np.repeat(rng.random((2, points)), replicates, axis=1)
    noise = rng.normal(size=len(a))
    return pd.DataFrame({"a": a, "b": b, "z": noise, "y": 3 + np.sin(4 * a) + b + 0.1 * noise})


@pytest.fixture(scope="module")
def answers():
    def model(a, b, rng):
        return {"y": 10 * abs(a - b) + 0.3 * rng.normal(), "queue": simreg.Curve([a, a + b + rng.normal()])}

    campaign = simreg.Campaign(model, SQUARE, responses="y", model="kriging", where=lambda a, b: a + b < 1.8)
    result = campaign.run(budget=70)
    return {
        "result": result,
        "kriging": result.metamodel,
        "curve": result.curves["queue"],
        "polynomial": simreg.fit(table(3), "y", ["a", "b"], model="quadratic", transform="log"),
        "ranks": simreg.fit(table(3), "y", ["a", "b"], estimator="rank"),
        "controlled": simreg.fit(table(8), "y", ["a", "b"], controls={"z": lambda a, b: 0.0}),
        "optimum": simreg.optimize(model, SQUARE, response="y", budget=60),
        "comparison": simreg.compare(model, {"x": {"a": 0}, "y": {"a": 1}}, fixed={"b": 0.2}, budget=40),
    }


@pytest.mark.parametrize("how", COPIES)
def test_every_answer_can_be_pickled_and_copied(answers, how):
    for answer in answers.values():
        same = COPIES[how](answer)
        assert (same.to_dict(), str(same)) == (answer.to_dict(), str(answer))
    for name in ("kriging", "polynomial", "curve"):
        assert COPIES[how](answers[name]).predict(POINTS).equals(answers[name].predict(POINTS))
    several = simreg.fit(table(3), ["y", "z"], ["a", "b"])
    assert str(COPIES[how](several)) == str(several)
    for part in (several["y"].validation, several["y"].diagnostics, several["y"].compare()):
        assert repr(COPIES[how](part)) == repr(part)


@pytest.mark.parametrize("how", COPIES)
def test_a_model_that_cannot_be_copied_is_left_behind(how, tmp_path):
    answer = simreg.estimate(
        lambda lock, rng: 5 + rng.normal(), fixed={"lock": threading.Lock()}, store=tmp_path / "study.db"
    )
    assert COPIES[how](answer).means.equals(answer.means)


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_of_a_comparison_goes_on_by_itself(how):
    first = simreg.estimate(None)
    second = COPIES[how](first)
    for run in second.ask():
        second.tell(run, run.replicate % 3)
    assert len(first.runs) == 0 < len(second.runs)


@pytest.mark.parametrize("name", ["kriging", "polynomial", "ranks", "controlled", "curve"])
def test_what_was_saved_reads_and_predicts_the_same(answers, name, tmp_path):
    answer = answers[name]
    same = simreg.load(answer.save(tmp_path / "saved"))
    assert (type(same), same.to_dict(), str(same)) == (type(answer), answer.to_dict(), str(answer))
    assert same.predict(POINTS).equals(answer.predict(POINTS))
    assert simreg.load(same.save(tmp_path / "again")).to_dict() == answer.to_dict()


def test_another_process_predicts_the_same_and_unpickles_nothing(answers, tmp_path):
    program = (
        "import sys, simreg\n"
        "sys.addaudithook(lambda event, _: event == 'pickle.find_class' and sys.exit('unpickled'))\n"
        "found = simreg.load(sys.argv[1])\n"
        f"print([each.predict({POINTS}).values.tolist() for each in (found, found.curves['queue'])])"
    )
    path = answers["kriging"].save(tmp_path / "y.simreg")
    printed = subprocess.run([sys.executable, "-c", program, path], capture_output=True, check=True).stdout
    assert json.loads(printed) == [
        answers[name].predict(POINTS).values.tolist() for name in ("kriging", "curve")
    ]


def test_a_saved_metamodel_still_checks_warns_and_reports(answers, tmp_path):
    same = simreg.load(answers["kriging"].save(tmp_path / "saved"))
    with pytest.warns(simreg.SimregWarning, match="breaks a rule"):
        same.predict({"a": 1.0, "b": 1.0})
    assert repr(same.check(table(2))) == repr(answers["kriging"].check(table(2)))
    assert "Kriging" in same.report(tmp_path / "page.html").read_text(encoding="utf-8")
    for refit in (same.simplify, same.compare):
        with pytest.raises(SimregError, match="a saved metamodel has none"):
            refit()


def test_the_file_does_not_grow_with_the_replicates(tmp_path):
    few, many = (simreg.fit(table(count), "y", ["a", "b"]).save(tmp_path / str(count)) for count in (3, 1000))
    assert many.stat().st_size < 1.5 * few.stat().st_size < 20_000


def test_any_damage_is_refused(answers, tmp_path):
    path = answers["polynomial"].save(tmp_path / "saved")
    whole = path.read_bytes()
    for at in [*range(0, len(whole), 97), len(whole) - 1]:
        for spoilt in (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], whole[:at]):
            path.write_bytes(spoilt)
            with pytest.raises(SimregError, match="damaged" if spoilt else "no study"):
                simreg.load(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format":1', '"format":2', "Upgrade simreg"),
        ('"is":"FromMeans"', '"is":"Popen"', "damaged"),
        ('"fitted":1', '"fitted":0', "damaged"),
        ('["f",', '["O",', "damaged"),
    ],
)
def test_an_edited_file_with_a_true_checksum_is_refused(answers, tmp_path, old, new, message):
    path = answers["polynomial"].save(tmp_path / "saved")
    with zipfile.ZipFile(path) as given, zipfile.ZipFile(buffer := io.BytesIO(), "w") as edited:
        text = given.read("records.json").decode()
        assert old in text
        edited.writestr("records.json", text.replace(old, new))
        edited.writestr("arrays.bin", given.read("arrays.bin"))
        edited.comment = bytes(64)
    body = buffer.getvalue()[:-64]
    path.write_bytes(body + hashlib.sha256(body).hexdigest().encode())
    with pytest.raises(SimregError, match=message):
        simreg.load(path)


def test_saving_replaces_only_a_saved_metamodel(answers, tmp_path):
    answers["ranks"].save(answers["polynomial"].save(tmp_path / "saved"))
    (runs := tmp_path / "runs.csv").write_text("a,y\n1,2\n")
    with pytest.raises(SimregError, match="not a metamodel, and was left as it is"):
        answers["ranks"].save(runs)
    assert runs.read_text() == "a,y\n1,2\n"
