import numpy as np
import pytest
from scipy import optimize

from simreg.models import epidemic


@pytest.mark.parametrize("vaccinated", [0.0, 0.3])
def test_a_large_outbreak_reaches_kermack_and_mckendricks_final_size(vaccinated):
    run = epidemic(0.5, 5, vaccinated, people=10**6, first_cases=100, days=999, streams=1)
    share = optimize.brentq(lambda z: z - (1 - vaccinated) * (1 - np.exp(-0.5 * 5 * z)), 0.01, 1)
    assert run["cases"].values[-1] / 10**6 == pytest.approx(share, abs=0.005)
    assert run["sick"].values[-1] == 0 and len(run["sick"]) < 999
