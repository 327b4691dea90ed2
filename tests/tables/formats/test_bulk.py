import numpy as np
import pandas as pd
import pytest

from simreg.tables import reading
from simreg.tables.formats import bulk

RNG = np.random.default_rng(0)
SIZE = 120
FRAME = pd.DataFrame(
    {
        "rule": RNG.choice(["fifo", "NA", "'=x", " spt"], SIZE),
        "on": RNG.random(SIZE) < 0.5,
        "n": RNG.integers(1, 5, SIZE),
        "y": np.where(RNG.random(SIZE) < 0.1, np.nan, RNG.lognormal(0, 20, SIZE)),
    }
)
CSV = FRAME.to_csv(index=False, lineterminator="\n")


def in_the_middle(line):
    lines = CSV.splitlines(keepends=True)
    return "".join([*lines[:60], line + "\n", *lines[60:]])


@pytest.mark.parametrize(
    ("text", "regular"),
    [
        (CSV, True),
        ("Title\n\n" + CSV.replace("\n", "\r\n") + "\r\n", True),
        (FRAME.to_csv(sep="\t", na_rep="NA", quoting=1), True),
        (FRAME.to_csv(sep=";", decimal=","), True),
        (FRAME.to_csv(decimal=","), True),
        (FRAME.assign(n=np.where(FRAME.index == 60, "1.500", "2,5")).to_csv(sep=";", decimal=","), False),
        (CSV + "Total,,300,7\n", False),
        *(
            (in_the_middle(line), False)
            for line in [
                "",
                ",,,",
                "# note",
                "rule,on,n,y",
                "fifo,True,oops,1",
                "a,True,1,n/a",
                '"a\nb",True,1,2',
            ]
        ),
    ],
    ids=range(14),
)
def test_the_fast_way_gives_what_the_careful_way_gives(tmp_path, monkeypatch, text, regular):
    path = tmp_path / "runs.csv"
    path.write_bytes(text.encode())
    careful = reading.read_table(path)
    for name, value in {"LARGE": 0, "HEAD_LINES": 20, "TAIL_CHARACTERS": 300}.items():
        monkeypatch.setattr(bulk, name, value)
    taken = []
    monkeypatch.setattr(reading, "read_bulk", lambda *given: taken.append(bulk.read_bulk(*given)) or taken[0])
    fast = reading.read_table(path)
    assert (taken[0] is not None) == regular
    pd.testing.assert_frame_equal(fast.frame, careful.frame, check_exact=True)
    assert (list(fast.rows), fast.notes, fast.flaws) == (list(careful.rows), careful.notes, careful.flaws)
