"""states.json is never made again. It holds two states as release 6dc07ff stored them, under its names."""

import json
from pathlib import Path

from simreg.control.campaign.question import Track
from simreg.control.search.state import Exploration
from simreg.store.codec import decode

STORED = json.loads(Path(__file__).with_name("states.json").read_text())


def assert_read_whole(now, then):
    kernel, stored = now.kernel, then["kernel"]
    assert now.noise_scale == then["loudness"] != 1
    assert kernel.inverse_lengths.tolist() == stored["weights"]["values"]
    assert kernel.direction.tolist() == stored["slant"]["values"]
    assert kernel.warping.tolist() == stored["bends"]["values"]
    assert kernel.linear_sd.tolist() == stored["lines"]["values"]
    assert kernel.wave_sd.tolist() == stored["curves"]["values"]
    assert (kernel.smooth_sd, kernel.rough_sd) == (stored["smooth"], stored["rough"])
    assert kernel.rough_rate == stored["detail"]


def test_a_campaigns_hyperparameters_load_from_their_old_names():
    then = STORED["track"]
    assert_read_whole(decode(json.dumps(then), Track).hyperparameters, then["tuning"])


def test_a_searchs_hyperparameters_load_from_their_old_names():
    then = STORED["exploration"]
    ((loss, stored),) = then["tunings"]
    assert_read_whole(decode(json.dumps(then), Exploration).hyperparameters[loss], stored)
