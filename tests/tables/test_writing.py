import csv
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simreg import SimregError
from simreg.tables.reading import read_table
from simreg.tables.writing import table_text, write_table

RISKY = ["=1+1", "+x", "-x", "@x", "007", "1e5", "TRUE", "1/2", "Mar-1", "5%", "#N/A", "\t=x"]
HARMLESS = ["NA", "None", "fifo", "'quoted'", "a,b;c", 'say "hi"', "two\nlines", "priorité", "速い"]


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize(
    "levels", [RISKY + HARMLESS, ["007", "1e5"], ["TRUE", "FALSE"], ["NA", "None"], ["'=x", " a"]]
)
def test_a_written_table_comes_back_unchanged(tmp_path, ending, levels):
    size = len(levels)
    frame = pd.DataFrame(
        {
            "=rule": levels,
            "servers": np.arange(size) - 1,
            "rate": np.arange(size) / 8 + 1.125,
            "on": np.arange(size) % 2 == 0,
            "wait": np.nan,
        }
    )
    table = read_table(write_table(frame, tmp_path / f"sheet{ending}"))
    pd.testing.assert_frame_equal(table.frame, frame)
    assert not table.notes and not table.flaws


@given(st.lists(st.text(st.characters(codec="utf-8"), min_size=1, max_size=6), min_size=2, max_size=5))
def test_any_text_survives_a_csv_file(tmp_path_factory, levels):
    frame = pd.DataFrame({"run": range(len(levels)), "rule": levels, "rate": 0.5})
    path = write_table(frame, tmp_path_factory.getbasetemp() / "any.csv")
    assert read_table(path).frame["rule"].tolist() == levels


def test_csv_marks_only_the_text_that_a_spreadsheet_would_change():
    lines = table_text(pd.DataFrame({"rule": RISKY + HARMLESS, "x": -1.5})).splitlines(keepends=True)
    rows = list(csv.reader(lines))[1:]
    assert [row[0] for row in rows] == ["'" + level for level in RISKY] + HARMLESS
    assert {row[1] for row in rows} == {"-1.5"}


def test_a_workbook_holds_no_formula_and_no_link(tmp_path):
    path = write_table(pd.DataFrame({"=a": ["=1+1", "https://example.org", "{=A1}"]}), tmp_path / "a.xlsx")
    with zipfile.ZipFile(path) as archive:
        sheet = archive.read("xl/worksheets/sheet1.xml").decode()
    assert "<f" not in sheet and "hyperlink" not in sheet
    assert sheet.count('t="s"') == 4


def test_none_among_levels_is_spelled_out():
    frame = pd.DataFrame({"limit": pd.Series([None, 5], dtype=object), "wait": [None, None]})
    assert table_text(frame) == "limit,wait\nNone,\n5,\n"


def test_a_path_that_cannot_be_written_says_why(tmp_path):
    frame = pd.DataFrame({"a": [1]})
    with pytest.raises(SimregError, match=r"endings are \.csv"):
        write_table(frame, tmp_path / "a.xls")
    with pytest.raises(SimregError, match="folder exists"):
        write_table(frame, tmp_path / "absent" / "a.csv")
