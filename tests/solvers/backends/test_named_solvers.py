"""Solvers by name: which interface a name finds, and how each one's limits and bounds are read."""

import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from needs import each, needs
from pyomo.opt import OptSolver, SolverResults, TerminationCondition

import sdmaopt
from sdmaopt.solvers._backends.pyomo_solvers import interfaces
from sdmaopt.solvers._backends.pyomo_solvers.probes import suitable_solver
from sdmaopt.solvers._backends.refusal import Refusal
from sdmaopt.solvers._backends.roles import external_solver
from sdmaopt.solvers._interrupts import catching

MILP = each("highs", "glpk", "cbc", "scip")
PROBLEM = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, 0), 100, {0: 6})


def market_split(rows, columns):
    """Hard to prove and easy to satisfy, with its optimum where enumeration can find it."""
    weights = np.random.default_rng(0).integers(1, 100, (rows, columns))
    half = weights.sum(axis=1) // 2
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), domain=pyo.Binary)
    loads = [pyo.quicksum(int(w) * model.x[j] for j, w in enumerate(row)) for row in weights]
    model.fits = pyo.Constraint(range(rows), rule=lambda m, i: loads[i] <= int(half[i]))
    model.objective = pyo.Objective(expr=sum(loads) / 7, sense=pyo.maximize)
    if columns > 16:
        return model, None
    used = (np.arange(2**columns)[:, None] >> np.arange(columns) & 1) @ weights.T
    return model, used[(used <= half).all(axis=1)].sum(axis=1).max() / 7


@pytest.mark.parametrize("name", MILP)
@pytest.mark.parametrize("gap", [0, 0.1])
def test_milp_meets_its_gap_with_a_true_bound(name, gap):
    model, optimum = market_split(4, 15)
    outcome = external_solver("milp", name)[0].solve(model, gap=gap)
    reached = pyo.value(model.objective)
    assert (outcome.ending, outcome.loaded) == ("optimal", True)
    assert optimum - 1e-5 <= outcome.upper_bound <= reached / (1 - gap) + 1e-5
    assert (outcome.upper_bound > optimum + 1e-3) == (gap > 0)  # the gap reached the solver


@pytest.mark.parametrize("name", MILP)
def test_milp_at_its_time_limit_keeps_its_solution_and_bound(name):
    model, _ = market_split(8, 60)
    outcome = external_solver("milp", name)[0].solve(model, seconds=0.7)
    assert (outcome.ending, outcome.loaded) == ("time_limit", True)
    assert all(min(abs(x.value), abs(1 - x.value)) < 1e-5 for x in model.x.values())
    relaxed = sum(row.ub for row in model.fits.values()) / 7
    assert pyo.value(model.objective) < outcome.upper_bound <= relaxed + 1e-3


@pytest.mark.parametrize("name", MILP)
@pytest.mark.parametrize("total", [0.5, 99])  # only the second has no fractional solution
def test_infeasible_milp(name, total):
    model, _ = market_split(2, 6)
    model.count = pyo.Constraint(expr=sum(model.x.values()) == total)
    assert external_solver("milp", name)[0].solve(model) == ("infeasible", False, -math.inf)


@pytest.mark.parametrize(
    ("name", "option", "ending"),
    [
        ("highs", ("mip_max_nodes", 1), "node_limit"),
        ("highs", ("mip_max_improving_sols", 1), "iteration_limit"),
        pytest.param("cbc", ("maxNodes", 1), "node_limit", marks=needs("cbc")),
        pytest.param("cbc", ("maxSolutions", 1), "iteration_limit", marks=needs("cbc")),
        pytest.param("scip", ("limits/nodes", 1), "node_limit", marks=needs("scip")),
        pytest.param("scip", ("limits/solutions", 1), "iteration_limit", marks=needs("scip")),
    ],
)
def test_milp_at_a_limit_of_its_own(name, option, ending):
    model, optimum = market_split(4, 16)
    outcome = external_solver("milp", name, (option,))[0].solve(model)
    assert (outcome.ending, outcome.loaded) == (ending, True)
    assert pyo.value(model.objective) - 1e-6 <= optimum <= outcome.upper_bound


def test_ctrl_c_ends_a_search_in_highs():
    solver, model = external_solver("milp", "highs")[0], market_split(8, 60)[0]
    with catching(lambda: None):
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        assert solver.solve(model, seconds=30).ending == "interrupted"


@needs("scip")
@pytest.mark.parametrize(
    ("option", "reason"), [("limits/solutions", "iteration_limit"), ("limits/nodes", "node_limit")]
)
def test_scips_own_limit_is_a_stop_reason(option, reason):
    result = sdmaopt.solve(PROBLEM, "minlp", minlp_model="big-m", minlp_options={option: 1})
    assert result.stop_reason == reason
    assert result.bound >= sdmaopt.solve(PROBLEM).objective


@needs("scip")
@pytest.mark.parametrize("name", ["scip", "scip_persistent"])
def test_scip_shows_its_log_when_asked(name, capfd):
    options = (("display/verblevel", 5), ("display/freq", 1), ("limits/nodes", 600))
    assert external_solver("milp", name, options)[0].solve(market_split(5, 40)[0]).loaded
    assert len(capfd.readouterr().out) > 2**16  # more than a pipe holds


@needs("scip")
def test_scip_survives_a_model_on_which_metis_corrupts_the_heap():
    program = (
        "import own_truth, sdmaopt; problem = own_truth.layered_problem(431);"
        "print(sdmaopt.solve(problem, 'minlp', minlp_options={'limits/nodes': 1}).objective)"
    )
    tests = Path(__file__).parents[2]
    ran = subprocess.run(
        [sys.executable, "-c", program], cwd=tests, capture_output=True, timeout=300
    )
    assert ran.returncode == 0
    assert 0 < float(ran.stdout) <= 2.85714  # the optimum


@pytest.fixture
def private_names_gone(monkeypatch):
    """To sdmaopt, Pyomo's solvers and temporary files have no private names, nor its wrapper."""
    from pyomo.common.tempfiles import TempfileManagerClass
    from pyomo.contrib.solver.common import base, results

    def public_only(self, name):
        asker = sys._getframe(1).f_globals["__name__"]
        if name[0] == "_" != name[1] and asker.startswith("sdmaopt."):
            raise AttributeError(name)
        return object.__getattribute__(self, name)

    for kind in (OptSolver, base.SolverBase, TempfileManagerClass):
        monkeypatch.setattr(kind, "__getattribute__", public_only)
    monkeypatch.delattr(results, "legacy_termination_condition_map")


@pytest.mark.parametrize("name", MILP)
def test_same_answers_without_pyomos_private_names(name, request, capfd):
    def answers():
        model = market_split(3, 10)[0]
        milp = suitable_solver("milp", name, {}).solve(model, gap=0.1)
        master = {} if name == "scip" else {"master_solver": name}
        result = sdmaopt.solve(PROBLEM, subproblem_solver=name, **master)
        return milp, pyo.value(model.objective), result.objective, result.bound, result.warnings

    expected = answers()
    request.getfixturevalue("private_names_gone")
    assert answers() == expected
    assert capfd.readouterr() == ("", "")


WITHOUT_CAPTURES = """
import pyomo.environ, pyomo.common.log, pyomo.common.tee, sdmaopt
del pyomo.common.log.LoggingIntercept, pyomo.common.tee.capture_output
problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, 0), 100, {0: 6})
print(sdmaopt.solve(problem, master_solver="highs").objective)
"""


def test_same_answer_without_the_captures_that_we_bypass():
    ran = subprocess.run([sys.executable, "-c", WITHOUT_CAPTURES], capture_output=True, text=True)
    assert float(ran.stdout) == sdmaopt.solve(PROBLEM, master_solver="highs").objective


class Broken:
    def available(self, exception_flag):
        raise OSError("undefined symbol")


class Absent:
    def available(self, exception_flag):
        return False


class Linear:
    def available(self, exception_flag):
        return True

    def solve(self, *_, **__):
        raise ValueError("no logarithms")


@pytest.fixture
def vendor(monkeypatch):
    """Stand-ins for a vendor's interfaces. Those that work are HiGHS or SCIP, less its options."""
    real = pyo.SolverFactory

    def install(**stand_ins):
        class Factory:
            __contains__ = staticmethod(real.__contains__)

            def __call__(self, name):
                if not isinstance(stand_in := stand_ins.get(name, Absent), str):
                    return stand_in()
                instance = real(stand_in)
                solve = instance.solve
                instance.solve = lambda model, options, **rest: solve(model, **rest)
                return instance

        monkeypatch.setattr(interfaces.pyo, "SolverFactory", Factory())

    return install


def test_plain_name_finds_the_interface_that_is_installed(vendor):
    vendor(cplex_direct="highs")
    solver = suitable_solver("master", "cplex", {})
    assert (solver.name, solver.interface) == ("cplex", "cplex_direct")
    with pytest.raises(Refusal) as refused:  # an interface's own name stands for it alone
        suitable_solver("master", "cplex_persistent", {})
    assert refused.value.reason == "not installed: pip install cplex, with a licence"


@needs("scip")
def test_plain_name_finds_the_interface_that_suits_the_role(vendor):
    vendor(xpress=Linear, xpress_persistent_v2="scip_direct")
    assert suitable_solver("minlp", "xpress", {}).interface == "xpress_persistent_v2"
    vendor(gurobi_direct=Linear, gurobi_direct_minlp=Linear)
    with pytest.raises(Refusal, match=r"no logarithms \(gurobi_direct_minlp\)") as refused:
        suitable_solver("minlp", "gurobi", {})
    assert refused.value.reason == "unsuitable: the role needs integer programs with logarithms"


def test_solver_that_fails_to_start_is_not_called_missing(vendor, monkeypatch):
    from sdmaopt.solvers._backends.cvxpy_solver import CvxpySolver, cp

    for stand_in, cause in ((Broken, "OSError: undefined symbol"), (Absent, "cannot start it")):
        vendor(highs=stand_in)
        with pytest.raises(Refusal, match=f"highs is installed .*highspy.*{cause}"):
            suitable_solver("master", "highs", {})

    def refuse(*_):
        raise cp.SolverError("The solver SCS is not installed.")

    monkeypatch.setattr(cp.Problem, "get_problem_data", refuse)
    monkeypatch.setattr(cp, "installed_solvers", list)
    with pytest.raises(Refusal, match=r"scs is installed .* cvxpy cannot load it"):
        CvxpySolver("scs", {})


def test_mindtpy_is_called_in_its_own_way(vendor):
    class MindtPy(Linear):
        def solve(self, model, *, relative_bound_tolerance, mip_solver):
            model.y.value, results = math.log(2), SolverResults()
            results.solver.termination_condition = TerminationCondition.feasible
            results.problem.lower_bound = results.problem.upper_bound = math.log(2)
            return results

    vendor(mindtpy=MindtPy)
    assert suitable_solver("minlp", "mindtpy", {"mip_solver": "cbc"}).interface == "mindtpy"
    with pytest.raises(Refusal, match="nonlinear models only"):
        suitable_solver("subproblem", "mindtpy", {})
