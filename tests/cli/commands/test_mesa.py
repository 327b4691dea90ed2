import json

import pytest

from simreg.cli.main import execute

pytest.importorskip("mesa")
MODEL = """
import mesa

class Counter(mesa.Model):
    def __init__(self, pace=1):
        super().__init__()
        self.datacollector = mesa.DataCollector({"count": lambda model: pace * model.steps})

    def step(self):
        self.datacollector.collect(self)
"""


def test_a_class_runs_for_its_steps_is_replayed_and_gives_other_summaries(tmp_path, monkeypatch, capsys):
    def printed(line):
        assert not execute([*line.split(), "--json"])
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "counting.py").write_text(MODEL)
    answer = printed("estimate counting.py:Counter --steps 4 --fixed pace=2 --inline")
    assert answer["curves"]["count"]["means"]["base"]["estimate"] == [2, 4, 6, 8]
    assert printed("replay Counter.db 1")["same"]
    assert printed("report Counter.db -r mean(count)")["means"][0]["estimate"] == 5
