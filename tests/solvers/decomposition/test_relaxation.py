"""Every problem is one relaxation, and each of its bounds can be recomputed from its proof."""

import pyomo.environ as pyo
import pytest
import rules_truth

import sdmaopt
from sdmaopt.solvers._backends.pricing.table import Table
from sdmaopt.solvers._branch_and_price import search
from sdmaopt.solvers._branch_and_price.restricting import restrict
from sdmaopt.solvers._decomposition.dual_function import dual_function


@pytest.mark.parametrize(
    "problem",
    [
        sdmaopt.Problem(sdmaopt.rayleigh(8, 8, 3, 1), 500, {"0-5": 14}),
        sdmaopt.Problem(sdmaopt.rayleigh(12, 4, 3, 1), 200, {"0-9": 2}, max_rates={"3-8": 7}),
        sdmaopt.Problem(sdmaopt.rayleigh(5, 4, 2, 3), 300, {"0-3": 5}, mcs="wifi6"),
        sdmaopt.Problem(sdmaopt.rayleigh(5, 4, 2, 1), 300, objective="max-min"),
    ],
    ids=["demands", "packets", "table", "max-min"],
)
def test_a_bound_carries_the_prices_and_the_node_that_prove_it(problem, monkeypatch):
    explore, checked = search._explore, []

    def checking(state, waiting):
        explored = explore(state, waiting)
        for bound in [explored.rest, *(child.bound for child in explored.children)]:
            if bound.prices is None or bound.relaxation is not state.relaxation:
                continue
            if node := restrict(state, bound.decisions):  # or else propagation closes it
                phi = dual_function(
                    bound.relaxation, Table(state.problem), bound.prices, node, True
                )
                checked.append(phi.value - bound.value)
        return explored

    monkeypatch.setattr(search, "_explore", checking)
    with rules_truth.splitting_at_once():
        assert sdmaopt.solve(problem, gap=1e-7).status == "optimal"
    assert checked
    assert max(checked) <= 1e-9


def never_binding(m):
    m.idle = pyo.Constraint(expr=m.rate[0] + m.rate[1] + m.power[0, 0] + m.serves[0, 0] <= 1e5)


@pytest.mark.parametrize("seed", range(4))
def test_a_row_that_never_binds_leaves_the_work_about_as_it_is(seed):
    plain, with_row = (
        sdmaopt.solve(
            sdmaopt.Problem(sdmaopt.rayleigh(16, 16, 3, seed), 3000, {"0-2": 40}, extend=e)
        )
        for e in (None, never_binding)
    )
    assert with_row.objective == pytest.approx(plain.objective, rel=1e-4)
    assert with_row.extension["prices"] == {"idle": 0}
    assert with_row.iterations <= 1.25 * plain.iterations
