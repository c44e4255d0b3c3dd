"""A local optimum of the problem with interference, by successive convex approximation."""

from collections.abc import Iterator

import numpy as np

from sdmaopt.models import _zero_forcing, interference
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.models._program import NamedProgram
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._methods import branch_and_price
from sdmaopt.solvers._runtime.run import Run

_START_NODES = 200
_TOLERANCE = 1e-5


def solve(run: Run) -> str:
    """Keep the best verified point, from the zero-forcing answer and from random starts."""
    problem = run.problem
    model = interference._declare(problem, problem.weights / problem.weights.max())
    best, reason = -np.inf, "converged"
    for start in _starts(run):
        steps = 0
        for beamformers in _climb(run, model, start):
            steps += 1
            measured = measure(problem, beamformers)
            if not measured.violations and measured.objective > best:
                best, run.beamformers = measured.objective, beamformers
            run.log("local", objective=None if run.beamformers is None else best)
        if steps > run.config.iterations:
            reason = "iteration_limit"
        if run.clock.must_stop():
            break
    return reason


def _starts(run: Run) -> Iterator[Array]:
    problem = run.problem
    exact = run.aside(problem, node_limit=run.config.node_limit or _START_NODES)
    branch_and_price.search(exact)
    if found := exact.incumbent:
        yield _zero_forcing.beamformers(problem, found.sets.members, found.shares)
    generator = np.random.default_rng(run.config.seed)
    for _ in range(run.config.starts):
        start = generator.standard_normal((*problem.channel.shape, 2)) @ [1, 1j]
        yield start * np.sqrt(problem.power) / np.linalg.norm(start)


def _climb(run: Run, model: NamedProgram, beamformers: Array) -> Iterator[Array]:
    """The start, then each step from it until the steps stop paying."""
    yield beamformers
    solver, previous = run.roles.solver("local"), -np.inf
    for _ in range(run.config.iterations):
        if run.clock.must_stop():
            return
        interference._linearise(model, run.problem, beamformers)
        run.iterations += 1
        try:
            status = solver.solve(model.program)
        except SolverError as error:
            run.warn(f"{error}; that start was given up at its last point")
            return
        if status != "optimal":
            run.warn(f"{solver.name} ended a step with status {status}; its point was checked")
        beamformers = interference.beamformers(model, run.problem)
        if not np.isfinite(beamformers).all():
            return
        yield beamformers
        value = model.program.value
        if not value - previous > _TOLERANCE * abs(value):
            return
        previous = value
