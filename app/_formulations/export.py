"""Writing a Pyomo model in the formats that solvers read."""

import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.base.label import TextLabeler
from pyomo.opt import WriterFactory

from sdmaopt._files.disk import writing
from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.portable import make_portable
from sdmaopt.models._extending.pyomo_log import quiet_pyomo

_LONGEST_LABEL = 80  # CBC reads 100 characters, and Pyomo puts a few around a row's label
# What a reader of .lp files would take for a keyword or a number.
_RESERVED = re.compile(
    r"(max|min)(imi[sz]e|imum)?|subject|such|st|bounds?|free|inf(inity)?|nan|bin(ary|aries)?"
    r"|gen(erals?)?|int(egers?)?|semis?|sos|end|e\d*|[\d(].*",
    re.IGNORECASE,
)


def export(model: pyo.ConcreteModel, file: Path) -> list[str]:
    """Write the model for a solver to read. Returns what the user should know about the file.

    An .nl file has no place for names, so they go in two files beside it.
    """
    suffix, notes, files = file.suffix.lower(), [], [file]
    make_portable(model)
    options: dict[str, Any] = {"labeler": _labeler()}
    if suffix == ".nl":
        options = {"symbolic_solver_labels": True}
        files += file.with_suffix(".row"), file.with_suffix(".col")
        notes.append(f"{files[1].name} and {files[2].name} beside it name its rows and columns")
    if suffix == ".mps":  # CBC ignores the sense of an .mps file, and GLPK rejects it
        options["skip_objective_sense"] = True
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        if objective.sense == pyo.maximize:
            objective.expr, objective.sense = -objective.expr, pyo.minimize
            notes.append("the objective is negated: solvers read .mps as a minimisation")

    with tempfile.TemporaryDirectory() as folder, ExitStack() as drafts:
        _write(model, written := Path(folder, f"model{suffix}"), options)
        for each in files:
            draft = drafts.enter_context(writing(each))
            shutil.copyfile(written.with_suffix(each.suffix.lower()), draft)
    return notes


def _write(model: pyo.ConcreteModel, file: Path, options: dict[str, Any]) -> None:
    mps = file.suffix == ".mps"
    writer = WriterFactory("mps", int_marker=True) if mps else WriterFactory(file.suffix[1:])
    try:
        with quiet_pyomo():
            writer(model, str(file), lambda _capability: True, options)
    except (ValueError, RuntimeError, NotImplementedError, PyomoException) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"Pyomo cannot write this model as {file.suffix}: {cause:.300}") from None
    if mps:  # Pyomo bounds a free integer by ±1e21, which GLPK takes for a number and starts from
        text = re.sub(rb"(?m)^ LI (BOUND \S+) -10E20", rb" MI \1", file.read_bytes())
        file.write_bytes(re.sub(rb"(?m)^ UI (BOUND \S+) 10E20", rb" PL \1", text))


def _labeler() -> Callable[[Any], str]:
    """Pyomo's labels, made fit for any solver whatever a user has named a part, and distinct."""
    usual, labels, taken = TextLabeler(), dict[int, str](), set[str]()

    def label(part: Any) -> str:
        if id(part) not in labels:
            stem = re.sub(r"[^\w()]", "_", usual(part), flags=re.ASCII)[:_LONGEST_LABEL]
            text = stem = f"_{stem}" if _RESERVED.fullmatch(stem) else stem
            if text in taken:
                text = f"{stem}#{len(taken)}"
            taken.add(labels.setdefault(id(part), text))
        return labels[id(part)]

    return label
