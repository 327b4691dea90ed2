import csv
import io

import numpy as np
import pytest

import simreg
from simreg import SimregError
from simreg.tables.reading import read_table
from simreg.tables.rows.reduction import one_row_a_run

PREAMBLE = """\
"BehaviorSpace results (NetLogo 6.4.0)"
"fire.nlogo"
"spread"
"01/02/2025 10:00:00:000 +0100"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-16","16","-16","16"
"""
TABLE_OF_ENDS = '''\
"[run number]","density","wind","[step]","burned","count fires"
"1","50","""north""","2","7.5","0"
"2","60","""south""","1","9","3"
'''
TABLE_OF_STEPS = '''\
"[run number]","density","wind","[step]","burned","count fires"
"1","50","""north""","0","0","5"
"2","60","""south""","0","0","5"
"1","50","""north""","1","4","2"
"1","50","""north""","2","7.5","0"
"2","60","""south""","1","9","3"
'''
SETTINGS = '''\
"[run number]","1","1","2","2"
"density","50",,"60",
"wind","""north""",,"""south""",
'''
SHEET_OF_ENDS = f"""{SETTINGS}\
"[steps]","2","2","1","1"

"[initial & final values]","burned","count fires","burned","count fires"
,"7.5","0","9","3"
"""
SHEET_OF_STEPS = f"""{SETTINGS}\
"[reporter]","burned","count fires","burned","count fires"
"[final]","7.5","0","9","3"
"[min]","0","0","0","3"
"[max]","7.5","5","9","5"
"[mean]","3.8","2.3","4.5","4"
"[steps]","2","2","1","1"

"[all run data]","burned","count fires","burned","count fires"
,"0","5","0","5"
,"4","2","9","3"
,"7.5","0",,
"""
SHEET_WITH_STEP_COLUMNS = '''\
"[run number]","1","1","1","2","2","2"
"density","50",,,"60",,
"wind","""north""",,,"""south""",,
"[total steps]","2","2","2","1","1","1"

"[all run data]","[step]","burned","count fires","[step]","burned","count fires"
,"0","0","5","0","0","5"
,"1","4","2","1","9","3"
,"2","7.5","0",,,
'''
RUNS = {
    "[run number]": [1, 2],
    "density": [50, 60],
    "wind": ["north", "south"],
    "[step]": [2, 1],
    "burned": [7.5, 9],
    "count fires": [0, 3],
}


def padded(text, separator):
    """As a spreadsheet program saves it again: every row as long as the longest, and few quotation marks."""
    rows = list(csv.reader(text.splitlines()))
    width = max(map(len, rows))
    saved = io.StringIO()
    csv.writer(saved, delimiter=separator).writerows(row + [""] * (width - len(row)) for row in rows)
    return saved.getvalue()


@pytest.mark.parametrize("separator", [None, ",", ";"])
@pytest.mark.parametrize(
    ("export", "every_step"),
    [
        (TABLE_OF_ENDS, False),
        (TABLE_OF_STEPS, True),
        (SHEET_OF_ENDS, False),
        (SHEET_OF_STEPS, True),
        (SHEET_WITH_STEP_COLUMNS, True),
    ],
    ids=["table", "table of steps", "sheet", "sheet of steps", "sheet with step columns"],
)
def test_every_layout_gives_a_row_a_run(tmp_path, export, every_step, separator):
    text = PREAMBLE + export
    (tmp_path / "fire.csv").write_bytes((padded(text, separator) if separator else text).encode())
    table = one_row_a_run(read_table(tmp_path / "fire.csv"), [], ["burned"], None, None)
    assert table.frame.sort_values("[run number]").to_dict("list") == RUNS
    assert table.outputs == ("[step]", "burned", "count fires")
    assert ["every step" in note for note in table.notes] == [True] * every_step


def test_an_export_without_results_says_so(tmp_path):
    (tmp_path / "fire.csv").write_text(PREAMBLE + SETTINGS, encoding="utf-8")
    with pytest.raises(SimregError, match="without any reporter's values"):
        read_table(tmp_path / "fire.csv")


@pytest.mark.parametrize("separator", [None, ","])
@pytest.mark.parametrize("layout", ["table", "spreadsheet"])
def test_the_butterfly_exports_give_the_published_means(shared_data, tmp_path, layout, separator):
    text = (shared_data / f"netlogo_butterfly_{layout}.csv").read_text(encoding="utf-8")
    (tmp_path / "b.csv").write_bytes((padded(text, separator) if separator else text).encode())
    means = read_table(tmp_path / "b.csv").frame.groupby("q")["corridor-width"].mean()
    np.testing.assert_allclose(means, [742.204, 546.683, 490.399, 444.797, 341.385], atol=5e-4)


def test_a_list_is_a_runs_result_only_once_the_user_says_how(tmp_path):
    lines = ['"[reporter]","[run number]","n","[step]","[0]","[1]","[2]"']
    for n in (1, 2, 3):
        lines += [f"ages,{n},{n},0,9,9", f"sizes,{n},{n},5,7", f"ages,{n},{n},5,0,{n},{5 * n}"]
    (tmp_path / "lists.csv").write_text(PREAMBLE + "\n".join(lines), encoding="utf-8")
    with pytest.raises(SimregError, match="export of lists, of 'ages' and 'sizes'"):
        simreg.fit(tmp_path / "lists.csv", "burned")
    with pytest.raises(SimregError, match="rows='mean'"):
        simreg.fit(tmp_path / "lists.csv", "ages")
    assert simreg.fit(tmp_path / "lists.csv", "ages", rows="mean").fitted.sample.values.tolist() == [2, 4, 6]
