"""The layouts of OMNeT++, JaamSim and the EMA Workbench, with invented numbers."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from simreg import SimregError

GAPS = {"500ms": 500, "1s": 1000, "1.5s": 1500}


def sca(gap, version):
    variables = f"itervar gap {gap}\n" if version == 3 else ""
    return (
        f'version {version}\nrun General-{gap}\nattr iterationvars "$gap={gap}"\nattr repetition 0\n'
        f'{variables}\nscalar net.sink "mean delay" {GAPS[gap] + 1}\nattr unit s\n'
        "scalar net.h[0] sent 1\nscalar net.h[1] sent 2\n"
        f"statistic net.sink life:stats\nfield mean {GAPS[gap] + 2}\nbin 0 1\n"
    )


@pytest.mark.parametrize("version", [2, 3])
def test_a_folder_of_omnet_runs_is_a_table(reading, tmp_path, version):
    for gap in GAPS:
        (tmp_path / f"{gap}.sca").write_text(sca(gap, version), encoding="utf-8")
    found = reading(tmp_path, "mean delay").sample
    assert dict(zip(found.points, found.means, strict=True)) == {(ms,): ms + 1 for ms in GAPS.values()}
    assert reading(tmp_path, "life:stats:mean").values == [502, 1002, 1502]
    with pytest.raises(SimregError, match=r"response='net\.h\[0\]\.sent'.*rows='sum'"):
        reading(tmp_path, "sent")
    assert reading(tmp_path, "net.h[1].sent").values == [2, 2, 2]
    assert reading(tmp_path, "sent", rows="sum").values == [3, 3, 3]


def test_scavetools_records_are_a_table(reading, tmp_path):
    lines = ["run,type,module,name,attrname,attrvalue,value"]
    for gap, ms in GAPS.items():
        lines += [f"r{ms},itervar,,,gap,{gap},", f"r{ms},scalar,net,y,,,{ms}", f"r{ms},attr,net,y,unit,s,"]
    (tmp_path / "x.csv").write_text("\n".join(lines), encoding="utf-8")
    found = reading(tmp_path / "x.csv")
    assert (found.factors, found.values) == (["gap"], [500, 1000, 1500])


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.parametrize("intervals", [True, False])
def test_jaamsims_means_are_left_out_however_it_prints_them(reading, runs, tmp_path, labels, intervals):
    def line(scenario, replication, a, b, y, half):
        return "\t".join(map(str, [scenario, replication] * labels + [a, b, y] + [half] * intervals)) + "\n"

    text = line("Scenario", "Replication", "[A].Value", "[B].Value", "[Q].Time", "")
    for scenario, ((a, b), part) in enumerate(runs.groupby(["a", "b"]), 1):
        text += "".join(line(scenario, run.rep, a, b, run.y, "") for run in part.itertuples())
        text += line(scenario, "", a, b, part["y"].mean(), 0.5) + "\n"
    (tmp_path / "model.dat").write_text(text, encoding="utf-8")
    found = reading(tmp_path / "model.dat", "[Q].Time")
    assert (found.factors, found.values) == (["[A].Value", "[B].Value"], sorted(runs["y"]))


EXPERIMENTS = pd.DataFrame({"a": [0.3, 0.1, 0.2], "scenario": [4, 5, 6], "policy": "None", "model": "m"})
SERIES = np.arange(12.0).reshape(3, 4)


def test_ema_outcomes_over_time_and_over_replications(reading, tmp_path):
    np.save(cube := io.BytesIO(), np.stack([SERIES, SERIES + 100], axis=1))
    listed = [
        ["TimeSeriesOutcome", "y", "y.csv"],
        ["ArrayOutcome", "z", "z.csv"],
        ["ArrayOutcome", "w", "w.npy"],
    ]
    EXPERIMENTS.to_csv(tmp_path / "experiments.csv", index=False)
    pd.DataFrame(SERIES).to_csv(tmp_path / "y.csv", index=False)
    pd.DataFrame(SERIES).to_csv(tmp_path / "z.csv", index=False, header=False)
    (tmp_path / "w.npy").write_bytes(cube.getvalue())
    (tmp_path / "metadata.json").write_text(json.dumps({"outcomes": listed}), encoding="utf-8")
    found = reading(tmp_path)
    assert (found.factors, found.values) == (["a"], [3, 7, 11])
    with pytest.raises(SimregError, match="rows='runs'"):
        reading(tmp_path, "z")
    assert reading(tmp_path, "z", rows="runs").values == list(range(12))
    assert reading(tmp_path, "w", rows="last").values == [3, 7, 11, 103, 107, 111]

    (tmp_path / "metadata.json").unlink()
    (tmp_path / "outcomes metadata.csv").write_text("z,(3,4)\nTIME,(3,4)\n", encoding="utf-8")
    assert reading(tmp_path, "z").values == [3, 7, 11]


def test_emas_results_go_in_as_they_are_returned(reading):
    found = reading((EXPERIMENTS.astype({"scenario": "category"}), {"y": SERIES[:, 0], "z": SERIES}))
    assert (found.factors, found.values) == (["a"], [0, 4, 8])
