"""Bad luck with a common seed is not a broken model."""

import pytest

import simreg
from simreg import SimregError

UNIT = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
STUDIES = {
    "compare": lambda model: simreg.compare(model, {str(i): {"a": i} for i in range(30)}, budget=300),
    "estimate": lambda model: simreg.estimate(model, budget=30),
    "campaign": lambda model: simreg.Campaign(model, UNIT, seeds="common").run(budget=80),
    "optimize": lambda model: simreg.optimize(model, UNIT, budget=80),
}


@pytest.mark.parametrize("unlucky", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize("kind", STUDIES)
def test_unlucky_seeds_do_not_end_a_study(kind, unlucky):
    seeds = {}

    def model(seed, rng, a=0.5, b=0.5):
        if seeds.setdefault(seed, len(seeds)) in unlucky:
            raise ValueError("an unlucky day")
        return a + b + rng.normal(0, 0.05)

    answer = STUDIES[kind](model)
    assert set(answer.failures["seed"]) == {list(seeds)[i] for i in unlucky}
    assert "too few runs" not in answer.so_far()


@pytest.mark.parametrize("kind", STUDIES)
def test_a_model_that_fails_on_every_seed_is_stopped(kind):
    seeds = set()

    def broken(seed, a=0.5, b=0.5):
        seeds.add(seed)
        raise ValueError("no licence")

    with pytest.raises(SimregError, match=r"(?s)failed on each of its first.*no licence"):
        STUDIES[kind](broken)
    assert len(seeds) <= 5
