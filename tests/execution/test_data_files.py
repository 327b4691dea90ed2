import shutil

import pytest

from simreg import SimregError
from simreg.errors import OtherStudyError
from simreg.execution import data_files


@pytest.fixture
def data(tmp_path):
    for name in ("data/demand.csv", "data/north/rates.csv", "a/prices.csv", "b/prices.csv"):
        (tmp_path / "home" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "home" / name).write_text("1")
    return tmp_path / "home"


@pytest.fixture
def study(drive, data):
    """Its store lies in a folder that it reads."""

    def driver(*simulation, home=data, names=("data", "a/prices.csv", "b/prices.csv"), **options):
        return drive(*simulation, store=home / "data/s.db", reads=[home / n for n in names], **options)

    return driver


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda home: (home / "b/prices.csv").write_text("2"), "'b/prices.csv' has changed"),
        (lambda home: (home / "data/north/rates.csv").write_text("2"), "'data/north/rates.csv' has changed"),
        (lambda home: (home / "data/more.csv").touch(), "'data/more.csv' is new"),
        (lambda home: (home / "data/demand.csv").unlink(), "'data/demand.csv' is gone"),
    ],
)
def test_changed_data_are_refused_until_the_change_is_accepted(study, data, change, message):
    study().run(budget=10)
    change(data)
    for call in (study().run, study(None).ask):
        with pytest.raises(OtherStudyError, match=f"(?s)data has changed since the 10 runs.*{message}"):
            call()
    study(accept_change=True).run()
    assert study().run().notes == (
        "The model's data was changed after 10 runs, and those runs were kept on request.",
    )


def test_the_files_may_move_or_be_named_later_but_not_be_forgotten(study, data, tmp_path):
    study(names=["data"]).run(budget=10)
    moved = shutil.copytree(data, tmp_path / "moved", copy_function=shutil.copy)
    (moved / "data/.DS_Store").touch()
    history = study(home=moved).run()
    assert (history.stopped, history.notes) == ("precise", ())
    with pytest.raises(OtherStudyError, match="no longer in reads"):
        study(home=moved, names=[]).run()


def test_a_change_during_the_runs_is_told_of(study, data):
    history = study(lambda a, b: (data / "a/prices.csv").write_text("2")).run()
    assert "changed while runs were being made" in history.notes[-1]


def test_a_missing_file_or_too_many_are_refused(study, monkeypatch):
    with pytest.raises(SimregError, match=r"demnad\.csv', which is no file or folder"):
        study(names=["demnad.csv"])
    monkeypatch.setattr(data_files, "MOST_FILES", 3)
    with pytest.raises(SimregError, match="limit of 3 files"):
        study().run()
