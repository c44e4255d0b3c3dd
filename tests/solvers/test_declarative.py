"""``declarative`` gives each role its model, and the same answer as the fast back ends."""

import pytest
from truth import CASES, case

import sdmaopt


def roles(result):
    return {role: name.split()[0] for role, name in result.config["solvers"].items()}


@pytest.mark.parametrize("method", ["branch-and-price", "dual-feasible"])
def test_every_role_gets_its_model(method):
    problem = case("table1-rate20")
    fast, declared = (sdmaopt.solve(problem, method, declarative=flag) for flag in (False, True))
    expected = {"subproblem": "highs", "master": "highs", "power": "clarabel"}
    assert expected.items() <= roles(declared).items()
    assert declared.assignment == fast.assignment
    assert declared.dual_bound == pytest.approx(fast.dual_bound, rel=1e-6)


def test_the_tree_solves_the_general_master_too():
    problem = case("paper-3-demands")
    settings = {"subproblem_solver": "search", "gap": 1e-6}
    declared = sdmaopt.solve(problem, declarative=True, **settings)
    named = sdmaopt.solve(problem, master_solver="highs", **settings)
    assert (roles(declared)["tree"], roles(named)["tree"]) == ("highs", "highspy")
    assert (declared.status, declared.warnings) == ("optimal", ())
    assert declared.nodes > 1
    assert declared.objective == pytest.approx(named.objective, rel=1e-6)


def test_a_named_role_keeps_its_solver(cli):
    flags = "--declarative", "--subproblem-solver", "table"
    ran = cli("solve", CASES / "weights.json", *flags)
    assert "subproblem table" in ran.out
    assert "master highs," in ran.out


def test_default_master_is_highspy_unless_it_is_given_options():
    assert roles(sdmaopt.solve(case("weights")))["master"] == "highspy"
    tuned = sdmaopt.solve(case("weights"), master_options={"presolve": "off"})
    assert roles(tuned)["master"] == "highs"
