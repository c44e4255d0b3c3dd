"""Pictures of results, studies and the paper's experiments. Matplotlib loads on first use."""

from typing import TYPE_CHECKING

from sdmaopt._user_rows import check_pair
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._verify import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(problem: Problem, result: Result | Report) -> "Figure":
    """The picture of ``sdmaopt solve --plot``, as a Matplotlib figure to change or save.

    A report of ``verify`` gets the same picture, without the progress of a search.
    """
    from sdmaopt._plots.result import draw

    check_pair(problem, result)
    return draw(problem, result, [])
