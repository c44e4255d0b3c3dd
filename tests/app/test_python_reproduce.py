"""``sdmaopt.reproduce`` does what the command does."""

import pytest

import sdmaopt


def test_a_table_is_the_commands_and_leaves_no_files(cli, tmp_path):
    made = sdmaopt.reproduce("table1", draws=2, workers=1)
    printed = cli("reproduce", "table1", "--draws", 2, "--workers", 1).out

    def figures(text):
        return [line.split() for line in text.splitlines() if "gap (%)" in line]

    assert figures(str(made)) == figures(printed) != []
    assert {row["x"] for row in made.rows} == {13.33, 16.66, 20}
    assert made.files == list(tmp_path.iterdir()) == []


def test_settings_reach_every_method(tmp_path):
    made = sdmaopt.reproduce("dual-by-iteration", tmp_path, workers=1, gap=0.5)
    assert [file.suffix for file in made.files if file.exists()] == [".png", ".pdf"]
    with pytest.raises(sdmaopt.InputError, match=r"other settings.*gap"):
        sdmaopt.reproduce("dual-by-iteration", tmp_path, workers=1)
    with pytest.raises(sdmaopt.InputError, match="nonesuch"):
        sdmaopt.reproduce("table1", draws=1, workers=1, power_solver="nonesuch")
