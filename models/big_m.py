"""The paper's zero-forcing problem: a non-convex MINLP with big-M constraints, in Pyomo.

As printed, with beamformers w split into real and imaginary parts::

    maximise    Σ_kn c_k r_kn                                      weighted_sum_rate
    subject to  r_kn ≤ log2(1 + |h_kn w_kn|²)                      rate_limit
                Σ_kn ‖w_kn‖² ≤ 1                                   power_budget
                Σ_n r_kn ≥ d_k                                     minimum_rate
                Σ_k α_kn ≤ M                                       set_size
                |h_kn w_jn|² ≤ B_kn (2 − α_kn − α_jn),  j ≠ k      zero_forcing
                ‖w_kn‖² ≤ A² α_kn                                  power_only_if_served

No beam is longer than the budget allows, so A = 1 and, by Cauchy-Schwarz, B_kn = ‖h_kn‖².

Strengthened: each beam's free phase is spent on making h_kn w_kn real and non-negative
(``fixed_phase``, ``positive_gain``); ``zero_forcing`` bounds ± the real and imaginary parts of
h_kn w_jn linearly by √B_kn (1 − α_kn); and r_kn ≤ α_kn log2(1 + B_kn) (``rate_only_if_served``).
"""

import itertools
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._beams.zero_forcing import as_listed
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.rate_curve import under_shannon
from sdmaopt.models._problem.rules import BIG_M_TAKES, refuse_rules
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["assignment", "build"]

_MAX_TERMS = 500_000


def build(problem: Problem | ScaledProblem, strengthened: bool = True) -> pyo.ConcreteModel:
    """The unsolved model, strengthened or as printed. With layers, ``users`` counts those."""
    problem = scaled(problem)
    refuse_rules(problem.rules, "the big-M model", BIG_M_TAKES)
    terms = problem.candidates * problem.channels.size
    if terms > _MAX_TERMS:
        raise InputError(
            f"the big-M model has K²NM = {terms:,} terms, over its limit of {_MAX_TERMS:,}; "
            "use branch-and-price"
        )
    model = pyo.ConcreteModel("big-M model" + (", strengthened" if strengthened else ""))
    model.users = pyo.RangeSet(0, problem.candidates - 1)
    model._layers = layers = problem.layers
    model.subcarriers = pyo.RangeSet(0, problem.subcarriers - 1)
    model.antennas = pyo.RangeSet(0, problem.antennas - 1)
    model.parts = pyo.Set(initialize=["re", "im"])
    model.real_time_users = pyo.Set(initialize=problem.real_time.tolist())
    model.pairs = pyo.Set(initialize=list(itertools.permutations(model.users, 2)), dimen=2)
    streams = model.users, model.subcarriers

    model.big_b = pyo.Param(*streams, initialize=lambda _, k, n: float(problem.snr[n, k]))

    alone = problem.curve.rate(problem.snr)
    model.most_rate = pyo.Param(*streams, initialize=lambda _, k, n: float(alone[n, k]))

    model.serve = pyo.Var(*streams, domain=pyo.Binary)
    model.beam = pyo.Var(*streams, model.antennas, model.parts, bounds=(-1, 1))
    model.rate = pyo.Var(*streams, bounds=lambda m, k, n: (0, m.most_rate[k, n]))

    @model.Expression(model.users, *streams, model.parts)
    def heard(m: Any, k: int, j: int, n: int, part: str) -> Any:
        """h_kn w_jn. Its imaginary part is the real part of −i h_kn w_jn."""
        h = (problem.channels[n, k] * (1 if part == "re" else -1j)).tolist()
        return sum(
            h[a].real * m.beam[j, n, a, "re"] - h[a].imag * m.beam[j, n, a, "im"]
            for a in m.antennas
        )

    @model.Expression(*streams)
    def share(m: Any, k: int, n: int) -> Any:
        return sum(m.beam[k, n, a, part] ** 2 for a in m.antennas for part in m.parts)

    @model.Constraint(model.real_time_users)
    def minimum_rate(m: Any, k: int) -> Any:
        return sum(sum(m.rate[k * layers + layer, :]) for layer in range(layers)) >= float(
            problem.min_rates[k]
        )

    @model.Constraint(model.subcarriers)
    def set_size(m: Any, n: int) -> Any:
        return sum(m.serve[:, n]) <= problem.antennas

    @model.Constraint(*streams)
    def power_only_if_served(m: Any, k: int, n: int) -> Any:
        return m.share[k, n] <= m.serve[k, n]

    model.power_budget = pyo.Constraint(expr=sum(model.share.values()) <= 1)
    (_strengthen if strengthened else _as_printed)(model)
    model.weighted_sum_rate = pyo.Objective(
        expr=sum(float(problem.weights[k // layers]) * rate for (k, _), rate in model.rate.items()),
        sense=pyo.maximize,
    )
    return model


def assignment(model: pyo.ConcreteModel) -> list[list[Any]]:
    """The users with a rate on each subcarrier of a solved model, or pairs (user, layer)."""
    sets = (
        [k for k in model.users if model.serve[k, n].value > 0.5 and model.rate[k, n].value > 1e-5]
        for n in model.subcarriers
    )
    return [as_listed(getattr(model, "_layers", 1), members) for members in sets]


def _as_printed(model: pyo.ConcreteModel) -> None:
    def gain(k: int, j: int, n: int) -> Any:
        return sum(model.heard[k, j, n, part] ** 2 for part in model.parts)

    @model.Constraint(model.users, model.subcarriers)
    def rate_limit(m: Any, k: int, n: int) -> Any:
        return under_shannon(m.rate[k, n], gain(k, k, n), pyo.log)

    @model.Constraint(model.pairs, model.subcarriers)
    def zero_forcing(m: Any, k: int, j: int, n: int) -> Any:
        if not m.big_b[k, n]:
            return pyo.Constraint.Skip
        return gain(k, j, n) <= m.big_b[k, n] * (2 - m.serve[k, n] - m.serve[j, n])


def _strengthen(model: pyo.ConcreteModel) -> None:
    streams = model.users, model.subcarriers
    model.signs = pyo.Set(initialize=[1, -1])
    model.amplitude = pyo.Var(*streams, bounds=lambda m, k, n: (0, m.big_b[k, n] ** 0.5))

    @model.Constraint(*streams)
    def positive_gain(m: Any, k: int, n: int) -> Any:
        return m.amplitude[k, n] == m.heard[k, k, n, "re"]

    @model.Constraint(*streams)
    def fixed_phase(m: Any, k: int, n: int) -> Any:
        return m.heard[k, k, n, "im"] == 0 if m.big_b[k, n] else pyo.Constraint.Skip

    @model.Constraint(*streams)
    def rate_limit(m: Any, k: int, n: int) -> Any:
        return under_shannon(m.rate[k, n], m.amplitude[k, n] ** 2, pyo.log)

    @model.Constraint(*streams)
    def rate_only_if_served(m: Any, k: int, n: int) -> Any:
        return m.rate[k, n] <= m.most_rate[k, n] * m.serve[k, n]

    @model.Constraint(model.pairs, model.subcarriers, model.parts, model.signs)
    def zero_forcing(m: Any, k: int, j: int, n: int, part: str, sign: int) -> Any:
        if not m.big_b[k, n]:
            return pyo.Constraint.Skip
        return sign * m.heard[k, j, n, part] <= m.big_b[k, n] ** 0.5 * (1 - m.serve[k, n])
