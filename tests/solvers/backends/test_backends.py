"""Every back end of a role gives the same answers, and a solver's faults are reported."""

import numpy as np
import pytest
from needs import each, needs
from truth import EXPECTED, awkward_problem, case, faults

import sdmaopt
from sdmaopt import Config, InputError, Problem
from sdmaopt.models._beams.streams import user_rates
from sdmaopt.models._beams.zero_forcing import pad, zero_force
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._backends.pricing import PricingProblem
from sdmaopt.solvers._backends.pricing.search.threads import Search
from sdmaopt.solvers._backends.pricing.table import Table
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._decomposition.prices import first_prices


def assigned(seed):
    rng = np.random.default_rng(seed)
    weights, power = rng.uniform(0.2, 3, 5), 10 ** rng.uniform(1, 6)
    problem = Problem(sdmaopt.rayleigh(5, 4, 3, seed), power, {0: 0.9 * np.log2(power)}, weights)
    problem = scaled(problem)
    lists = [[0, *rng.choice(range(1, 5), rng.integers(3), replace=False)] for _ in range(4)]
    return problem, zero_force(problem, pad(problem, lists))[1]


@pytest.mark.parametrize("seed", range(20))
def test_water_filling_meets_the_optimality_conditions(seed):
    problem, sets = assigned(seed)
    shares = allocate(problem, sets).shares
    rates = user_rates(problem, sets, shares)
    assert shares.sum() == pytest.approx(1)
    assert rates[0] >= problem.min_rates[0] - 1e-9
    slope = problem.weights[sets.members] / (sets.cost + shares)  # of the objective, by share
    price = slope.max()
    for user in np.unique(sets.members[shares > 0]):
        own = slope[(sets.members == user) & (shares > 0)]
        assert own == pytest.approx(slope[sets.members == user].max())
        assert own[0] == pytest.approx(price) or rates[user] == pytest.approx(
            problem.min_rates[user]
        )


@pytest.mark.parametrize("solver", each("clarabel", "ecos", "scs"))
def test_cvxpy_power_equals_water_filling(solver):
    fallbacks = []
    for seed in range(12):
        problem, sets = assigned(seed)
        found = Roles(Config(power_solver=solver), problem).power(
            problem, fallbacks.append, lambda: None, lambda: False
        )(sets)
        assert found.objective == pytest.approx(allocate(problem, sets).objective, rel=1e-6)
        assert found.shares.sum() <= 1 + 1e-12
    # ECOS may miss one of these, by giving up or by an inaccurate answer. That must be reported.
    assert len(fallbacks) <= (solver == "ecos")
    assert all(fallback.startswith(solver) for fallback in fallbacks)


def question(problem, seed):
    """Prices near the optimum, with bonuses of both signs and forced and forbidden users."""
    rng, (N, K) = np.random.default_rng(seed), problem.snr.shape
    price = first_prices(problem).power * rng.uniform(0.5, 2)
    bonus = rng.normal(0, price / N, K) * (rng.random(K) < 0.4)
    fixed = rng.choice([0, -1, 1], (N, K), p=[0.85, 0.1, 0.05]).astype(np.int8)
    return PricingProblem(
        problem.weights * rng.uniform(1, 2, (1, K)), price, bonus[None], fixed * (seed % 2)
    )


def check_against_table(problem, subproblem, seed):
    asked = question(problem, seed)
    expected, answer = Table(problem).best_sets(asked, True), subproblem.best_sets(asked, True)
    tolerance = {"rel": 1e-8, "abs": 1e-12 * asked.power_price}
    assert answer.upper == pytest.approx(expected.upper, **tolerance)
    if np.isfinite(expected.upper).all():
        values = problem.curve.best_response(
            asked.worth[0, answer.sets.members], answer.sets.cost, asked.power_price
        )[1]
        values += np.where(answer.sets.members >= 0, asked.bonus[0, answer.sets.members], 0)
        assert values.sum(axis=1) == pytest.approx(expected.upper, **tolerance)


@pytest.mark.parametrize("seed", range(40))
def test_search_equals_the_table(seed):
    power = 10.0 ** (seed % 5)
    for problem in (
        scaled(awkward_problem(seed)),
        scaled(Problem(sdmaopt.rayleigh(12, 3, 2 + seed % 5, seed), power)),
    ):
        search = Search(problem, threads=2, must_stop=lambda: False)
        for again in range(3):  # later searches start from the last best sets
            check_against_table(problem, search, seed + again)


def test_unfinished_search_still_bounds_the_best_set():
    problem = scaled(Problem(sdmaopt.rayleigh(14, 4, 6), 500))
    search = Search(problem, threads=1, must_stop=lambda: False)
    search._quick_steps = 20
    asked = question(problem, 0)
    answer = search.best_sets(asked, thorough=False)
    assert not answer.exact
    assert np.all(answer.upper >= Table(problem).best_sets(asked, True).upper)
    check_against_table(problem, search, 0)


@pytest.mark.parametrize("solver", each("highs", "scip", "glpk", "cbc"))
def test_blocks_equal_the_table(solver):
    for seed in range(8):
        problem = scaled(awkward_problem(seed))
        blocks = Roles(Config(subproblem_solver=solver), problem).subproblem(problem, bool)
        check_against_table(problem, blocks, seed)


@pytest.mark.parametrize(
    ("role", "solver"),
    [
        pytest.param(role, solver, marks=needs(solver))
        for role, solvers in {
            "power": ["water-filling", "clarabel", "ecos", "scs"],
            "subproblem": ["search", "table", "highs", "scip", "glpk", "cbc"],
            "master": ["highspy", "highs", "glpk", "cbc"],
        }.items()
        for solver in solvers
    ],
)
@pytest.mark.parametrize("name", ["weights", "table1-rate13"])
def test_every_solver_in_every_role(role, solver, name):
    problem, known = case(name), EXPECTED[name]
    result = sdmaopt.solve(problem, **{f"{role}_solver": solver})
    assert (result.status, result.warnings) == ("optimal", ())
    assert result.config["solvers"][role].startswith(solver)
    assert result.dual_bound == pytest.approx(known["dual_optimum"], rel=1e-6)
    assert not faults(problem, result, known["optimum"])


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("clarabel", {"max_iter": 1}),
        pytest.param("ecos", {"max_iters": 1}, marks=needs("ecos")),
        ("scs", {"max_iters": 2}),
    ],
)
def test_power_option_reaches_the_solver_and_its_failure_is_reported(solver, options):
    problem = case("table1-rate13")
    result = sdmaopt.solve(problem, "dual-feasible", power_solver=solver, power_options=options)
    assert solver in result.warnings[0]
    assert "water-filling" in result.config["solvers"]["power_fallback"]
    assert not faults(problem, result, EXPECTED["table1-rate13"]["optimum"])


@pytest.mark.parametrize(
    ("solver", "option"),
    [("highs", "log_file"), pytest.param("glpk", "wlp", marks=needs("glpk"))],
)
def test_master_option_reaches_the_solver(solver, option, tmp_path):
    options = {option: str(tmp_path / "trace")} | (
        {"output_flag": True} if solver == "highs" else {}
    )
    sdmaopt.solve(case("weights"), master_solver=solver, master_options=options)
    assert (tmp_path / "trace").stat().st_size > 0


def test_master_failure_is_reported_and_the_bound_stays_true():
    problem, options = case("paper-3-demands"), {"simplex_iteration_limit": 2}
    result = sdmaopt.solve(problem, "dual-feasible", dual="master", master_options=options)
    assert result.stop_reason == "solver_failure"
    assert "highs ended the master" in result.warnings[0]
    assert not faults(problem, result, EXPECTED["paper-3-demands"]["optimum"])


@needs("scip")
def test_minlp_stopped_early_is_not_called_optimal():
    result = sdmaopt.solve(case("table1-rate13"), "minlp", minlp_options={"limits/nodes": 1})
    assert result.status != "optimal"
    assert result.stop_reason == "node_limit"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"power_solver": "nonesuch"}, "unknown solver"),
        ({"power_solver": "osqp"}, "exponential cones"),
        ({"power_solver": "clarabel", "power_options": {"nonesuch": 1}}, "refuses its options"),
        ({"power_options": {"max_iter": 1}}, "takes none"),
        ({"master_solver": "true"}, "unknown solver"),  # a program on the PATH is not started
        ({"master_options": {"nonesuch": 1}}, "does not accept"),
        ({"method": "minlp", "minlp_solver": "highs"}, "logarithms"),
        ({"method": "minlp", "minlp_solver": "couenne"}, "not installed"),
        pytest.param({"master_solver": "scip"}, "dual values", marks=needs("scip")),
    ],
)
def test_bad_solver_is_refused_before_work_starts(settings, cause):
    steps = []
    with pytest.raises(InputError, match=cause):
        sdmaopt.solve(case("weights"), progress=steps.append, **settings)
    assert not steps
