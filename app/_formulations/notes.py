"""What a reader must know about a formulation of a problem, and could not see in its rows."""

from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.extension import Objective
from sdmaopt.models._problem.scaled import scaled

_OF_ANY_PRECODING = ("interference", "uplink", "capacity", "extension")
_OPTIMUM = "this model's optimum"


def notes_on(name: str, problem: Problem) -> list[str]:
    notes = []
    if problem.precoding == "linear" and name not in _OF_ANY_PRECODING:
        notes.append(
            "this is a model of zero-forcing, though the problem has linear precoding; the model "
            "uplink is of that"
        )
    if name == "extension":
        notes.append(
            "this model has no channel, budget, demands or queues, so its optimum is not the "
            "problem's; the model set has them all"
        )
    if name == "extended-master" and problem._extension:
        whole = scaled(problem).goal.whole_from is not None
        rounded = ", rounded to a value that the objective can take" * whole
        notes.append(f"the root's bound is {_from_optimum(problem._extension.objective)}{rounded}")
    if name == "power" and problem._extension:
        notes.append(
            "in the objective and the added rows, rate[k] is credited_rate, power[k,n] is the "
            "budget times (share + spare_share), and members fixes serves[k,b]"
        )
        if (value := _from_optimum(problem._extension.objective._replace(constant=0))) != _OPTIMUM:
            notes.append(f"the objective's value is {value}")
    return notes


def _from_optimum(objective: Objective) -> str:
    """How the user's objective follows from the optimum of a model that leaves out its constant."""
    if objective.log_weights is not None:
        return f"the exponential of {_OPTIMUM}"
    constant = objective.sign * objective.constant + 0.0
    if objective.sign < 0:
        return f"{constant:.12g} less {_OPTIMUM}" if constant else f"the negative of {_OPTIMUM}"
    return _OPTIMUM + f" {'plus' if constant > 0 else 'less'} {abs(constant):.12g}" * bool(constant)
