"""``verify`` in Python: for one problem, or for a sequence of them."""

from collections.abc import Callable, Sequence
from typing import Any, overload

from sdmaopt.experiments._samples.report import SampleReport
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import Config, configure
from sdmaopt.solvers._verify import Report, grade


@overload
def verify(
    problem: Problem, allocation: Any, *, config: Config | None = None, **settings: Any
) -> Report: ...


@overload
def verify(
    problem: Sequence[Problem],
    allocation: Any,
    *,
    config: Config | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> SampleReport: ...


def verify(
    problem: Problem | Sequence[Problem],
    allocation: Any,
    *,
    config: Config | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Report | SampleReport:
    """Check an allocation against the budget, the demands and the rules, and grade it.

    Parameters
    ----------
    problem
        One problem, which gives a ``Report``. A sequence of them, such as ``load_samples``
        returns, gives an answer that prints a summary, and has the ``rows`` of its samples,
        their ``mean_gap`` and ``to_dict()``.
    allocation
        A result; beamformers of shape (K, N, M), or (K, M) for one subcarrier; or an assignment,
        which gets the best power. An assignment is a list of users for each subcarrier or each
        block, an array of them padded with -1, a vector with one user or -1 for each, or a mask
        of shape (K, N). Beamformers up to 1e-6 over the budget are scaled down to it.
        With L layers, beamformers have shape (K, N, L, M) and a mask (K, N, L). A list holds pairs
        (user, layer), or users, where each listing takes the user's next layer.
        For a sequence of problems, as many allocations, in a list or along a first axis.
    workers, progress
        For a sequence: the processes to use, by default one per core, and a function that is
        called with the number of samples done and the number in all.
    config, settings
        As for ``solve``. They govern the search for the bound, which stops at 200 nodes, or
        200,000 with linear precoding, unless ``node_limit`` is set.
    """
    config = configure(config, **settings)
    if isinstance(problem, Sequence) and not isinstance(problem, str):
        from sdmaopt.experiments._samples.grading import grade_samples

        report = grade_samples(problem, allocation, config, workers, progress)
        if report._interrupted:
            raise KeyboardInterrupt
        return report
    if workers is not None or progress is not None:
        raise InputError("workers and progress are for a sequence of problems")
    return grade(problem, allocation, config)
