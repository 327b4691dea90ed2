"""The processor time to read 500,000 rows with decimal commas, beside the same rows with decimal points."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from simreg.tables.reading import read_table

ROWS, ROUNDS, TARGET = 500_000, 3, 2.0
WAYS = {"points": (",", "."), "commas, between semicolons": (";", ","), "commas, in quotes": (",", ",")}


def seconds(path: Path, table: pd.DataFrame) -> float:
    started = time.process_time()
    read = read_table(path, ["y"])
    taken = time.process_time() - started
    pd.testing.assert_frame_equal(read.frame, table, check_exact=True)
    return taken


def main() -> None:
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.choice([0.25, 0.5, 0.75], ROWS) for name in "abc"})
    table["y"] = table.sum(axis=1) + rng.normal(size=ROWS)
    with tempfile.TemporaryDirectory() as folder:
        paths = {way: Path(folder, f"{way}.csv") for way in WAYS}
        for way, (separator, mark) in WAYS.items():
            table.to_csv(paths[way], index=False, sep=separator, decimal=mark)
        rounds = [{way: seconds(path, table) for way, path in paths.items()} for _ in range(ROUNDS)]
    for way in WAYS:
        median = statistics.median(times[way] for times in rounds)
        ratio = statistics.median(times[way] / times["points"] for times in rounds)
        verdict = "" if way == "points" else f"under {TARGET:g}: {'met' if ratio < TARGET else 'MISSED'}"
        print(f"{way:28}{median:6.2f} s{ratio:7.2f}  {verdict}".rstrip())


if __name__ == "__main__":
    main()
