"""Small files in layouts that people really have, and what each command must give."""

import json
import re
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[2]
EXPECTED = {
    (folder, command): expected
    for folder in ("inputs", "tables", "misreads")
    for command, expected in json.loads((TESTS / folder / "expected.json").read_text()).items()
}


@pytest.mark.parametrize(("folder", "command"), EXPECTED)
def test_input(cli, monkeypatch, folder, command):
    monkeypatch.chdir(TESTS / folder)
    ran, expected = cli(*command.split()), EXPECTED[folder, command]
    if "refused" in expected:
        ran.refused(expected.get("says", ""))
    elif "says" in expected:
        assert expected["says"] in ran.out + ran.err
    else:
        assert ran.code == 0, ran
        objective = float(re.search(r"Objective +(\S+)", ran.out)[1])
        assert objective == pytest.approx(expected["objective"], rel=1e-6)
