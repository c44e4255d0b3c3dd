"""The default method: prove the optimum with the tree, or explain why there is none."""

from sdmaopt.solvers._backends.power.water_filling import Allocation
from sdmaopt.solvers._branch_and_price.infeasibility import diagnose
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._runtime.findings import Findings, Outcome
from sdmaopt.solvers._runtime.run import Run


def solve(run: Run, found: Findings) -> Outcome:
    reason = search(run, found)
    if (best := found.incumbent) and run.config.power_solver != "water-filling":
        # The tree's powers are in closed form. The chosen solver gives those that are returned.
        searched, found = found, run.findings()
        found.offer(powered_again(run, best))
        found.take_bounds(searched)
    explain = run.config.diagnose and found.infeasible
    return Outcome(found, reason, diagnosis=diagnose(run, found) if explain else None)


def powered_again(run: Run, best: Allocation) -> Allocation | None:
    """An allocation's sets with the configured solver's power.

    Under an extension that can be a MILP which is cut short, and then the given power stays.
    """
    again = run.allocate(best.sets)
    as_good = again and run.problem.goal.raised(again.objective, 1e-6) >= best.objective
    return best if run.problem.extension and not as_good else again
