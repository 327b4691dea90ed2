"""format_1.db was made by simreg 0.1.0, and is never made again: every later release must open it whole.

It holds `Campaign(model, FACTORS, fixed={"scale": 2}, precision=p, store=...).run(budget=b)`, first with
p = 0.5 and b = 30, and then with p = 0.01 and b = 60.
"""

import shutil
from pathlib import Path

import pytest

import simreg
from simreg.api.load import load
from simreg.api.replay import replay_run, stored_run
from simreg.api.status import read_status
from simreg.runs import run_seeds

FACTORS = {"load": (0.5, 0.9), "rule": ["fifo", "spt"]}


def model(load, rule, scale, seed):
    if seed % 17 == 0:
        raise ValueError("an unlucky seed")
    return {"wait": scale * load + (rule == "spt") + seed % 1000 / 1000, "served": seed % 7}


@pytest.fixture
def store(tmp_path):
    return shutil.copy(Path(__file__).with_name("format_1.db"), tmp_path)


def test_a_store_of_format_1_opens_whole(store):
    runs = load(store).runs
    assert len(runs) == read_status(store).runs == 59
    assert (runs.status == "failed").tolist() == (runs.seed % 17 == 0).tolist()
    for run in runs.itertuples():
        assert run.seed == run_seeds(0, {"load": run.load, "rule": run.rule}, [run.replicate])[0]
        if run.status == "failed":
            assert "an unlucky seed" in stored_run(store, run.Index)[2]
        else:
            assert {"wait": run.wait, "served": run.served} == model(run.load, run.rule, 2, run.seed)
            assert replay_run(store, run.Index, model).same


def test_a_store_of_format_1_resumes(store):
    before = load(store).runs
    after = (
        simreg.Campaign(model, FACTORS, fixed={"scale": 2}, precision=0.01, store=store).run(budget=100).runs
    )
    assert set(before.seed) < set(after.seed)
