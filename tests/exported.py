"""Reading an exported model back with a solver."""

import re
import subprocess
from pathlib import Path

import highspy


def read_back(solver, file):
    """The optimum of a model file, from the solver itself."""
    if solver == "highs":
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(file)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()
    if solver == "scip":
        return by_scip(file).getObjVal()
    form = "--lp" if file.endswith(".lp") else "--freemps"
    command = ["cbc", file, "solve", "solu"] if solver == "cbc" else ["glpsol", form, file, "-o"]
    subprocess.run([*command, "solution"], check=True, capture_output=True)
    text = Path("solution").read_text()
    return float(re.search(r"(?:objective value|Objective:.*=) +(\S+)", text)[1])


def by_scip(file):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(file)
    model.setParam("limits/gap", 1e-4)
    model.optimize()
    return model
