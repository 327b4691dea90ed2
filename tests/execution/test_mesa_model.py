"""Mesa's own examples, and the other ways in which a class may take its seed and collect its data."""

import numpy as np
import pytest

import simreg
from simreg.execution.fingerprint import fingerprint

mesa = pytest.importorskip("mesa")
examples = pytest.importorskip("mesa.examples")
MEADOW = {"width": 6, "height": 6, "initial_sheep": 12, "initial_wolves": 3, "grass_regrowth_time": 2}


def test_wolves_and_sheep_run_as_on_mesas_own_simulator():
    from mesa.experimental.devs import ABMSimulator

    simulator = ABMSimulator()
    model = examples.WolfSheep(**MEADOW, seed=7, simulator=simulator)
    simulator.run_for(8)
    expected = model.datacollector.get_model_vars_dataframe()
    curves = simreg.Mesa(examples.WolfSheep, steps=8)(seed=7, **MEADOW)
    assert {name: curve.values.tolist() for name, curve in curves.items()} == expected.to_dict("list")
    assert curves["Grass"].times.tolist() == list(range(9))


def test_a_model_that_stops_is_not_stepped_on():
    curve = simreg.Mesa(examples.Schelling)(seed=1, width=6, height=6, homophily=0.1)["pct_happy"]
    assert len(curve) < 20 and curve.values[-1] == 100


def test_a_worker_gives_the_same_runs():
    def runs(timeout):
        simulation, scenarios = (
            simreg.Mesa(examples.BoltzmannWealth, steps=5),
            {"few": {"n": 5}, "many": {"n": 9}},
        )
        fixed = {"width": 3, "height": 3}
        return simreg.compare(simulation, scenarios, fixed=fixed, precision="50%", timeout=timeout)

    # Any timeout takes the runs to a worker.
    here, there = runs(None), runs(60)
    assert here.runs.equals(there.runs) and here.curves["Gini"].means.equals(there.curves["Gini"].means)


class Unseeded(mesa.Model):
    def __init__(self, size=1.0, every=1):
        super().__init__()
        self.begin(size, every)

    def begin(self, size, every):
        self.every, reporters = every, {"draw": lambda m: size * m.random.random() + m.rng.random()}
        self.records = mesa.DataCollector(reporters | {"mood": lambda m: "calm"})

    def step(self):
        if self.steps % self.every == 0:
            self.records.collect(self)


class ByGenerator(Unseeded):
    def __init__(self, size=1.0, rng=None):
        mesa.Model.__init__(self, rng=rng)
        self.begin(size, 1)


class PassesOn(ByGenerator):
    def __init__(self, colour="red", **rest):
        super().__init__(**rest)


@pytest.mark.parametrize("kind", [Unseeded, ByGenerator, PassesOn])
def test_the_seed_reaches_the_model_however_it_takes_it(kind):
    first, again, other = (simreg.Mesa(kind, 3)(seed=seed, size=2.0) for seed in (1, 1, 2))
    assert list(first) == ["draw"] and first["draw"].times.tolist() == [0, 1, 2]
    assert np.array_equal(first["draw"].values, again["draw"].values)
    assert not np.array_equal(first["draw"].values, other["draw"].values)


def test_rows_collected_now_and_then_keep_their_steps():
    assert simreg.Mesa(Unseeded, 12)(seed=1, every=5)["draw"].times.tolist() == [5, 10]


@pytest.mark.parametrize(
    ("kind", "inside"),
    [(Unseeded, "self.records.collect(self)"), (examples.WolfSheep, "self.simulator.setup(self)")],
)
def test_the_fingerprint_follows_the_class_and_the_steps(kind, inside):
    found = fingerprint(simreg.Mesa(kind, 3), {})
    assert inside in "".join(found.code.values())
    assert "steps = 4" in found.difference(fingerprint(simreg.Mesa(kind, 4), {}))


def test_slips_are_named():
    with pytest.raises(simreg.SimregError, match="Did you mean 'initial_sheep'"):
        simreg.Campaign(simreg.Mesa(examples.WolfSheep), {"inital_sheep": (1, 9)})
    with pytest.raises(simreg.SimregError, match=r"simreg\.Mesa\(WolfSheep"):
        simreg.Campaign(examples.WolfSheep, {"initial_sheep": (1, 9)})
    with pytest.raises(simreg.SimregError, match="steps must be"):
        simreg.Mesa(Unseeded, 10**7)
    with pytest.raises(simreg.SimregError, match="collected no numbers"):
        simreg.Mesa(Unseeded, 2)(seed=1, every=5)
