import math

import numpy as np
import pytest

from simreg import SimregError
from simreg.models import terminal
from simreg.models.harbour import MOVES_A_DAY


@pytest.mark.parametrize("size_shape", ["constant", "exponential"])
@pytest.mark.parametrize("arrivals", ["scheduled", "poisson"])
@pytest.mark.parametrize("dwell_shape", ["constant", "exponential"])
def test_average_storage_follows_littles_law(size_shape, arrivals, dwell_shape):
    run = terminal(900, 73_000, 2.0, size_shape, arrivals, dwell_shape, days=730, subruns=20, streams=1)
    # Berths are plentiful here. Half the containers are exports, loaded three quarters through the ship's
    # stay, and with exponential sizes the typical container is on a ship of twice the mean size.
    stay = 900 / MOVES_A_DAY * (2 if size_shape == "exponential" else 1)
    se = run["average"].std(ddof=1) / math.sqrt(20)
    assert run["average"].mean() == pytest.approx(200 * (2.0 + 0.5 * 0.75 * stay), abs=4 * se)
    assert np.all(run["q90"] > run["average"])


def test_busy_berths_keep_exports_waiting():
    production = 0.9 * 4 * MOVES_A_DAY * 365
    without_waiting = production / 365 * (1.0 + 0.5 * 0.75 * 2 * 3000 / MOVES_A_DAY)
    assert terminal(3000, production, 1.0, days=2000, streams=1)["average"] > 1.3 * without_waiting


def test_the_first_and_last_days_are_as_full_as_the_rest():
    run = terminal(20, 73_000, 9.0, "constant", "scheduled", "exponential", days=5, subruns=10, streams=1)
    assert run["average"] == pytest.approx(1800, rel=0.05)


def test_too_many_ships_are_refused():
    with pytest.raises(SimregError, match="number of ships"):
        terminal(ship_size=1e-3)
