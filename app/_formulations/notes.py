"""What a reader must know about a formulation of a problem, and could not see in its rows."""

from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.extension import Objective
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._grading.feasibility import bound_scope

_OF_ANY_PRECODING = ("interference", "uplink", "capacity", "extension")
_OPTIMUM = "this model's optimum"


def notes_on(name: str, problem: Problem) -> list[str]:
    added = extension_of(problem)
    notes = list(added.warnings) if added else []
    if problem.precoding == "linear" and name not in _OF_ANY_PRECODING:
        other = "uplink is of that" if problem.receive_antennas == 1 else "capacity bounds that"
        notes.append(
            "this is a model of zero-forcing, though the problem has linear precoding; the model "
            + other
        )
    if problem.receive_antennas > 1 and name not in _OF_ANY_PRECODING:
        notes += _on_layers(name, problem)
    if name == "extension":
        notes.append(
            "this model has no channel, budget, demands or queues, so its optimum is not the "
            "problem's; the model set has them all"
        )
    if name.endswith("master") and added:
        whole = scaled(problem).goal.whole_from is not None
        rounded = ", rounded to a value that the objective can take" * whole
        notes.append(f"the root's bound is {_from_optimum(added.objective)}{rounded}")
    if name == "power" and added:
        fixed = "serves[k,b]" if problem.layers == 1 else "in_set[k,l,b], and so serves[k,b]"
        notes.append(
            "in the objective and the added rows, rate[k] is credited_rate, power[k,n] is the "
            f"budget times (share + spare_share), and members fixes {fixed}"
        )
        if (value := _from_optimum(added.objective._replace(constant=0))) != _OPTIMUM:
            notes.append(f"the objective's value is {value}")
    return notes


def _on_layers(name: str, problem: Problem) -> list[str]:
    """What a model of zero-forcing covers, and where it counts layers and not users."""
    layers = problem.layers
    notes = [f"this model is of {bound_scope(scaled(problem).changed(linear=False))}"]
    numbered = f"{layers}k + l is layer l of user k"
    if layers == 1:
        return notes
    if name.startswith("big-m"):
        notes.append(f"its users are layers: {numbered}; a demand is on the sum over them")
    elif name == "power":
        notes.append("each layer in a set is a stream of its own")
    elif name.endswith("master"):
        notes.append("each layer is a member of its own, with its user's prices")
    else:
        notes.append(f"a set's members are layers: {numbered}; totals and weights are by user")
    return notes


def _from_optimum(objective: Objective) -> str:
    """How the user's objective follows from the optimum of a model that leaves out its constant."""
    if objective.log_weights is not None:
        return f"the exponential of {_OPTIMUM}"
    constant = objective.sign * objective.constant + 0.0
    if objective.sign < 0:
        return f"{constant:.12g} less {_OPTIMUM}" if constant else f"the negative of {_OPTIMUM}"
    return _OPTIMUM + f" {'plus' if constant > 0 else 'less'} {abs(constant):.12g}" * bool(constant)
