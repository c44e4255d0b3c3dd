"""How a solver ended, and the bound it claims, where Pyomo loses or garbles them."""

import math
import re
from contextlib import suppress
from typing import Any

# Endings at a limit, after which the solution and the bound still stand.
LIMITS = ("time_limit", "node_limit", "iteration_limit")
_PYOMO = {
    "globallyOptimal": "optimal",
    "maxTimeLimit": "time_limit",
    "maxEvaluations": "node_limit",
    "maxIterations": "iteration_limit",
    "minFunctionValue": "iteration_limit",
    "userInterrupt": "interrupted",
    "resourceInterrupt": "interrupted",
}
_CBC = {"time": "time_limit", "node": "node_limit"}
_XPRESS = {1: "time_limit", 3: "node_limit", 4: "iteration_limit", 6: "iteration_limit"}
_NUMBER = r"([-+]?\d[\d.]*(?:e[-+]?\d+)?)"


def read(
    interface: str, instance: Any, condition: Any, claim: Any, log: str = ""
) -> tuple[str, float]:
    """The ending, and the upper bound claimed for a maximisation (infinite if there is none).

    An ending is ``optimal`` (within the gap asked for), ``infeasible``, ``interrupted``, one of
    ``LIMITS``, or else Pyomo's word for a failure. Any limit but time and nodes, such as the
    number of solutions, counts as ``iteration_limit``.
    """
    ending = _PYOMO.get(str(condition), str(condition))
    if not isinstance(claim, int | float) or not abs(claim) < 1e20:
        claim = math.inf
    if interface in LOG_READERS:
        ending, claim = LOG_READERS[interface](log, ending, float(claim))
    elif interface in _MODEL_READERS:
        with suppress(AttributeError):  # the solver's own model is private: Pyomo's word may do
            ending = _MODEL_READERS[interface](instance._solver_model, ending)
    return ending, -math.inf if ending == "infeasible" else float(claim)


def _scip(scip: Any, ending: str) -> str:
    status = scip.getStatus()
    if status.endswith("nodelimit"):
        return "node_limit"
    return "iteration_limit" if ending == "unknown" and status.endswith("limit") else ending


def _highs(highs: Any, ending: str) -> str:
    if highs.getModelStatus().name == "kInterrupt":
        return "interrupted"
    nodes, most = highs.getInfo().mip_node_count, highs.getOptions().mip_max_nodes
    return "node_limit" if ending == "iteration_limit" and nodes >= most else ending


def _glpk(log: str, ending: str, claim: float) -> tuple[str, float]:
    """The ending and bound in the log. Pyomo calls a met gap and a time limit ``feasible``."""
    if "TIME LIMIT EXCEEDED" in log:
        ending = "time_limit"
    elif "MIP GAP TOLERANCE REACHED" in log:
        ending = "optimal"
    elif "HAS NO PRIMAL FEASIBLE SOLUTION" in log:
        return "infeasible", claim
    else:
        return ending, claim
    bounds = re.findall(rf"(?m)^\+.* <= +{_NUMBER}", log)
    return ending, float(bounds[-1]) if bounds else math.inf


def _cbc(log: str, ending: str, claim: float) -> tuple[str, float]:
    """The ending and bound in the log, which negates the problem. Pyomo's bound may be wrong."""
    if stopped := re.search(r"Result - Stopped on (\w+)", log):
        ending = _CBC.get(stopped[1], "iteration_limit")
    if bound := re.search(rf"Partial search .*\(best possible {_NUMBER}\)", _last(log, "Partial")):
        return ending, -float(bound[1])
    objective = re.search(rf"Objective value: +{_NUMBER}", log)
    if ending != "optimal" or not objective:
        return ending, math.inf
    gap = re.search(rf"integer gap of {_NUMBER}", _last(log, "integer gap of"))
    return ending, float(objective[1]) + (float(gap[1]) if gap else 0.0)


def _xpress(xpress: Any, ending: str) -> str:
    """The ending by Xpress's own status. Pyomo's older interface calls every limit ``other``."""
    stop = int(xpress.attributes.stopstatus)
    return _XPRESS.get(stop, ending) if ending in ("other", "error") else ending


def _last(log: str, words: str) -> str:
    return next((line for line in reversed(log.splitlines()) if words in line), "")


LOG_READERS = {"glpk": _glpk, "cbc": _cbc}
_MODEL_READERS = {
    "scip_direct": _scip,
    "scip_persistent": _scip,
    "highs": _highs,
    "xpress": _xpress,
    "xpress_direct": _xpress,
}
