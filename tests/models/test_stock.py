import math

import numpy as np
import pytest
from scipy import stats

from simreg import SimregError
from simreg.models import inventory


def theory(reorder, quantity, lead_time, demand=100.0):
    """With exponential demand, a review leaves the position at S, or else uniform between s and S."""
    ordering = 1 / (1 + quantity / demand)
    positions = np.append(reorder + quantity * (np.arange(1000) + 0.5) / 1000, reorder + quantity)
    chances = np.append(np.full(1000, (1 - ordering) / 1000), ordering)

    def pending(periods):
        if periods == 0:
            return 0.0
        beyond = [stats.gamma.sf(positions, shape, scale=demand) for shape in (periods, periods + 1)]
        return chances @ (periods * demand * beyond[1] - positions * beyond[0])

    short = pending(lead_time + 1)
    stock = chances @ positions - (lead_time + 1) * demand + short
    return {
        "cost": 300 * ordering + stock + 5 * short,
        "fill_rate": 1 - (short - pending(lead_time)) / demand,
    }


@pytest.mark.parametrize(("reorder", "quantity", "lead_time"), [(300, 300, 2), (50, 120, 0), (400, 0, 3)])
def test_cost_and_fill_rate_match_renewal_theory(reorder, quantity, lead_time):
    runs = [inventory(reorder, quantity, lead_time=lead_time, periods=5000, streams=s) for s in range(20)]
    for name, expected in theory(reorder, quantity, lead_time).items():
        values = [run[name] for run in runs]
        assert np.mean(values) == pytest.approx(expected, abs=4 * np.std(values, ddof=1) / math.sqrt(20))


@pytest.mark.parametrize("reorder", [-100, 0, 2000])
@pytest.mark.parametrize("quantity", [0, 2000])
def test_every_corner_of_a_box_is_a_legal_policy(reorder, quantity):
    run = inventory(reorder, quantity, streams=1)
    assert run["cost"] > 0
    assert 0 <= run["fill_rate"] <= 1


def test_a_negative_quantity_is_refused():
    with pytest.raises(SimregError, match="quantity must be a finite number of 0 or more"):
        inventory(100, -1)
