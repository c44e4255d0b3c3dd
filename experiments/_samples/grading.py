"""Grading an allocation for each of many problems, on all cores."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any, NamedTuple

from sdmaopt.experiments._samples.report import Graded, SampleReport, graded, ungraded
from sdmaopt.experiments._studies.packing import PackedProblem, pack_problem
from sdmaopt.experiments._workers import WORKER_DIED, checked_workers, run_tasks, until_ctrl_c
from sdmaopt.models._beams.zero_forcing import as_listed
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.solvers._config import Config, configure
from sdmaopt.solvers._grading.allocation_forms import Lists, standard_form
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._solve import check_problem
from sdmaopt.solvers._verify import grade

Answers = dict[int, Graded | Exception]  # by sample


class Task(NamedTuple):
    """Everything that a worker needs for one sample."""

    sample: int
    problem: PackedProblem
    allocation: Array | Lists | Result
    config: Config
    flags: Collection[str]


def grade_samples(
    problems: Sequence[Problem],
    allocations: Any,
    config: Config,
    workers: int | None,
    progress: Callable[[int, int], None] | None,
    flags: Collection[str] = (),
) -> SampleReport:
    """A row for each sample, also for one that fails or that Ctrl-C leaves ungraded.

    Bad input in every sample is raised instead. ``flags`` are those that the notes may suggest.
    """
    total = _count(problems, allocations)
    workers = min(checked_workers(workers), total)
    config = configure(config, "branch-and-price", threads=config.threads or 1)
    show = progress or (lambda done, total: None)
    answers: Answers = {}
    tasks = (
        Task(sample, pack_problem(problem, workers > 1), allocation, config, flags)
        for sample, problem, allocation in _valid_samples(problems, allocations, answers)
    )
    with until_ctrl_c() as pressed, run_tasks(_grade, tasks, total, workers) as finished:
        show(0, total)
        for task, answer in finished:
            if pressed():  # a library swallowed the exception, and this answer may have suffered
                break
            answers[task.sample] = answer or SolverError(WORKER_DIED)
            show(len(answers), total)
    if not answers:  # Ctrl-C came first, so there is nothing to keep
        raise KeyboardInterrupt
    if sum(isinstance(answer, InputError) for answer in answers.values()) == total:
        raise InputError(f"no sample can be graded. Sample 0: {answers[0]}")
    every = (answers.get(sample) for sample in range(total))
    return SampleReport([each if isinstance(each, Graded) else ungraded(each) for each in every])


def _count(problems: Sequence[Problem], allocations: Any) -> int:
    is_sequence = isinstance(allocations, Sized) and getattr(allocations, "ndim", 1) > 0
    if not is_sequence or isinstance(allocations, str | Mapping):
        raise InputError("a sequence of problems needs a list or an array of allocations")
    if len(problems) != len(allocations):
        raise InputError(f"there are {len(problems)} problems, but {len(allocations)} allocations")
    if not problems:
        raise InputError("there are no samples to grade")
    return len(problems)


def _valid_samples(
    problems: Sequence[Problem], allocations: Any, answers: Answers
) -> Iterator[tuple[int, Problem, Array | Lists | Result]]:
    """Each sample's number, problem and allocation. Bad input joins ``answers`` instead."""
    for sample, given in enumerate(allocations):
        try:
            check_problem(problem := problems[sample])
            allocation = _checked(scaled(problem), given)
        except InputError as error:
            answers[sample] = InputError(str(error))  # without the frames, which hold the data
        else:
            yield sample, problem, allocation


def _checked(problem: ScaledProblem, allocation: Any) -> Array | Lists | Result:
    """The allocation as plain beamformers or lists, in a form that ``grade`` takes."""
    standard = standard_form(problem, allocation)
    if isinstance(allocation, Result) and allocation.scope:  # which names its combiner
        return replace(allocation, history=())
    if isinstance(standard, list):
        return [as_listed(problem.layers, members) for members in standard]
    return problem.shaped(standard)


def _grade(task: Task) -> Graded | Exception:
    """Grade one sample, in a worker. A fault is returned, so that it costs no other sample."""
    try:
        with task.problem.opened() as problem:
            return graded(grade(problem, task.allocation, task.config, task.flags))
    except (InputError, SolverError) as error:
        return type(error)(str(error))
    except Exception as error:
        return SolverError(f"{type(error).__name__}: {error}")
