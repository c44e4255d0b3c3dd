"""Linear precoding for users with several antennas: WMMSE under the capacity, with no search."""

import numpy as np

from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._problem import Array
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._linear.multi_stream import wmmse
from sdmaopt.solvers._runtime.findings import Beams, Findings
from sdmaopt.solvers._runtime.run import Run


def improve_by_wmmse(run: Run, found: Findings, beamformers: Array) -> None:
    """Offer these beamformers and what multi-stream WMMSE makes of them, where feasible."""
    problem, amplitude = run.problem, np.sqrt(run.problem.power)
    assert problem.received is not None
    start, users = problem.shaped(beamformers) / amplitude, (problem.weights, problem.min_rates)
    improved = wmmse(problem.received, *users, start, run.clock.must_stop, run.config.iterations)
    for beams in [beamformers, *([] if improved is None else [by_layer(improved) * amplitude])]:
        if not (measured := measure(problem, beams)).violations:
            found.offer(Beams(beams, measured.objective))
    run.log.step("wmmse", found)
