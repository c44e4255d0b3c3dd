"""A local optimum of the problem with interference, by successive convex approximation."""

from collections.abc import Iterator

import numpy as np

from sdmaopt.models import interference
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._grading.verdict import beamformers_of
from sdmaopt.solvers._runtime.findings import Beams, Findings, Outcome
from sdmaopt.solvers._runtime.run import Run

_START_NODES = 200
_TOLERANCE = 1e-5


def solve(run: Run, found: Findings) -> Outcome:
    """Keep the best verified point, from the zero-forcing answer and from random starts."""
    problem = run.problem
    step = interference.ConvexStep(problem, problem.weights / problem.weights.max())
    reason = "converged"
    for start in _starts(run):
        steps = 0
        for beamformers in _climb(run, step, start):
            steps += 1
            measured = measure(problem, beamformers)
            if not measured.violations:
                found.offer(Beams(beamformers, measured.objective))
            run.log.step("local", found)
        if steps > run.config.iterations:
            reason = "iteration_limit"
        if run.clock.must_stop():
            break
    return Outcome(found, reason)


def _starts(run: Run) -> Iterator[Array]:
    problem = run.problem
    search(run.aside(node_limit=run.config.node_limit or _START_NODES), exact := run.findings())
    if (beamformers := beamformers_of(problem, exact)) is not None:
        yield beamformers
    generator = np.random.default_rng(run.config.seed)
    for _ in range(run.config.starts):
        start = generator.standard_normal((*problem.beam_shape, 2)) @ [1, 1j]
        yield start * np.sqrt(problem.power) / np.linalg.norm(start)


def _climb(run: Run, step: interference.ConvexStep, beamformers: Array) -> Iterator[Array]:
    """The start, then each step from it until the steps stop paying."""
    yield beamformers
    solver, previous = run.roles.solver("local"), -np.inf
    for _ in range(run.config.iterations):
        if run.clock.must_stop():
            return
        model = step.around(beamformers)
        run.log.count(iterations=1)
        try:
            status = solver.solve(model.program)
        except SolverError as error:
            run.log.warn(f"{error}; that start was given up at its last point")
            return
        if status != "optimal":
            run.log.warn(f"{solver.name} ended a step with status {status}; its point was checked")
        beamformers = interference.beamformers(model, run.problem)
        if not np.isfinite(beamformers).all():
            return
        yield beamformers
        value = model.program.value
        if not value - previous > _TOLERANCE * abs(value):
            return
        previous = value
