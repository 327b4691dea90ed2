import pytest

from simreg.models import line


def test_three_exponential_stations_without_buffers_finish_22_jobs_in_39():
    # Hunt (1956), from the Markov chain of the line.
    found = line(60, 60, 60, buffer=0, variability=1, jobs=60_000, streams=1)
    assert found["throughput"] == pytest.approx(22 / 39, rel=0.015)


def test_with_steady_times_the_slowest_station_sets_the_pace():
    assert line(2, 6, 3, variability=0.01, streams=1)["throughput"] == pytest.approx(10, rel=0.005)
