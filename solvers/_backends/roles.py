"""Choosing what fills each role, and refusing a bad choice before any work starts."""

import copy
import os
from collections.abc import Callable
from functools import lru_cache, partial
from importlib import metadata
from typing import Any

from sdmaopt.models._beams.zero_forcing import Sets, count_sets
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.combiners import refuse_receivers
from sdmaopt.models._problem.price_layout import PriceLayout
from sdmaopt.models._problem.rules import BIG_M_TAKES, refuse_rules
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.master import MasterLP
from sdmaopt.solvers._backends.master.highs import HighsMaster
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._backends.power.water_filling import Allocation
from sdmaopt.solvers._backends.pricing import Pricer
from sdmaopt.solvers._backends.pricing.search.threads import Search
from sdmaopt.solvers._backends.pricing.table import Table
from sdmaopt.solvers._config import LINEAR_GAP, Config
from sdmaopt.solvers._ties import coarse

# Each role's own back ends, with the package whose version they report.
BUILT_IN = {
    "power": {"water-filling": "sdmaopt"},
    "subproblem": {"search": "sdmaopt", "table": "sdmaopt"},
    "master": {"highspy": "highspy"},
    "minlp": {},
    "local": {},
}
CVXPY_ROLES = ("power", "local")
WITH_A_TABLE = {"power": "knapsack", "minlp": "milp"}  # these roles then meet a MILP
_TAKING_ADDITIONS = ("branch-and-price", "enumerate", "minlp")
_TABLE_UP_TO = 1000  # entries
_DECLARATIVE = {
    "power_solver": "clarabel",
    "subproblem_solver": "highs",
    "master_solver": "highs",
    "dual": "master",
}

package_version = lru_cache(metadata.version)


@lru_cache(maxsize=64)
def external_solver(
    role: str, name: str, options: tuple[tuple[str, Any], ...] = ()
) -> tuple[Any, str]:
    """A cvxpy or Pyomo solver that is installed and suits the role, and its version.

    With a table of rates, ``minlp`` becomes the role ``milp``, and ``power`` becomes ``knapsack``.
    """
    if role in (*CVXPY_ROLES, "knapsack"):
        from sdmaopt.solvers._backends.cvxpy_solver import CvxpySolver

        named = CvxpySolver(name, dict(options), integer=role == "knapsack")
        return named, named.version
    from sdmaopt.solvers._backends.pyomo_solvers.probes import suitable_solver

    solver = suitable_solver(role, name, dict(options))
    return solver, solver.version


class Roles:
    """The back ends of one run. ``used`` lists those that really ran, with their versions."""

    def __init__(self, config: Config, problem: ScaledProblem) -> None:
        _check_rules(config, problem)
        self.config = _resolve(config, problem)
        self._kinds = dict(WITH_A_TABLE) if problem.curve.stepped else {}
        if not _set_model_is_linear(problem):
            self._kinds.pop("minlp", None)
        self.used: dict[str, str] = {}
        needed = {"power", "subproblem"} | {role for role in BUILT_IN if role == config.method}
        if self.config.dual == "master" or config.method in ("minlp", "local"):
            needed.add("master")
        for role in BUILT_IN:  # a solver named for an idle role is checked too: it may be a slip
            chosen = getattr(config, f"{role}_solver") != getattr(Config(), f"{role}_solver")
            if role in needed or chosen or getattr(config, f"{role}_options"):
                self._find(role)

    @property
    def threads(self) -> int:
        return self.config.threads or cores()

    def changed(self, recorded: bool = True, **settings: Any) -> "Roles":
        """These roles with other settings. Unless ``recorded``, their use stays out of ``used``."""
        roles = copy.copy(self)
        roles.config = self.config.model_copy(update=settings)
        roles.used = self.used if recorded else {}
        return roles

    def solver(self, role: str) -> Any:
        """The external solver in this role, or None for a built-in one. Records its use."""
        solver, version = self._find(role)
        self.used[role] = f"{getattr(self.config, f'{role}_solver')} {version}"
        return solver

    def power(
        self,
        problem: ScaledProblem,
        warn: Callable[[str], None],
        remaining: Callable[[], float | None],
        must_stop: Callable[[], bool],
    ) -> Callable[[Sets], Allocation | None]:
        if (solver := self.solver("power")) is None:
            return partial(allocate, problem, must_stop=must_stop)
        from sdmaopt.solvers._backends.power.convex import ConvexPower

        def report(fault: str) -> None:
            self.used["power_fallback"] = f"water-filling {package_version('sdmaopt')}"
            built_in = "the built-in solver" if problem.extension else "water-filling"
            warn(f"{fault}; {built_in} allocated that power instead")

        return ConvexPower(problem, solver, report, remaining, must_stop)

    def subproblem(self, problem: ScaledProblem, must_stop: Callable[[], bool]) -> Pricer:
        if (solver := self.solver("subproblem")) is not None:
            from sdmaopt.solvers._backends.pricing.blocks import Blocks

            return Blocks(problem, solver)
        if self.config.subproblem_solver == "table":
            return Table(problem)
        return Search(problem, self.threads, must_stop)

    def master(
        self, layout: PriceLayout, groups: int, must_stop: Callable[[], bool], role: str = "master"
    ) -> MasterLP:
        """The LP of the root's master, or with the ``role`` tree that of the masters after it.

        Only a declarative run gives the tree to a named solver, which is slow to solve again.
        """
        solver = self.solver("master") if role == "master" or self.config.declarative else None
        penalised = slice(1, layout.rows.start if role == "tree" else 0)
        if solver is None:
            self.used[role] = f"highspy {package_version('highspy')}"
            parts = groups + len(layout.users_with_cuts)
            return HighsMaster(parts, coarse(layout.cost), must_stop, penalised)
        from sdmaopt.solvers._backends.master.pyomo import PyomoMaster

        self.used[role] = self.used["master"]
        return PyomoMaster(layout, groups, solver, penalised)

    def _find(self, role: str) -> tuple[Any, str]:
        name = getattr(self.config, f"{role}_solver")
        options = getattr(self.config, f"{role}_options")
        if name in BUILT_IN[role]:
            if options:
                raise InputError(f"{role}_options: {name} takes none; set {role}_solver as well")
            return None, package_version(BUILT_IN[role][name])
        try:
            return external_solver(self._kinds.get(role, role), name, tuple(options.items()))
        except InputError as error:
            raise InputError(f"{role}_solver: {error} (see `sdmaopt solvers`)") from None


def cores() -> int:
    """The cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_rules(config: Config, problem: ScaledProblem) -> None:
    if config.method in ("local", "wmmse", "rzf"):
        refuse_rules(problem.rules, f"{config.method}, which allows interference,")
    if config.method == "local":
        refuse_receivers(problem, "local")
    if config.method == "wmmse" and not problem.linear:
        refuse_receivers(problem, 'without precoding="linear", wmmse')
    if config.method == "minlp" and config.minlp_model != "set":
        refuse_rules(problem.rules, "the big-M model", BIG_M_TAKES)
    if isinstance(config.method, str) and config.method not in _TAKING_ADDITIONS:
        advice = f"use {', '.join(_TAKING_ADDITIONS)} or a function of your own"
        taken = ("max_users",) if config.method in ("sus", "greedy", "guss") else ()
        refuse_additions(
            [name for name in problem.rules if name not in taken], config.method, advice
        )
    if config.dual == "subgradient":
        refuse_additions(problem.rules, "dual=subgradient", "their prices need the master")


def _set_model_is_linear(problem: ScaledProblem) -> bool:
    extension = problem.extension
    curved = extension and (extension.nonlinear or extension.log_weights.any())
    return problem.curve.stepped and not curved


def _resolve(config: Config, problem: ScaledProblem) -> Config:
    """Replace each ``auto``. The paper's own methods get the paper's back ends."""
    papers = config.method in ("dual-feasible", "enumerate")
    small = problem.subcarriers * count_sets(problem) <= _TABLE_UP_TO
    # At the kinks of a table or a queue, subgradient steps stall far from the optimum.
    smooth = not (problem.curve.stepped or problem.queued.any())
    by_steps = config.method == "dual-feasible" and smooth
    automatic = {
        "power_solver": "clarabel" if papers and not problem.curve.stepped else "water-filling",
        "subproblem_solver": "table" if papers and small else "search",
        "master_solver": "highs" if papers or config.master_options else "highspy",
        "dual": "subgradient" if by_steps else "master",
    }
    if config.declarative:
        automatic = _DECLARATIVE | ({"power_solver": "highs"} if problem.curve.stepped else {})
    # HiGHS is always installed. Options alone are for the usual default, SCIP.
    named = "minlp_solver" in config.model_fields_set or config.minlp_options
    if _set_model_is_linear(problem) and not named:
        config = config.model_copy(update={"minlp_solver": "highs"})
    if problem.linear and "gap" not in config.model_fields_set:
        config = config.model_copy(update={"gap": LINEAR_GAP})
    return config.model_copy(
        update={name: value for name, value in automatic.items() if getattr(config, name) == "auto"}
    )
