"""What the cvxpy builders return."""

from dataclasses import dataclass

import cvxpy as cp

from sdmaopt.models._problem import Array


@dataclass(frozen=True)
class NamedProgram:
    """A ``cvxpy.Problem`` as ``program``, with its ``constraints`` by name.

    Variables and parameters are in ``program.var_dict`` and ``program.param_dict``.
    """

    program: cp.Problem
    constraints: dict[str, cp.Constraint]


def maximise(objective: cp.Expression, constraints: dict[str, cp.Constraint]) -> NamedProgram:
    return NamedProgram(cp.Problem(cp.Maximize(objective), list(constraints.values())), constraints)


def set_parameters(model: NamedProgram, **values: Array) -> None:
    """Give each parameter that the program has its value."""
    for name, parameter in model.program.param_dict.items():
        parameter.value = values[name]
