"""A named Pyomo solver with its options."""

import math
import subprocess
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._errors import SolverError
from sdmaopt.solvers._backends.highs_scheduler import own_scheduler
from sdmaopt.solvers._backends.pyomo_solvers import calls
from sdmaopt.solvers._backends.pyomo_solvers.calls import Outcome
from sdmaopt.solvers._backends.pyomo_solvers.interfaces import (
    check_highs_options,
    create,
    family,
    family_name,
    scip_without_metis,
)
from sdmaopt.solvers._backends.pyomo_solvers.isolation import isolated
from sdmaopt.solvers._interrupts import interrupted, pass_on_interrupt

_THROUGH_PYSCIPOPT = ("scip_direct", "scip_persistent")


class PyomoSolver:
    """A solver under the user's ``name`` for it, through one of its interfaces, with options."""

    def __init__(self, name: str, interface: str, options: Mapping[str, Any]) -> None:
        self.name, self.interface, self._options = name, interface, dict(options)
        self._family = family_name(interface)
        if self._family == "highs":
            check_highs_options(options)

    @property
    def version(self) -> str:
        if self.interface in _THROUGH_PYSCIPOPT:  # Pyomo gives the wrapper's
            import pyscipopt

            return str(pyscipopt.Model().version())
        with isolated():
            return ".".join(map(str, tuple(self.instance().version() or ())[:3]))

    def instance(self, *unchanging: str) -> Any:
        """A fresh solver object. One that is kept re-solves a changed model faster.

        Faster still if told which of Pyomo's ``auto_updates`` are needless.
        """
        instance = create(self.interface)
        if updates := getattr(getattr(instance, "config", None), "auto_updates", None):
            updates.set_value({name: False for name in unchanging if name in updates})
        return instance

    def solve(
        self,
        model: pyo.ConcreteModel,
        instance: Any = None,
        seconds: float | None = None,
        gap: float = 0.0,
    ) -> Outcome:
        """Solve the model and load any solution. The user's options override ``gap``."""
        if instance is None:  # a solver's truth value is whether it is installed
            instance = self.instance()
        try:
            with isolated(), own_scheduler() if self._family == "highs" else nullcontext():
                outcome = self._call(model, instance, seconds, gap)
        except subprocess.TimeoutExpired:  # Pyomo kills a program that overruns its limit
            return Outcome("time_limit", False, math.inf)
        except Exception as error:  # each interface raises its own kinds
            raise SolverError(f"{self.name} failed: {type(error).__name__}: {error}") from error
        if outcome.ending == "interrupted" and self._family == "scip" and not interrupted():
            pass_on_interrupt()
        return outcome

    def _call(
        self, model: pyo.ConcreteModel, instance: Any, seconds: float | None, gap: float
    ) -> Outcome:
        known = family(self.interface)
        options = dict(known.defaults)
        if model.component("in_chosen_set") is not None:
            options |= known.with_extension
        if self.interface in _THROUGH_PYSCIPOPT:
            options |= scip_without_metis()
        if known.gap:
            options[known.gap] = max(gap, known.least_gap)
        if known.seconds and seconds is not None:
            options[known.seconds] = max(1, math.ceil(seconds))
        options |= self._options
        call = calls.OWN_WAYS.get(self.interface, calls.legacy)
        return call(self.interface, instance, model, seconds, options)
