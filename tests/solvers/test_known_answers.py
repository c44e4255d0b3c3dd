"""Every method on the problems with known answers."""

import layers_truth
import linear_truth
import numpy as np
import own_truth
import pytest
import rules_truth
import truth
from needs import needs
from truth import EXPECTED, achieved_rates, case, dual_function, faults, optimum

import sdmaopt

ENUMERATED = [name for name, known in EXPECTED.items() if known["by"] == "enumeration"]


def own_faults(problem, result, best):
    return own_truth.faults(problem, result, best and (best, best), tolerance=1e-6)


def layers_faults(problem, result, best):
    """These have other objectives too, and are known to 1e-6."""
    if best is None:
        return []
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert result.bound >= best * (1 - 1e-6)
    assert layers_truth.achieved_rates(problem, result) == pytest.approx(result.rates)
    return list(layers_truth.broken_rules(problem, result))


def values(module, key):
    return {name: known[key] for name, known in module.EXPECTED.items()}


# By folder: its problems, their values (for linear precoding, the best known), and their check.
FOLDERS = {
    "cases": (truth.case, values(truth, "optimum"), faults),
    "rules": (rules_truth.case, rules_truth.EXPECTED, faults),
    "own": (own_truth.case, values(own_truth, "optimum"), own_faults),
    "layers": (layers_truth.case, values(layers_truth, "optimum"), layers_faults),
    "linear": (linear_truth.case, values(linear_truth, "reached"), linear_truth.faults),
}
DECLARATIVE, ENUMERATE = {"declarative": True}, {"method": "enumerate"}
SOME_RULES = ["blocks-with-nulls", "all-shannon-rules", "mcs-all-rules"]
SOME_OWN = [
    "contiguous",
    "fixed-ratio",
    "most-users-admitted",
    "fair",
    "min-power",
    "own-with-rules",
]


def runs(folder, *settings, names=None, marks=()):
    return [
        pytest.param(folder, name, each, id=f"{folder}-{name}-{each}", marks=marks)
        for name in names or FOLDERS[folder][1]
        for each in settings
    ]


def checked(folder, name, settings):
    """The problem, its known value, and a result that keeps every promise."""
    load, known, faults_of = FOLDERS[folder]
    result = sdmaopt.solve(problem := load(name), **settings)
    assert faults_of(problem, result, known[name]) == []
    return problem, known[name], result


@pytest.mark.parametrize(
    ("folder", "name", "settings"),
    runs("cases", {"gap": 1e-2}, {"gap": 1e-4}, {"gap": 1e-7})
    + runs("cases", ENUMERATE, names=ENUMERATED)
    + runs("rules", {})
    + runs("rules", DECLARATIVE, names=[*SOME_RULES, "max-rates-drained", "cap-spare-power"])
    + runs(
        "rules",
        ENUMERATE | {"power_solver": "water-filling"},
        names=[*SOME_RULES, "blocks-infeasible"],
    )
    + runs("own", {})
    + runs("own", DECLARATIVE, ENUMERATE, names=SOME_OWN)
    + runs("layers", {}, DECLARATIVE)
    + runs("linear", {}, {"gap": 5e-4})
    + runs(
        "cases",
        {"method": "minlp"},
        names=[name for name in ENUMERATED if name != "near-far"],  # which takes SCIP long
        marks=needs("scip"),
    )
    + runs(
        "own",
        {"method": "minlp"},
        names=["at-a-loss", "own-with-rules", "max-min-table", "own-infeasible"],
        marks=needs("scip"),
    ),
)
def test_an_exact_method_proves_the_optimum(folder, name, settings):
    problem, best, result = checked(folder, name, settings)
    assert result.status == ("infeasible" if best is None else "optimal")
    if best is None:
        return
    report, solvers = sdmaopt.verify(problem, result.beamformers), result.config["solvers"]
    assert report.feasible
    assert report.objective == pytest.approx(result.objective, rel=1e-7)
    size = max(abs(result.bound), abs(result.objective))
    assert result.gap * size == pytest.approx(abs(result.bound - result.objective), abs=1e-8 * size)

    if folder == "linear":
        assert (result.stop_reason, result.config["gap"]) == ("gap", settings.get("gap", 0.01))
        assert result.objective >= best * (1 - 1e-5)
        if capacity := linear_truth.EXPECTED[name]["sum_capacity"]:
            assert result.capacity_bound == pytest.approx(capacity, rel=1e-5)
    if folder == "layers":
        assert "zero-forcing behind the" in str(result)
    if settings == ENUMERATE:
        assert result.objective == pytest.approx(best, rel=1e-6 if folder == "cases" else 1e-4)
        assert folder == "own" or solvers["power"].startswith("clarabel")
    if settings in (ENUMERATE, DECLARATIVE) and folder in ("rules", "own"):
        assert solvers["master"].startswith("highs ") if folder == "own" else not result.warnings
        assert "power_fallback" not in solvers


@pytest.mark.parametrize(
    ("folder", "name", "settings"),
    runs("cases", *({"method": m} for m in ("dual-feasible", "weight-adjust", "sus", "greedy")))
    + runs("cases", {"method": "local", "iterations": 2, "starts": 0})
    + runs(
        "rules",
        *(
            {"method": m, "iterations": 10}
            for m in ("dual-feasible", "weight-adjust", "sus", "greedy", "guss")
        ),
    ),
)
def test_a_heuristic_keeps_the_promises(folder, name, settings):
    _, best, result = checked(folder, name, settings)
    assert best is not None or result.status != "optimal"


@pytest.mark.parametrize("name", ENUMERATED)
def test_our_enumeration_has_the_known_answers(name):
    """That vouches for the tests which take it as the truth."""
    best = EXPECTED[name]["optimum"]
    assert optimum(case(name)) == (best and pytest.approx(best))


@pytest.mark.parametrize("name", EXPECTED)
def test_master_reaches_the_dual_optimum(name):
    result = sdmaopt.solve(case(name), "dual-feasible", dual="master")
    if (least := EXPECTED[name]["dual_optimum"]) is None:
        assert result.status == "infeasible"
        assert result.dual_bound < 0
    else:
        assert result.dual_bound == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("name", [name for name in EXPECTED if EXPECTED[name]["feasible"]])
def test_default_subgradient_needs_no_tuning(name):
    result = sdmaopt.solve(case(name), "dual-feasible")
    assert "master" not in result.config["solvers"]
    assert result.dual_bound == pytest.approx(EXPECTED[name]["dual_optimum"], rel=1e-5)
    assert result.objective is not None


@pytest.mark.parametrize("name", ENUMERATED)
def test_dual_bound_can_be_recomputed_from_the_multipliers(name):
    problem = case(name)
    result = sdmaopt.solve(problem, diagnose=False)
    assert dual_function(problem, result.multipliers) == pytest.approx(result.dual_bound, rel=1e-8)


@pytest.mark.parametrize("name", ["stated-power", "paper-loss15db", "dead-user-demand"])
def test_infeasibility_comes_with_an_allocation_for_a_fraction(name):
    problem = case(name)
    advice = sdmaopt.solve(problem).diagnosis
    assert list(advice["conflict"]) == np.flatnonzero(problem.min_rates).tolist()
    assert (advice["fraction"] > 0.7) == (name != "dead-user-demand")
    rates = achieved_rates(problem, advice["beamformers"])
    assert np.all(rates >= advice["fraction"] * problem.min_rates - 1e-6)
    assert np.sum(np.abs(advice["beamformers"]) ** 2) == pytest.approx(problem.power)
