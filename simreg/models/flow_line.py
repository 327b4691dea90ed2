"""A production line, whose slowest station sets the pace. No formula of low order fits such a bottleneck."""

from __future__ import annotations

from simreg.models.inputs import Randomness, check_positive, generators, whole


def line(
    cutting: float = 5.0,
    welding: float = 5.0,
    painting: float = 5.0,
    buffer: int = 2,
    variability: float = 0.25,
    jobs: int = 400,
    *,
    streams: Randomness = None,
) -> dict[str, float]:
    """The `throughput` of three stations in a row, in jobs an hour, after the first tenth of the `jobs`.

    The stations' arguments are their mean minutes a job. The times are gamma distributed, with a standard
    deviation of `variability` times the mean. Up to `buffer` jobs wait between two stations; when those
    places are full, the station before them holds its finished job and stands still.
    """
    means = {"cutting": cutting, "welding": welding, "painting": painting}
    check_positive(variability=variability, **means)
    buffer, jobs = whole("buffer", buffer, 0), whole("jobs", jobs, 10)
    shape, sources = variability**-2, generators(streams, *means)
    times = [
        rng.gamma(shape, mean / shape, jobs).tolist()
        for rng, mean in zip(sources, means.values(), strict=True)
    ]
    left = [[0.0] * (jobs + 1) for _ in range(len(means) + 2)]
    for job in range(1, jobs + 1):
        for station, own in enumerate(times, 1):
            done = max(left[station - 1][job], left[station][job - 1]) + own[job - 1]
            left[station][job] = max(done, left[station + 1][max(job - buffer - 1, 0)])
    finished, first = left[len(means)], jobs // 10
    return {"throughput": 60 * (jobs - first) / (finished[jobs] - finished[first])}
