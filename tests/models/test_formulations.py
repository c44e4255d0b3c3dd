"""The formulations: solved directly, exported and read back, and printed."""

import itertools
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from exported import read_back
from needs import compile_latex, each, needs
from truth import CASES, EXPECTED, achieved_rates, case, dual_function, faults, optimum

import sdmaopt
from sdmaopt._formulations.catalogue import FORMULATIONS
from sdmaopt.models import big_m, interference, power_allocation, set_model, subcarrier

NAME = "weights"
FILE = CASES / f"{NAME}.json"
SCIP = {"display/verblevel": 0, "limits/gap": 1e-6}


def tiny(shape=(2, 1, 2)):
    return sdmaopt.Problem(sdmaopt.rayleigh(*shape, seed=1), 5, {0: 0.5})


def test_power_model_has_the_optimum_and_the_price_of_power():
    problem = case("slack-demand")
    result = sdmaopt.solve(problem)
    model = power_allocation.build(problem, result.assignment)
    assert model.program.is_dpp()
    assert model.program.solve("CLARABEL") == pytest.approx(result.objective)
    price = model.constraints["power_budget"].dual_value / problem.power
    assert price == pytest.approx(result.multipliers["power"], rel=1e-3)


@needs("scip")
@pytest.mark.parametrize("build", [subcarrier.build, subcarrier.build_linear])
def test_both_forms_of_the_block_give_the_dual_function(build):
    problem, multipliers = case(NAME), {"power": 0.3, "rates": [1.5, 0.4, 0, 0, 0]}
    model = build(problem, multipliers)
    pyo.SolverFactory("scip_direct").solve(model, options=SCIP)
    assert pyo.value(model.lagrangian) == pytest.approx(
        dual_function(problem, multipliers), rel=1e-5
    )


@needs("scip")
@pytest.mark.parametrize(
    ("form", "shape"),
    [
        *itertools.product(["set", "big-m"], [(2, 1, 2), (3, 1, 2), (2, 2, 1)]),
        *itertools.product(["big-m-printed"], [(2, 2, 1), (3, 1, 1)]),
    ],
)
def test_minlps_agree_with_enumeration(form, shape):
    problem = tiny(shape)
    result = sdmaopt.solve(problem, "minlp", minlp_model=form, gap=1e-2)
    assert (result.status, result.warnings) == ("optimal", ())
    assert result.history[-1]["solver_bound"] == pytest.approx(optimum(problem), rel=1e-2)
    assert result.objective == pytest.approx(optimum(problem), rel=1e-6)
    assert not faults(problem, result, optimum(problem))


@needs("scip")
def test_printed_big_m_model_admits_the_optimum_and_no_interference():
    """With two antennas SCIP needs minutes to close this model, so the beams are given."""
    problem = case("table1-rate13")
    best = sdmaopt.solve(problem)

    def with_beams(beamformers):
        model = big_m.build(problem, strengthened=False)
        for (k, n, a, part), beam in model.beam.items():
            entry = beamformers[k, n, a] / np.sqrt(problem.power)
            beam.setlb(entry.real if part == "re" else entry.imag)
            beam.setub(beam.lb)
        return model

    def solved(model):
        outcome = pyo.SolverFactory("scip_direct").solve(model, options=SCIP, load_solutions=False)
        return outcome.problem.lower_bound

    def least_violation(beamformers):
        """Of the zero-forcing rows and the demands. With slack in those, any beams are feasible."""
        model = with_beams(beamformers)
        elastic = [model.zero_forcing, model.minimum_rate]
        pyo.TransformationFactory("core.add_slack_variables").apply_to(model, targets=elastic)
        return solved(model)

    assert solved(with_beams(best.beamformers)) == pytest.approx(best.objective, rel=1e-5)
    assert least_violation(best.beamformers) < 1e-5
    leaking = best.beamformers + 0.1 * (best.beamformers != 0)
    leaking *= np.sqrt(problem.power) / np.linalg.norm(leaking)
    assert least_violation(leaking) > 1e-3


@needs("scip")
def test_set_model_gives_its_own_beamformers():
    model = set_model.build(problem := tiny())
    pyo.SolverFactory("scip_direct").solve(model, options=SCIP)
    rates = achieved_rates(problem, set_model.beamformers(model, problem))
    assert rates.sum() == pytest.approx(optimum(problem), rel=1e-5)


def test_convex_step_lies_between_its_start_and_the_true_rates():
    problem = case("no-demands")
    start = sdmaopt.rayleigh(*problem.channel.shape)
    start *= np.sqrt(problem.power) / np.linalg.norm(start)
    model = interference.build(problem, start)
    value = model.program.solve("CLARABEL")
    after = interference.beamformers(model, problem)
    assert achieved_rates(problem, start).sum() < value < achieved_rates(problem, after).sum()


@pytest.mark.parametrize("solver", each("highs", "scip", "glpk", "cbc"))
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("name", ["master", "subcarrier-linear"])
def test_linear_exports_give_the_dual_optimum(cli, name, suffix, solver):
    ran = cli("model", name, FILE, "--out", f"m{suffix}")
    sign = -1 if "negated" in ran.out else 1
    assert sign * read_back(solver, f"m{suffix}") == pytest.approx(EXPECTED[NAME]["dual_optimum"])


@needs("scip")
@pytest.mark.parametrize("name", ["set", "big-m", "big-m-printed", "subcarrier", "master"])
def test_nl_exports_give_the_optimum(cli, name):
    shape = (2, 2, 1) if name == "big-m-printed" else (2, 1, 2)
    flags = (
        "--rayleigh",
        "{},{},{}".format(*shape),
        "--seed",
        1,
        "--power",
        5,
        "--min-rate",
        "0=0.5",
    )
    assert cli("model", name, *flags, "--out", "m.nl").code == 0
    dual = name in ("subcarrier", "master")
    expected = sdmaopt.solve(tiny(shape)).dual_bound if dual else optimum(tiny(shape))
    assert read_back("scip", "m.nl") == pytest.approx(expected, rel=1e-3)


def test_impossible_export_says_why(cli):
    cli("model", "set", FILE, "--out", "m.lp").refused("logarithms", ".nl")
    cli("model", "power", FILE, "--out", "m.nl").refused("cvxpy")
    cli("model", "sets", FILE).refused("did you mean set")
    cli("model", "set", "--rayleigh", "50,50,4", "--power", 1).refused("limit", "branch-and-price")


@pytest.mark.parametrize("name", [n for n in FORMULATIONS if not n.startswith("exten")])
@pytest.mark.parametrize("problem", [NAME, "dead-user-demand", "no-demands"])
def test_text_names_the_parts_and_the_size(cli, name, problem):
    assert name in cli("model").out
    ran = cli("model", name, CASES / f"{problem}.json")
    assert re.search(r"[\d,]+ variables \([\d,]+ binary\), [\d,]+ constraints", ran.out)
    assert re.search(r"constraint (power_budget|one_set_per_subcarrier|cuts) ", ran.out)


@needs("pdflatex")
@pytest.mark.parametrize("name", [n for n in FORMULATIONS if not n.startswith("exten")])
def test_latex_compiles(cli, name, tmp_path):
    assert cli("model", name, FILE, "--out", "m.tex").code == 0
    compile_latex(tmp_path / "m.tex")
