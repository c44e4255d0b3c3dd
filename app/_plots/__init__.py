"""Pictures of results, studies and the paper's experiments. Matplotlib loads on first use."""

from typing import TYPE_CHECKING

from sdmaopt._user_rows import check_pair
from sdmaopt.experiments._slots.simulation import Simulation
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._verify import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(problem: Problem | Simulation, result: Result | Report | None = None) -> "Figure":
    """The picture of ``sdmaopt solve --plot``, as a Matplotlib figure to change or save.

    Its title names the rows that are broken or in conflict. With a receive axis, it also maps the
    layers.

    A report of ``verify`` gets the same picture, without the progress of a search. A simulation is
    given alone, and gets that of ``sdmaopt simulate --plot``.
    """
    if isinstance(problem, Simulation):
        from sdmaopt._plots import simulation

        return simulation.draw(problem, [])
    from sdmaopt._plots.result import draw

    check_pair(problem, result)
    assert result is not None
    return draw(problem, result, [])
