import errno
import os
from pathlib import Path

import pytest

import simreg
from simreg.report.file import write_report

PAGE = "<!DOCTYPE html>\n到"


def page():
    return PAGE


def test_report_is_written_in_utf8_over_an_earlier_one_and_its_path_returned(tmp_path):
    for name in ("study.html", "study"):
        for _ in range(2):
            assert write_report(str(tmp_path / name), page) == tmp_path / name
        assert (tmp_path / name).read_bytes() == PAGE.encode()
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (None, "needs the path"),
        ("", "needs the path"),
        ("a\0b", "needs the path"),
        ("absent/study.html", "folder does not exist"),
        (".", "is a folder"),
        ("x" * 300, "cannot be written"),
    ],
    ids=range(6),
)
def test_bad_path_is_refused(tmp_path, monkeypatch, path, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(simreg.SimregError, match=message):
        write_report(path, page)
    assert list(tmp_path.iterdir()) == []


def test_store_is_never_overwritten_whatever_its_name(tmp_path):
    store = tmp_path / "study.html"
    result = simreg.Campaign(lambda a: a, {"a": (0.0, 1.0)}, store=store).run(progress=False)
    before = store.read_bytes()
    with pytest.raises(simreg.SimregError, match="is a store"):
        result.report(store)
    assert store.read_bytes() == before


def test_table_of_runs_is_never_overwritten(tmp_path):
    (tmp_path / "runs.csv").write_bytes(b"a,y")
    with pytest.raises(simreg.SimregError, match="not a report"):
        write_report(tmp_path / "runs.csv", page)
    assert (tmp_path / "runs.csv").read_bytes() == b"a,y"


def test_full_disk_leaves_the_earlier_report_whole(tmp_path, monkeypatch):
    path = write_report(tmp_path / "study.html", page)

    def half_written(self, content):
        self.write_text("<!DOC", encoding="utf-8")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(simreg.SimregError, match="No space left"):
        write_report(path, lambda: "newer")
    assert path.read_bytes() == PAGE.encode()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and file modes")
def test_links_and_modes_are_kept_and_a_pipe_is_not_replaced(tmp_path):
    real, link, pipe = tmp_path / "real.html", tmp_path / "link.html", tmp_path / "pipe.html"
    real.touch(0o600)
    link.symlink_to(real)
    write_report(link, page)
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (PAGE.encode(), 0o600)
    os.mkfifo(pipe)
    with pytest.raises(simreg.SimregError, match="no ordinary file"):
        write_report(pipe, page)
