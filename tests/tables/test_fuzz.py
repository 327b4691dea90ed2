import runpy
from collections import Counter
from pathlib import Path


def test_a_damaged_table_is_read_or_refused_in_plain_words():
    trial = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "fuzz_tables.py"))["trial"]
    outcomes = Counter(map(trial, range(100)))
    assert outcomes["read"] > 10 and outcomes["refused"] > 10
