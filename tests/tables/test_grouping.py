import numpy as np
import pandas as pd
import pytest

from simreg.tables import grouping


@pytest.mark.parametrize("colliding", [False, True])
def test_rows_are_grouped_exactly_even_when_all_hashes_collide(monkeypatch, colliding):
    if colliding:
        monkeypatch.setattr(grouping, "_MULTIPLIER", np.uint64(0))
    rng = np.random.default_rng(0)
    size = 2 * grouping.BLOCK + 5
    frame = pd.DataFrame(
        {
            "a": rng.choice([-1.0, 0.5, 1.0], size),
            "b": rng.integers(-50, 50, size),
            "c": rng.choice(["x", "y"], size),
            "d": rng.random(size) < 0.5,
        }
    )
    seen = {}
    expected = [seen.setdefault(row, len(seen)) for row in frame.itertuples(index=False)]
    codes, first = grouping.group_rows([frame[name] for name in frame])
    assert codes.tolist() == expected
    assert first.tolist() == np.unique(expected, return_index=True)[1].tolist()
    assert grouping.order_by_group(codes).tolist() == sorted(range(size), key=expected.__getitem__)
