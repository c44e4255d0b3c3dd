"""The default method: prove the optimum with the tree, or explain why there is none."""

from sdmaopt.solvers._branch_and_price.infeasibility import diagnose
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._runtime.findings import Findings, Outcome
from sdmaopt.solvers._runtime.run import Run


def solve(run: Run, found: Findings) -> Outcome:
    reason = search(run, found)
    if (best := found.incumbent) and run.config.power_solver != "water-filling":
        # The tree's powers are in closed form. The chosen solver gives those that are returned.
        searched, found = found, run.findings()
        found.offer(run.allocate(best.sets))
        found.take_bounds(searched)
    explain = run.config.diagnose and found.bound < 0
    return Outcome(found, reason, diagnosis=diagnose(run, found) if explain else None)
