"""The Lagrangian master of a problem with an objective, a limit on users or ``extend``, in Pyomo.

This is ``general_master`` with one count range for each user, and not tightened. Its prices are
indexed by user, and ``cuts`` holds those of the users too.
"""

from collections.abc import Sequence

import pyomo.environ as pyo

from sdmaopt.models import general_master
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_nonlinear
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.price_layout import PriceLayout
from sdmaopt.models._problem.scaled import scaled

__all__ = ["add_cut", "build"]


def build(problem: Problem) -> pyo.ConcreteModel:
    """The master before any cut."""
    view = scaled(problem)
    if view.extension is None:
        raise InputError("the extended master needs an objective, max_users or extend; use master")
    refuse_nonlinear(view.extension, "the extended master")
    layout = PriceLayout.of(view, CountRanges.stated(view, {}), tightened=False, counted=True)
    model = general_master.declare(layout, by_user=True)
    model.name = "extended master"
    for unused in ("ranges", "demand_price", "user_cuts"):
        model.del_component(unused)
    return model


def add_cut(
    model: pyo.ConcreteModel, part: int, utility: float, slope: Sequence[float]
) -> pyo.Constraint:
    """Add the cut z ≥ utility + slope · prices, and return it.

    The parts are the blocks and then the ``priced_users``. The prices are the budget's, the rates',
    the bonuses and the rows', in that order.
    """
    return general_master.add_line(model, part, utility, slope)
