"""The formulations under the rules: named, exported, and equal to the fast paths."""

import numpy as np
import pyomo.environ as pyo
import pytest
from needs import compile_latex, each, needs
from rules_truth import EXPECTED, RULES, block_costs, case, crowded_problem, splitting_at_once
from test_formulations import SCIP, read_back
from truth import achieved_rates

import sdmaopt
from sdmaopt import InputError
from sdmaopt._formulations.snapshots import master_at_optimum, split_master_at_optimum
from sdmaopt.models import power_allocation, set_model, subcarrier
from sdmaopt.solvers._branch_and_price import root

SMOOTH, STEPPED = "all-shannon-rules", "mcs-all-rules"


def solved(model, linear=True):
    if linear:
        pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    else:
        pyo.SolverFactory("scip_direct").solve(model, options=SCIP)
    return pyo.value(next(model.component_data_objects(pyo.Objective)))


def dual_function(problem, multipliers):
    """Φ under the rules, from its definition."""
    price, mu = multipliers["power"] * problem.power, np.array(multipliers["rates"])
    worth, cap = problem.weights + mu, problem.rate_cap or np.inf
    total = price - mu @ np.where(mu < 0, problem.max_rates, problem.min_rates)
    for cost in block_costs(problem):
        if problem.mcs is None:
            snr = np.clip(worth / (price * np.log(2) * cost) - 1, 0, 2**cap - 1)
            choices = [(snr, np.log2(1 + snr))]
        else:
            choices = [(0, 0), *((10 ** (db / 10), min(rate, cap)) for db, rate in problem.mcs)]
        values = np.max([worth * rate - price * cost * snr for snr, rate in choices], axis=0)
        total += values.sum(axis=(1, 2)).max()
    return float(total)


@pytest.mark.parametrize("name", [name for name in EXPECTED if EXPECTED[name]])
def test_power_model_equals_the_fast_path(name):
    problem = case(name)
    assignment = sdmaopt.solve(problem, "sus").assignment
    program = power_allocation.build(problem, assignment).program
    assert program.is_dpp()
    options = {"solver": "CLARABEL"} if problem.mcs is None else {"solver": "HIGHS"}
    options |= {} if problem.mcs is None else {"mip_rel_gap": 0}
    fast = sdmaopt.verify(problem, assignment).objective
    assert program.solve(**options) == pytest.approx(fast, rel=1e-6)


def test_power_model_refuses_an_assignment_that_breaks_a_rule():
    problem = case(SMOOTH)
    rest = [[0]] * (problem.subcarriers - 2)
    with pytest.raises(InputError, match="block_size"):
        power_allocation.build(problem, [[0], [1], *rest])
    with pytest.raises(InputError, match="max_set_size"):
        power_allocation.build(problem, [[0, 1, 2], [0, 1, 2], *rest])


@needs("scip")
@pytest.mark.parametrize("build", [subcarrier.build, subcarrier.build_linear])
@pytest.mark.parametrize("name", [SMOOTH, STEPPED, "blocks-with-nulls"])
def test_both_forms_of_the_block_give_the_dual_function(name, build):
    problem = case(name)
    prices = {"power": 0.05, "rates": [0.7, -1.2 if problem.max_rates[1] < np.inf else 0, 0, 0]}
    linear = build is subcarrier.build_linear or name == STEPPED
    value = solved(build(problem, prices), linear)
    assert value == pytest.approx(dual_function(problem, prices), rel=1e-5)


def test_only_a_queue_may_have_a_negative_multiplier():
    with pytest.raises(InputError, match="queue"):
        subcarrier.build_linear(case(SMOOTH), {"power": 1, "rates": [-1, 0, 0, 0]})


@pytest.mark.parametrize("name", [SMOOTH, STEPPED, "max-rates", "max-rates-drained"])
def test_dual_bound_is_that_of_the_multipliers_and_of_the_pyomo_master(name):
    problem = case(name)
    result = sdmaopt.solve(problem, "dual-feasible", dual="master", master_solver="highspy")
    assert solved(subcarrier.build_linear(problem, result.multipliers)) == pytest.approx(
        result.dual_bound
    )
    assert solved(master_at_optimum(problem)) == pytest.approx(result.dual_bound, rel=1e-5)
    through_pyomo = sdmaopt.solve(problem, "dual-feasible", dual="master", master_solver="highs")
    assert through_pyomo.dual_bound == pytest.approx(result.dual_bound, rel=1e-5)


@pytest.mark.parametrize("seed", [2, 12])
def test_split_master_gives_the_bound_of_the_tree(seed, monkeypatch):
    monkeypatch.setattr(root, "_counts_too_much", lambda *_: False)  # so nothing is tightened
    problem = crowded_problem(seed)
    with splitting_at_once():
        result = sdmaopt.solve(problem, gap=1e-7)
    split = next(step["bound"] for step in result.history if step["stage"] == "split")
    value = solved(split_master_at_optimum(problem))
    assert result.objective * (1 - 1e-7) <= value < result.dual_bound * (1 - 1e-5)
    # The tree stops within 2 % of the gap that is left.
    assert split * (1 - 3e-4) <= value <= split * (1 + 1e-7)


def test_set_model_with_a_table_gives_its_own_beamformers():
    model = set_model.build(problem := case(STEPPED))
    assert solved(model) == pytest.approx(EXPECTED[STEPPED])
    beamformers = set_model.beamformers(model, problem)
    assert problem.weights @ achieved_rates(problem, beamformers) == pytest.approx(
        EXPECTED[STEPPED]
    )
    assert sdmaopt.verify(problem, beamformers).feasible


@pytest.mark.parametrize("solver", each("highs", "scip", "glpk", "cbc"))
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_set_model_with_a_table_is_exported(cli, suffix, solver):
    ran = cli("model", "set", RULES / "mcs-uneven-steps.json", "--out", f"m{suffix}")
    sign = -1 if "negated" in ran.out else 1
    assert sign * read_back(solver, f"m{suffix}") == pytest.approx(EXPECTED["mcs-uneven-steps"])


@pytest.mark.parametrize(
    ("name", "problem", "constraints"),
    [
        ("power", SMOOTH, "rate_limit rate_cap maximum_rate"),
        ("power", STEPPED, "one_level_per_stream power_for_level maximum_rate"),
        ("subcarrier", SMOOTH, "one_set_per_block max_set_size rate_cap"),
        ("subcarrier-linear", STEPPED, "one_set_per_block max_set_size"),
        ("set", SMOOTH, "one_set_per_block max_set_size rate_cap maximum_rate"),
        ("set", STEPPED, "one_set_per_block max_set_size one_level_if_chosen maximum_rate"),
        ("master", SMOOTH, "minimum_rate maximum_rate"),
        ("split-master", STEPPED, "user_type"),
    ],
)
@needs("pdflatex")
def test_rules_are_named(cli, tmp_path, name, problem, constraints):
    text = cli("model", name, RULES / f"{problem}.json").out
    for constraint in constraints.split():
        assert f"constraint {constraint} " in text
    assert cli("model", name, RULES / f"{problem}.json", "--out", "m.tex").code == 0
    compile_latex(tmp_path / "m.tex")
