"""A note suggests a flag only where the command takes it."""

import dataclasses
import re

import numpy as np
import pytest

import sdmaopt

H = sdmaopt.rayleigh(3, 2, 2)
RANDOM = "--rayleigh 3,2,2"
HEURISTICS = """import sdmaopt
def matched(problem):
    return problem.channel.conj() / 2
def turned(problem):
    return sdmaopt.solve(problem).beamformers.conj().swapaxes(1, 2)
"""


@pytest.mark.parametrize(
    ("command", "hints"),
    [
        ("verify h.npy matched.npy", {"--precoding"}),
        ("verify h.npy matched.npy --snr-gap-db 3", set()),
        ("verify h.npy turned.npy --rate-cap 9", {"--conjugate", "--allocation-axes"}),
        (f"verify {RANDOM} turned.npy --rate-cap 9", {"--allocation-axes"}),
        ("verify h.npy result.json --rate-cap 9", {"--conjugate"}),
        ("solve h.npy --method mine.py:matched", {"--precoding"}),
        ("solve h.npy --method mine.py:matched --max-rate 0=9", set()),
        ("solve h.npy --method mine.py:turned --rate-cap 9", set()),
        ("solve h.npy --method rzf", {"--precoding"}),
    ],
)
def test_only_flags_that_are_taken_are_suggested(cli, tmp_path, command, hints):
    (tmp_path / "mine.py").write_text(HEURISTICS)
    best = sdmaopt.solve(sdmaopt.Problem(H, 100))
    other = dataclasses.replace(best, beamformers=best.beamformers.conj().swapaxes(1, 2))
    sdmaopt.save_result(other, "result.json")
    for name, array in (("h", H), ("matched", H.conj() / 2), ("turned", other.beamformers)):
        np.save(name, array)
    arguments = [*command.split(), "--power", 100]
    out = cli(*arguments).out
    assert "not zero-forcing" in out
    assert ("axes swapped" in out) == ("turned" in command or "result" in command)
    assert set(re.findall(r"--[a-z-]+", out)) == hints
    assert ("precoding=" in out) == ("--precoding" in hints)
    values = {"--precoding": ["linear"], "--allocation-axes": ["user,antenna,subcarrier"]}
    for flag in hints:
        assert cli(*arguments, flag, *values.get(flag, [])).code == 0
