import numpy as np
from scipy import integrate, stats

from simreg.models import clinic


def test_with_ample_nurses_the_overtime_is_that_of_infinitely_many_servers():
    # Those in a visit t minutes after closing are Poisson in number, and the overtime ends with them.
    minutes = np.linspace(0, 200, 2001)
    lasting = sum(
        p * stats.gamma(4, scale=mean / 4).sf(minutes) for p, mean in ((0.4, 15 / 2.2), (0.6, 45 / 2.2))
    )
    left = 4 / 60 * (15 - integrate.cumulative_trapezoid(lasting, minutes, initial=0))
    expected = integrate.trapezoid(1 - np.exp(-left), minutes)
    days = [clinic(nurses=50, arrivals=4, streams=seed) for seed in range(150)]
    overtime = [day["overtime"] for day in days]
    assert abs(np.mean(overtime) - expected) < 3.3 * stats.sem(overtime)
    assert {day["wait"] for day in days} == {0}
