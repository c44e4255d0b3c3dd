"""The benchmark on the instance library: sdmaopt, beside SCIP and HiGHS on the set model."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from sdmaopt.experiments._benchmarks.attempt import GAPS, OURS, Attempt, attempt, compile_kernels
from sdmaopt.experiments._benchmarks.timing import isolated
from sdmaopt.experiments._instances import load_instance
from sdmaopt.experiments._instances.records import Record, load_records
from sdmaopt.models._beams.zero_forcing import count_sets
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.scaled import scaled

RIVALS = ("SCIP", "HiGHS")
MOST_SETS = 20_000  # over all subcarriers: the set model refuses more
_TOLERANCE = 1e-5  # relative: ten times that of SCIP and HiGHS on a constraint


class Run(NamedTuple):
    """An attempt, held against the instance's record. A faulty one has no gap and no proof."""

    solver: str
    name: str
    proved: bool
    seconds: float  # at most the limit
    gap: float  # 0 for a proof of infeasibility; infinite without an allocation and a bound
    gigabytes: float | None
    fault: str


def run_library(
    names: list[str], solvers: list[str], limit: float, workers: int, on_run: Callable[[Run], None]
) -> list[Run]:
    """Run each solver on those of the instances that it can take, ``workers`` at a time."""
    isolated(compile_kernels)
    records, precodings, tasks = load_records(), {}, []
    for name in names:
        problem = load_instance(name)
        precodings[name] = problem.precoding
        tasks += [(solver, name) for solver in solvers if can_take(solver, problem)]

    runs, pool = [], ThreadPoolExecutor(workers)
    try:
        attempts = pool.map(lambda task: attempt(task[0], task[1], limit), tasks)
        for (solver, name), each in zip(tasks, attempts, strict=True):
            record, gap = records.get(name, Record()), GAPS[precodings[name]]
            runs.append(judge(solver, name, each, record, gap, limit))
            on_run(runs[-1])
    finally:
        pool.shutdown(cancel_futures=True)
    return runs


def installed_rivals() -> tuple[dict[str, str], list[str]]:
    """The version of each rival that is usable, and a note on each that is not."""
    from sdmaopt.solvers._backends.roles import external_solver

    versions, notes = {}, []
    for rival in RIVALS:
        try:
            versions[rival] = external_solver("milp", rival.lower())[1]
        except InputError as error:
            notes.append(f"{rival} is left out: {error}.")
    return versions, notes


def can_take(solver: str, problem: Problem) -> bool:
    """The set model is for zero-forcing, lists every set, and is linear only with a table."""
    if solver == OURS:
        return True
    fits = problem.subcarriers * count_sets(scaled(problem)) <= MOST_SETS
    has_model = fits and problem.precoding == "zero-forcing"
    return has_model and (solver == "SCIP" or problem.mcs is not None)


def judge(solver: str, name: str, made: Attempt, record: Record, gap: float, limit: float) -> Run:
    """An attempt is a proof if it closes the ``gap`` in time, and the record does not refute it."""
    refutation = made.claim.joined(record).contradiction(_TOLERANCE)
    fault = f"is wrong: {refutation}" if refutation else made.failure and f"failed: {made.failure}"
    reached = 0.0 if made.claim.infeasible else made.claim.gap
    reached = math.inf if fault or reached is None else max(reached, 0.0)
    proved = reached <= gap and made.seconds <= limit
    seconds = made.seconds if proved else limit
    return Run(solver, name, proved, seconds, reached, made.gigabytes, fault)
