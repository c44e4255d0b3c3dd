"""What differs between the solvers that Pyomo knows: their interfaces and their options' names."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import pyomo.environ as pyo

from sdmaopt.solvers._backends.installed import absent_or_broken
from sdmaopt.solvers._backends.pyomo_solvers.isolation import isolated
from sdmaopt.solvers._backends.refusal import Refusal
from sdmaopt.solvers._interrupts import holding, interrupted


class Family(NamedTuple):
    hint: str = "see its documentation"
    interfaces: tuple[str, ...] = ()  # what its plain name stands for, in the order of trial
    gap: str | None = None  # its option for the relative gap
    defaults: Mapping[str, Any] = {}
    least_gap: float = 0.0
    seconds: str | None = None  # its option for the time limit, which some interfaces do not set
    with_extension: Mapping[str, Any] = {}  # further defaults, for a set model that has one


_FAMILIES = {
    "highs": Family(
        gap="mip_rel_gap", defaults={"output_flag": False, "log_to_console": False, "threads": 1}
    ),
    "scip": Family(
        "pip install pyscipopt",
        ("scip_direct", "scip"),
        "limits/gap",
        {"display/verblevel": 0},
        # SCIP 10 can fail there when it probes a variable that presolve has replaced by a sum.
        with_extension={"presolving/donotmultaggr": True},
    ),
    "glpk": Family("install GLPK (Debian: glpk-utils)", gap="mipgap"),
    "cbc": Family("install CBC (Debian: coinor-cbc)", gap="ratioGap"),
    "gurobi": Family(
        "pip install gurobipy, with a licence",
        ("gurobi_direct", "gurobi_direct_minlp", "gurobi"),
        "MIPGap",
        {"OutputFlag": 0},
        seconds="TimeLimit",
    ),
    "cplex": Family(
        "pip install cplex, with a licence",
        ("cplex", "cplex_direct"),
        "mip_tolerances_mipgap",
        seconds="timelimit",
    ),
    "xpress": Family(
        "pip install xpress, with a licence",
        ("xpress", "xpress_persistent_v2"),
        "miprelstop",
        {"outputlog": 0},
        seconds="timelimit",
    ),
    "baron": Family("install BARON, with a licence", gap="EpsR"),
    "mindtpy": Family(gap="relative_bound_tolerance", least_gap=1e-9),
}
# Pyomo reaches these through the AMPL interface without listing them. It would do the same for
# any program on the PATH, which a configuration file must not be able to start.
_AMPL_SOLVERS = ("bonmin", "couenne", "knitroampl")


def family_name(name: str) -> str:
    return name.removeprefix("appsi_").split("_")[0]


def family(name: str) -> Family:
    return _FAMILIES.get(family_name(name), Family())


def installed_interfaces(name: str) -> list[str]:
    """The interfaces that a name may stand for. Refuses one that is unknown, missing or broken."""
    if name not in pyo.SolverFactory and name not in _AMPL_SOLVERS:
        raise Refusal.unknown(name, "Pyomo")
    candidates = _FAMILIES.get(name, Family()).interfaces or (name,)
    installed, fault = [], "Pyomo cannot start it"
    for interface in candidates:
        try:
            with isolated(), holding():
                if pyo.SolverFactory(interface).available(exception_flag=False):
                    installed.append(interface)
        except Exception as error:  # each interface raises its own kinds
            fault = f"Pyomo cannot start it ({type(error).__name__}: {error})"
    if not installed:
        solver = family_name(name) if family_name(name) in _FAMILIES else name
        raise absent_or_broken(name, solver, family(name).hint, fault)
    return installed


def create(interface: str) -> Any:
    """A fresh solver object, which says nothing before it has read its options."""
    with isolated(), holding():
        instance = pyo.SolverFactory(interface)
    if family_name(interface) == "highs" and hasattr(instance, "add_block"):
        _prepare_highs(instance)
    elif family_name(interface) == "gurobi" and hasattr(instance, "_create_solver_model"):
        _prepare_gurobi(instance)
    return instance


def check_highs_options(options: Mapping[str, Any]) -> None:
    """Refuse an option that HiGHS refuses, which Pyomo would drop without a word."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise Refusal(f"HiGHS does not accept the option {name} = {value!r}")


def _prepare_highs(instance: Any) -> None:
    """Silence HiGHS before it gets the model, and let Ctrl-C end its search."""
    add_block = instance.add_block

    def add_quietly(block: Any) -> None:
        for highs in vars(instance).values():  # found by its type, since its name is private
            if isinstance(highs, highspy.Highs):
                highs.setOptionValue("output_flag", False)
                highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(interrupted()))
        add_block(block)

    instance.add_block = add_quietly


def _prepare_gurobi(instance: Any) -> None:
    """Silence Gurobi, which would echo each parameter that Pyomo sets before ours."""
    translate = instance._create_solver_model

    def translate_quietly(*arguments: Any) -> Any:
        translated = translate(*arguments)
        with suppress(AttributeError, LookupError, TypeError):  # a private method's result
            translated[0].setParam("OutputFlag", 0)
        return translated

    instance._create_solver_model = translate_quietly


@cache
def scip_without_metis() -> dict[str, str]:
    """SCIP's option that loads ``ipopt.opt``, which says why. A SCIP without Ipopt has none."""
    import pyscipopt

    option, file = "nlpi/ipopt/optfile", Path(__file__).with_name("ipopt.opt")
    return {option: str(file)} if option in pyscipopt.Model().getParams() else {}
