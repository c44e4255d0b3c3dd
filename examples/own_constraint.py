"""Add a constraint of your own to the set model, solve it, and verify the answer.

Needs SCIP: pip install pyscipopt
"""

import pyomo.environ as pyo

import sdmaopt
from sdmaopt.models import set_model

problem = sdmaopt.Problem(sdmaopt.rayleigh(4, 2, 2, seed=3), power=200, min_rates={0: 4})
free = sdmaopt.solve(problem)
print(f"without the constraint: {free.objective:.3f} bps/Hz on {free.assignment}")

model = set_model.build(problem)


@model.Constraint(model.users)
def one_subcarrier_each(model, user):
    return sum(block.serves[user] for block in model.subcarrier.values()) <= 1


outcome = pyo.SolverFactory("scip_direct").solve(
    model, options={"display/verblevel": 0, "limits/gap": 1e-4}
)
pyo.assert_optimal_termination(outcome)

# The constraint is on the assignment alone, so verify may allocate its power exactly.
assignment = set_model.assignment(model)
report = sdmaopt.verify(problem, assignment)
print(f"with it: {report.objective:.3f} bps/Hz on {assignment}")
print(f"feasible: {report.feasible}; the constraint costs {report.gap:.1%}")
