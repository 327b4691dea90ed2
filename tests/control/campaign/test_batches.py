import numpy as np
import pytest

import simreg

FACTORS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def plane(a, b, rng):
    return 3 * a - b + rng.normal(0, 1.5)


def kinked(a, b, rng):
    return 10 * max(a, 2 * b - 0.5) + rng.normal(0, 0.3)


def rounds(simulation, **options):
    campaign, sizes = simreg.Campaign(None, FACTORS, **options), []
    while runs := campaign.ask():
        sizes.append(len(runs))
        for run in runs:
            campaign.tell(run, simulation(**run.point, rng=np.random.default_rng(run.seed)))
    return sizes, campaign.result()


@pytest.mark.parametrize("simulation", [plane, kinked])
@pytest.mark.parametrize("batch", [7, 64])
def test_rounds_are_whole_batches(simulation, batch):
    sizes, result = rounds(simulation, batch=batch)
    assert result.valid and {size % batch for size in sizes} == {0}
    assert f"Spent {sum(sizes):,} runs" in " ".join(str(result).split())


def test_common_seeds_stay_paired_in_a_filled_round():
    sizes, result = rounds(plane, batch=64, seeds="common")
    assert min(sizes) >= 64
    assert result.runs.groupby(["a", "b"])["seed"].apply(frozenset).nunique() == 1


def test_the_report_says_why_a_round_was_filled(tmp_path):
    result = rounds(plane, batch=64)[1]
    assert "as batch=64 asks" in result.report(tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_given_design_is_filled_with_replicates_only():
    design = [{"a": a, "b": b} for a in (0.0, 1.0) for b in (0.0, 0.5, 1.0)]
    sizes, result = rounds(plane, batch=50, design=design, model="linear")
    assert min(sizes) >= 50 and len(result.runs.groupby(["a", "b"])) == 6


@pytest.mark.parametrize("batch", [0, 2.5, "many", 10**6])
def test_a_bad_batch_is_refused(batch):
    with pytest.raises(simreg.SimregError, match="batch"):
        simreg.Campaign(plane, FACTORS, batch=batch)
