"""The tree's one master stays sound over many nodes."""

import pytest
from truth import EXPECTED, case

import sdmaopt
from sdmaopt.solvers._backends.master.highs import HighsMaster
from sdmaopt.solvers._decomposition import master


@pytest.mark.parametrize("settings", [{}, {"declarative": True, "subproblem_solver": "search"}])
def test_dropping_columns_changes_no_optimum(monkeypatch, settings):
    monkeypatch.setattr(master, "_KEPT_AT_LEAST", 20)
    monkeypatch.setattr(master, "_KEPT_PER_ROW", 1)
    result = sdmaopt.solve(case("paper-5-demands"), gap=1e-7, **settings)
    assert (result.status, result.warnings) == ("optimal", ())
    assert result.objective == pytest.approx(EXPECTED["paper-5-demands"]["optimum"], rel=1e-6)


def test_idle_prices_do_not_drift(monkeypatch):
    """Idle count ranges leave prices that make no difference. Huge ones have crashed HiGHS."""
    largest, solve = [], HighsMaster.solve

    def watched(lp, lower, upper):
        largest.append(max(upper.max(), -lower.min()))
        return solve(lp, lower, upper)

    monkeypatch.setattr(HighsMaster, "solve", watched)
    problem = sdmaopt.Problem(sdmaopt.rayleigh(32, 32, 4, 2), 6000, {"all": 20})
    result = sdmaopt.solve(problem, gap=1e-7, node_limit=60)
    assert result.nodes > 20
    assert max(largest) < 1e6
