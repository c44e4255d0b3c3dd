"""A program written for an earlier release still runs."""

import subprocess
import sys
from pathlib import Path

import pytest
from needs import needs


@needs("scip")
def test_program_for_the_first_release(tmp_path):
    pytest.importorskip("distributed")
    program = Path(__file__).parent / "stored" / "program-1.py"
    ran = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[-3000:]
    assert ran.stdout.count(" passed\n") == 5
