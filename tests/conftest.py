import os
import signal
from typing import NamedTuple

import pytest

from sdmaopt._cli import main


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def refused(self, *phrases):
        """Exit code 2 and one line, or one more for each reading offered, with these phrases."""
        assert self.code == 2, self
        assert self.err.startswith("error: ")
        first, *readings = self.err.removesuffix("\n").split("\n")
        assert bool(readings) == first.endswith("take the one that matches your data:")
        assert all(line.startswith("  ") and line.endswith(")") for line in readings)
        for phrase in phrases:
            assert phrase in self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Ran(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_as_in_a_terminal():
    """A shell starts background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every solver and tool, so there a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("SDMAOPT_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report
