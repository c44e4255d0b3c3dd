"""A user's own function from a problem to an assignment or beamformers."""

from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import method_name
from sdmaopt.solvers._grading.allocation_forms import standard_form
from sdmaopt.solvers._grading.feasibility import is_zero_forcing, measure
from sdmaopt.solvers._grading.given import to_beamformers
from sdmaopt.solvers._grading.given_beams import linear_advice
from sdmaopt.solvers._methods.graded import graded
from sdmaopt.solvers._runtime.findings import Beams, Findings, Outcome
from sdmaopt.solvers._runtime.run import Run


def solve(run: Run, found: Findings, given: Problem) -> Outcome:
    """Call the user's function on the problem as it was ``given``, and grade its answer."""
    problem = run.problem
    function, name = run.config.method, method_name(run.config.method)
    assert callable(function)
    try:
        answer = function(given)
    except (Exception, SystemExit) as error:
        raise SolverError(f"the heuristic {name} raised {type(error).__name__}: {error}") from error
    if answer is not None:
        try:
            answer = standard_form(problem, answer)
            beamformers, faults, notes = to_beamformers(problem, answer)
        except InputError as error:
            raise InputError(f"the heuristic {name} returned no allocation: {error}") from None
        for note in () if isinstance(answer, list) else notes:
            run.log.warn(f"{name}: {note}")
        measured = measure(problem, beamformers)
        faults += measured.violations
        for fault in faults:
            run.log.warn(f"{name}: {fault.message}")
        if not faults:
            found.offer(Beams(beamformers, measured.value))
            if not problem.linear and not is_zero_forcing(problem, beamformers):
                run.log.warn(
                    f"{name}'s beamformers are not zero-forcing, so the bound does not apply; "
                    + linear_advice(problem)
                )
                return Outcome(found, "heuristic")
    return graded(run, found, "heuristic")
