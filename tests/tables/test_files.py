import io
import tarfile
import zipfile

import pytest

from simreg import SimregError
from simreg.tables import files, grid


@pytest.fixture
def folder(runs, tmp_path):
    (tmp_path / "out").mkdir()
    for a, part in runs.groupby("a"):
        part.rename(columns={"y": "Y" if a == 2 else "y"}).to_csv(tmp_path / "out" / f"{a}.csv", index=False)
    (tmp_path / "out" / "README.txt").write_text("Made in 2024.\nThree files.\n", encoding="utf-8")
    return tmp_path / "out"


def test_files_a_folder_a_pattern_and_an_archive_are_one_table(reading, runs, folder, tmp_path):
    with (
        tarfile.open(tmp_path / "out.tgz", "w:gz") as tar,
        zipfile.ZipFile(tmp_path / "out.zip", "w") as zipped,
    ):
        for path in folder.iterdir():
            tar.add(path, f"out/{path.name}")
            zipped.write(path, path.name)
    before = set(tmp_path.rglob("*"))
    for data in (folder, folder / "*.csv", [*folder.glob("*.csv")] * 2, *tmp_path.glob("out.*")):
        found = reading(data)
        assert (found.factors, found.values) == (["a", "b"], sorted(runs["y"]))
    assert "no table of these runs: README.txt" in reading(folder).notes
    assert reading(folder, factors=["file"]).sample.points == (("1.csv",), ("2.csv",), ("3.csv",))
    assert set(tmp_path.rglob("*")) == before


def test_a_copy_is_a_doubt_and_a_damaged_file_is_named(reading, folder):
    (folder / "copy.csv").write_bytes((folder / "1.csv").read_bytes())
    assert "copy.csv is in another file too" in reading(folder).doubts
    (folder / "copy.csv").write_text("a,b,rep,y\n4,0,1,oops\n", encoding="utf-8")
    with pytest.raises(SimregError, match=r"row 2 of copy\.csv, column 'y': 'oops'"):
        reading(folder)
    (folder / "copy.csv").write_bytes(b"")
    with pytest.raises(SimregError, match=r"copy\.csv is empty"):
        reading(folder)


def test_a_file_for_each_run_may_have_a_row_a_step(reading, tmp_path):
    for run in range(4):
        lines = "".join(f"{step},{run // 2},{run * step}\n" for step in range(4))
        (tmp_path / f"{run}.csv").write_text(f"tick,a,y\n{lines}", encoding="utf-8")
    assert reading(tmp_path).values == [0, 3, 6, 9]


def test_the_limits_are_on_all_that_an_archive_holds(reading, tmp_path, monkeypatch):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "abc":
            archive.writestr(f"{name}.csv", b"1,2\n" * 100_000)
    (tmp_path / "a.zip").write_bytes(content.getvalue())
    monkeypatch.setattr(grid, "MOST_BYTES", 1_000_000)
    with pytest.raises(SimregError, match="more than 1 MB"):
        reading(tmp_path / "a.zip")
    monkeypatch.setattr(files, "MOST_FILES", 2)
    with pytest.raises(SimregError, match="more than 2 files"):
        reading(tmp_path / "a.zip")
