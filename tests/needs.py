"""Marks for tests that need a solver or tool which may not be installed."""

import importlib.util
import shutil
import subprocess

import pytest

_FOUND = {
    "ecos": importlib.util.find_spec("ecos"),
    "scip": importlib.util.find_spec("pyscipopt"),
    "glpk": shutil.which("glpsol"),
    "cbc": shutil.which("cbc"),
    "pdflatex": shutil.which("pdflatex"),
}


def needs(name):
    return pytest.mark.skipif(not _FOUND.get(name, True), reason=f"{name} is not installed")


def each(*names):
    return [pytest.param(name, marks=needs(name)) for name in names]


def compile_latex(file):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape"]
    ran = subprocess.run([*command, file.name], cwd=file.parent, capture_output=True)
    assert ran.returncode == 0, ran.stdout.decode(errors="replace")[-2000:]
