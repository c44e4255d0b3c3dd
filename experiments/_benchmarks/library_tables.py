"""What the runs on the library add up to: tables by family, and performance ratios."""

import math
import statistics
from collections.abc import Collection

from sdmaopt.experiments._benchmarks.attempt import GAPS, OURS
from sdmaopt.experiments._benchmarks.library import MOST_SETS, Run
from sdmaopt.experiments._benchmarks.timing import percent
from sdmaopt.experiments._instances.catalogue import family_of
from sdmaopt.experiments._tables import Table

Ratios = dict[str, list[float]]  # by solver, one for each instance


def own_table(runs: list[Run], limit: float, workers: int) -> Table:
    """Our results on every instance."""
    ours = [run for run in runs if run.solver == OURS]
    rows = [[family, *_figures(own), _memory(own)] for family, own in _by_family(ours).items()]
    method = (
        f"One thread and {limit:g} s for each run, {workers} at a time. Proved means within "
        f"{percent(GAPS['zero-forcing'])}, or {percent(GAPS['linear'])} with linear precoding, or "
        f"shown infeasible. A run that proves nothing counts as {limit:g} s."
    )
    still_open = [f"{run.name} ({_gap(run.gap)})" for run in ours if not run.proved]
    notes = [method] + [f"Not proved: {', '.join(still_open)}."] * bool(still_open)
    header = ["Family", "Proved", "Median time", "Worst gap", "Peak memory"]
    return Table("sdmaopt on the library", header, rows, notes + _faults(ours))


def rival_table(runs: list[Run], rival: str, version: str) -> Table:
    """A rival's results beside ours, on the instances that it ran on."""
    theirs = [run for run in runs if run.solver == rival]
    names = {run.name for run in theirs}
    ours = _by_family([run for run in runs if run.solver == OURS and run.name in names])
    rows = [
        [family, *_figures(ours[family]), *_figures(own)]
        for family, own in _by_family(theirs).items()
    ]
    total = len({run.name for run in runs})
    unfit = "linear precoding" if rival == "SCIP" else "want of a table of rates"
    scope = (
        f"The times of {rival} include building the model. It skips {total - len(names)} of the "
        f"{total} instances, for {unfit}, or for a model too large to build: over {MOST_SETS:,} "
        "sets on all subcarriers."
    )
    figures = ["Median time", "Worst gap"]
    header = ["Family", f"{OURS} proved", *figures, f"{rival} proved", *figures]
    title = f"Beside {rival} {version} on the set model"
    return Table(title, header, rows, [scope, *_faults(theirs)])


def profiles(runs: list[Run], rivals: list[str]) -> dict[str, Ratios]:
    """By title, the ratios on the instances of each rival. SCIP takes all those of HiGHS."""
    panels = {}
    for count, rival in enumerate(rivals, 1):
        ratios = performance_ratios(runs, [OURS, *rivals[:count]])
        panels[f"The {len(ratios[OURS])} instances that {rival} can take"] = ratios
    return panels


def performance_ratios(runs: list[Run], solvers: Collection[str]) -> Ratios:
    """Each solver's time over the best, on the instances that all of them ran on.

    This is the measure of Dolan and Moré. A run without a proof has an infinite ratio.
    """
    times: dict[str, dict[str, float]] = {}
    for run in (run for run in runs if run.solver in solvers):
        times.setdefault(run.name, {})[run.solver] = run.seconds if run.proved else math.inf
    shared = [each for each in times.values() if len(each) == len(solvers)]
    return {
        solver: [t[solver] / min(t.values()) if t[solver] < math.inf else math.inf for t in shared]
        for solver in solvers
    }


def in_a_line(run: Run) -> str:
    outcome = f"proved in {run.seconds:.3g} s" if run.proved else f"not proved, {_gap(run.gap)}"
    return f"{run.name}: {run.solver} {run.fault or outcome}"


def _by_family(runs: list[Run]) -> dict[str, list[Run]]:
    families: dict[str, list[Run]] = {}
    for run in runs:
        families.setdefault(family_of(run.name), []).append(run)
    return families | {"all": runs} if len(families) > 1 else families


def _figures(runs: list[Run]) -> list[str]:
    return [
        f"{sum(run.proved for run in runs)} of {len(runs)}",
        f"{statistics.median(run.seconds for run in runs):.2f} s",
        _gap(max(run.gap for run in runs)),
    ]


def _gap(gap: float) -> str:
    return "no answer" if gap == math.inf else percent(gap)


def _memory(runs: list[Run]) -> str:
    peaks = [run.gigabytes for run in runs if run.gigabytes is not None]
    return f"{max(peaks):.2f} GB" if peaks else "–"


def _faults(runs: list[Run]) -> list[str]:
    return [f"On {run.name}, {run.solver} {run.fault}." for run in runs if run.fault]
