"""What is installed for each role, and how to get the rest."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import cvxpy

from sdmaopt.solvers._backends.refusal import Refusal
from sdmaopt.solvers._backends.roles import BUILT_IN, WITH_A_TABLE, external_solver, package_version

_CONIC = ("clarabel", "ecos", "scs", "mosek", "copt")
_LINEAR = ("highs", "glpk", "cbc", "scip", "gurobi", "cplex", "xpress")
_KNOWN = {
    "power": _CONIC,
    "subproblem": _LINEAR,
    "master": _LINEAR,
    "minlp": ("scip", "gurobi", "xpress", "baron", "couenne", "bonmin"),
    "local": _CONIC,
}
_FOR_TABLES = {"power": ("highs", "scip"), "minlp": ("highs", "glpk", "cbc")}


class Entry(NamedTuple):
    role: str
    solver: str
    usable: bool
    version: str | None
    note: str


def inventory() -> Iterator[Entry]:
    """Try the usual solvers of each role, and every other one that cvxpy finds."""
    found = [name.lower() for name in cvxpy.installed_solvers()]
    for role, known in _KNOWN.items():
        for name, package in BUILT_IN[role].items():
            yield Entry(role, name, True, package_version(package), "built in")
        for name in dict.fromkeys([*known, *(found if known is _CONIC else [])]):
            try:
                yield Entry(role, name, True, external_solver(role, name)[1], "")
            except Refusal as refusal:
                if name in known:
                    yield Entry(role, name, False, None, refusal.reason)
        for name in _FOR_TABLES.get(role, ()):
            with suppress(Refusal):  # another role's row says how to get it
                version = external_solver(WITH_A_TABLE[role], name)[1]
                yield Entry(role, name, True, version, "only with a table of rates (--mcs)")
