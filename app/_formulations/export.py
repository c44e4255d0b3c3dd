"""Model files for solvers to read."""

from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from sdmaopt._files.disk import writing


def export(model: pyo.ConcreteModel, file: Path) -> list[str]:
    """Write the model for a solver to read. Returns what the user should know about the file."""
    suffix, notes = file.suffix.lower(), []
    options: dict[str, Any] = {"symbolic_solver_labels": suffix != ".nl"}
    if suffix == ".mps":  # CBC ignores the sense of an .mps file, and GLPK rejects it
        options["skip_objective_sense"] = True
        objective = next(model.component_data_objects(pyo.Objective))
        if objective.sense == pyo.maximize:
            objective.expr, objective.sense = -objective.expr, pyo.minimize
            notes.append("the objective is negated: solvers read .mps as a minimisation")
    with writing(file) as draft:
        model.write(str(draft), io_options=options)
    return notes
