"""Random channels and studies with a receive axis."""

from pathlib import Path

import numpy as np
import pytest

import sdmaopt
from sdmaopt.experiments._channels import draw_seed, multipath


def test_receive_antennas_fade_independently():
    channel = sdmaopt.rayleigh(50, 40, 3, receive_antennas=2)
    assert channel.shape == (50, 40, 2, 3)
    lone = sdmaopt.rayleigh(5, 4, 3, 7, receive_antennas=1)
    assert np.array_equal(lone[:, :, 0], sdmaopt.rayleigh(5, 4, 3, 7))
    for gains in (channel.reshape(-1, 6), multipath(2000, 4, 3, 0, 3, 3.0, 2)[:, 1].reshape(-1, 6)):
        assert gains.T.conj() @ gains / len(gains) == pytest.approx(np.eye(6), abs=0.08)


def test_a_sweep_of_layers(tmp_path):
    study = {
        "draws": 1,
        "channel": {"users": 3, "subcarriers": 2, "antennas": 4, "attenuation_db": [0, 20, 0]},
        "problem": {"power": 100, "combiner": "antennas"},
        "sweep": {"max_layers": [1, 2], "receive_antennas": [2, 3]},
    }
    for row in sdmaopt.run_study(study, tmp_path, workers=1):
        channel = sdmaopt.rayleigh(
            3, 2, 4, draw_seed(0, 0), receive_antennas=row["receive_antennas"]
        )
        channel[1] /= 10
        problem = sdmaopt.Problem(channel, 100, combiner="antennas", max_layers=row["max_layers"])
        assert row["objective"] == pytest.approx(sdmaopt.solve(problem).objective)


def test_a_file_of_channels(cli):
    channels = [sdmaopt.rayleigh(3, 2, 4, seed, receive_antennas=2) for seed in range(2)]
    np.save("h.npy", channels)
    axes = "sample,user,subcarrier,receiver,antenna"
    text = f'draws = 2\n[channel]\npath = "h.npy"\naxes = "{axes}"\n[problem]\npower = 100\n'
    Path("s.toml").write_text(text)
    printed = cli("study", "s.toml", "--workers", 1).out
    mean = np.mean([sdmaopt.solve(sdmaopt.Problem(each, 100)).objective for each in channels])
    assert f"{mean:.5g}" in printed
    assert "Bounds hold for zero-forcing behind the svd combiner" in printed
    Path("s.toml").write_text(text + "max_layers = 1")
    cli("study", "s.toml").refused("other settings", "max_layers")
