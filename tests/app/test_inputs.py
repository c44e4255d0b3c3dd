"""Small files in layouts that people really have, and what each command must give."""

import json
import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "inputs"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("command", EXPECTED)
def test_input(cli, monkeypatch, command):
    monkeypatch.chdir(FOLDER)
    ran, expected = cli(*command.split()), EXPECTED[command]
    if "refused" in expected:
        ran.refused()
    elif "says" in expected:
        assert expected["says"] in ran.out + ran.err
    else:
        assert ran.code == 0, ran
        objective = float(re.search(r"Objective +(\S+)", ran.out)[1])
        assert objective == pytest.approx(expected["objective"], rel=1e-6)
