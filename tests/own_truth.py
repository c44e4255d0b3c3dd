"""Truth for objectives and own rows: the set model on SCIP, and a check of an answer in Pyomo."""

import dataclasses
import importlib.util
import json
from functools import partial
from pathlib import Path

import layers_truth
import numpy as np
import pyomo.environ as pyo
import rules_truth
import truth

import sdmaopt
from sdmaopt.models import extension, set_model
from sdmaopt.solvers._backends.pyomo_solvers.interfaces import scip_without_metis

OWN = Path(__file__).parent / "own"
EXPECTED = json.loads((OWN / "expected.json").read_text())
_spec = importlib.util.spec_from_file_location("extensions", OWN / "extensions.py")
extensions = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(extensions)

_SCIP = {
    "display/verblevel": 0,
    "limits/gap": 1e-6,
    "numerics/feastol": 1e-8,
    "presolving/donotmultaggr": True,
}


def case(name):
    keys = json.loads((OWN / f"{name}.json").read_text())
    parts = keys.pop("channel")
    extend = getattr(extensions, EXPECTED[name].get("extend", ""), None)
    return sdmaopt.Problem(
        np.add(parts["real"], np.multiply(1j, parts["imag"])), **keys, extend=extend
    )


def optimum(problem, seconds=20):
    """SCIP's best objective and its bound: None for a proof of infeasibility, NaN for no answer."""
    model = set_model.build(problem)
    for variable in model.component_data_objects(pyo.Var):
        if variable.bounds == (None, None):  # or SCIP may put it at 1e15, and lose every digit
            variable.bounds = -1e4, 1e4
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    options = _SCIP | scip_without_metis() | {"limits/time": seconds}
    found = pyo.SolverFactory("scip_direct").solve(model, options=options, load_solutions=False)
    if str(found.solver.termination_condition) == "infeasible":
        return None
    ends = found.problem.lower_bound, found.problem.upper_bound
    if not len(found.solution) or not np.isfinite(np.array(ends, float)).all():
        return np.nan, np.nan
    if problem.objective == "proportional-fair":  # a root of SCIP's tolerance is no small number
        model.solutions.load_from(found)
        if min(model.rate[k].value for k in np.flatnonzero(problem.weights)) < 1e-5:
            return 0.0, ends[1]
    return ends if objective.sense == pyo.maximize else ends[::-1]


def answer_faults(problem, result):
    """What is wrong with a result's allocation, judged from its beamformers and variables alone."""
    beams, size = result.beamformers, problem.block_size
    spent = np.sum(np.abs(beams) ** 2, axis=tuple(range(2, beams.ndim)))
    if beams.ndim == 4:
        carried, rules = layers_truth.achieved_rates(problem, result), layers_truth.broken_rules
    else:
        carried, rules = truth.achieved_rates(problem, beams), truth.broken_rules
    found = list(rules(problem, result))
    if np.any(result.rates > carried * (1 + 1e-6) + 1e-12):
        found.append("credits more than is carried")
    if np.any(result.rates < problem.min_rates - 1e-6):
        found.append("misses a demand")
    if spent.sum() > problem.power * (1 + 1e-9):
        found.append("over the power budget")
    if np.count_nonzero(spent.any(axis=1)) > (problem.max_users or problem.users):
        found.append("too many users")

    model = extension.build(dataclasses.replace(problem, max_users=None))
    for k, rate in enumerate(result.rates.tolist()):
        model.rate[k].fix(rate)
    for (k, b), serves in model.serves.items():
        serves.fix(int(beams[k, b * size : (b + 1) * size].any()))
    for name, value in result.extension["variables"].items():
        variable = model.find_component(name)
        if not (variable.lb is None or variable.lb <= value) or value > (
            variable.ub if variable.has_ub() else value
        ):
            found.append(f"{name} is outside its bounds")
        if variable.is_integer() and value != round(value):
            found.append(f"{name} is not whole")
        variable.fix(value, skip_validation=True)
    if problem.objective == "max-min":
        weighted = problem.weights > 0
        model.least_weighted_rate.fix(min(result.rates[weighted] / problem.weights[weighted]))
    return found + _row_faults(problem, model, spent, result.objective)


def _row_faults(problem, model, spent, objective):
    """Look for power to set aside that keeps the rows, nearly, at that objective."""
    goal = next(model.component_data_objects(pyo.Objective, active=True))
    goal.deactivate()
    for (k, n), power in model.power.items():
        power.set_value(float(spent[k, n]))
        power.setlb(float(spent[k, n]))
    model.excess = pyo.Var(domain=pyo.NonNegativeReals)
    sides = [(goal.expr, objective, objective)]
    for row in list(model.component_data_objects(pyo.Constraint, active=True)):
        sides.append((row.body, row.lb, row.ub))
        row.deactivate()
    model.relaxed = pyo.ConstraintList()
    for body, lower, upper in sides:
        for sign, side in ((-1, lower), (1, upper)):
            if side is not None:
                model.relaxed.add(sign * (body - side) <= model.excess * (1 + abs(side)))
    model.relaxed.add(sum(model.power.values()) <= problem.power * (1 + 1e-9))
    model.least_excess = pyo.Objective(expr=model.excess)
    pyo.SolverFactory("highs").solve(model)
    return ["breaks a row, or has another objective"] * (model.excess.value > 2e-5)


def faults(problem, result, known, tolerance=1e-5):
    """Every promise that a result breaks. ``known`` is the answer of ``optimum``."""
    found = answer_faults(problem, result) if result.beamformers is not None else []
    if known is None:
        return found + ["feasible, where the truth is not"] * (result.objective is not None)
    (reached, limit), sign = known, 1 if result.sense == "maximise" else -1
    slack = tolerance * (1 + abs(reached))
    if result.status == "infeasible" and not np.isnan(reached):
        found.append("false infeasible")
    if result.bound is not None and sign * (reached - result.bound) > slack:
        found.append("false bound")
    if result.objective is not None and sign * (result.objective - limit) > slack:
        found.append("beats the optimum")
    allowed = slack + result.config["gap"] * abs(reached)
    if result.status == "optimal" and sign * (reached - result.objective) > allowed:
        found.append("false optimal")
    return found


def random_problem(seed):
    """A small problem under any rules and objective, with random rows and own variables."""
    rng = np.random.default_rng([seed, 21])

    def sometimes(chance):
        return rng.random() < chance

    shapes = [
        (2, 2, 1),
        (2, 3, 2),
        (3, 2, 2),
        (3, 3, 1),
        (3, 3, 2),
        (4, 2, 2),
        (3, 2, 3),
        (3, 4, 2),
    ]
    K, N, M = shapes[rng.integers(len(shapes))]
    channel = sdmaopt.rayleigh(K, N, M, seed) * 10 ** (-rng.uniform(0, 12, (K, 1, 1)) / 20)
    if sometimes(0.1):
        channel[rng.integers(K), rng.integers(N)] = 0
    if sometimes(0.08):
        channel[-1] = 0.5j * channel[0]
    keys = {"block_size": 2 if N == 4 or sometimes(0.15) else 1}
    keys["weights"] = np.append(1, rng.choice([0, 0.5, 1, 1, 3], K - 1))
    keys["min_rates"] = rng.uniform(0, 4, K).round(1) * (rng.random(K) < 0.3)
    optional = {
        "max_set_size": int(rng.integers(1, 3)),
        "snr_gap_db": 3.0,
        "rate_cap": float(rng.choice([2, 3.5])),
        "mcs": [[0, 0.8], [5, 1.5], [9, 2.5], [16, 4.5]],
        "max_rates": np.where(
            rng.random(K) < 0.6, keys["min_rates"] + rng.uniform(0, 4, K), np.inf
        ),
        "max_users": int(rng.integers(1, K + 1)),
    }
    keys |= {name: value for name, value in optional.items() if sometimes(0.22)}
    objectives = ["sum-rate", "sum-rate", "proportional-fair", "max-min", "min-power"]
    keys["objective"] = str(rng.choice(objectives))
    power = float(rng.choice([20, 100, 400]))
    if keys["objective"] == "sum-rate" or sometimes(0.7):
        keys["extend"] = partial(_random_rows, seed, power, keys["objective"] == "sum-rate")
    return sdmaopt.Problem(channel, power, **keys)


def layered_problem(seed):
    """A random problem with receive antennas, on at most two blocks."""
    problem = random_problem(10**6 + seed)
    problem = dataclasses.replace(problem, channel=problem.channel[:, : 2 * problem.block_size])
    return layers_truth.with_antennas(problem, seed)


def dead_problem(seed):
    """Dead and dependent channels, as at a DC null, under rows that want users in sets."""
    rng, problem = np.random.default_rng([seed, 24]), random_problem(2 * 10**6 + seed)
    channel = problem.channel * (rng.random((problem.users, problem.subcarriers, 1)) > 0.2)
    channel[:, rng.integers(problem.subcarriers)] *= rng.random() < 0.5
    if rng.random() < 0.4:
        channel[-1] = 2j * channel[0]
    problem = dataclasses.replace(problem, channel=channel, extend=partial(_rows_on_sets, seed))
    if seed % 5 == 4:
        problem = dataclasses.replace(problem, channel=channel[:, : 2 * problem.block_size])
        return layers_truth.with_antennas(problem, seed)
    return problem


def _rows_on_sets(seed, m):
    rng = np.random.default_rng([seed, 25])
    if rng.random() < 0.5:
        extensions.contiguous(m)
    m.wanted, pairs = pyo.ConstraintList(), list(m.serves.values())
    for _ in range(rng.integers(1, 3)):
        one, other = (pairs[j] for j in rng.permutation(len(pairs))[:2])
        count = sum(pairs[j] for j in rng.permutation(len(pairs))[: len(pairs) // 2 + 1])
        m.wanted.add([one == 1, one == other, one <= other, count >= 2][rng.integers(4)])


def _random_rows(seed, budget, may_change_objective, m):
    """Rows that hold, some of them tightly, at a random point that may not be an allocation."""
    rng = np.random.default_rng([seed, 22])
    m.switch = pyo.Var(range(rng.integers(3)), domain=pyo.Binary)
    m.count = pyo.Var(range(rng.integers(2)), domain=pyo.Integers, bounds=(-1, 3))
    m.level = pyo.Var(range(rng.integers(3)), bounds=(-2, 5))
    kinds = [  # the variables, a point, and a coefficient's size
        (m.rate, lambda: rng.uniform(0, 4), 1.0),
        (m.power, lambda: rng.uniform(0, budget / len(m.power)), 20 / budget),
        (m.serves, lambda: int(rng.random() < 0.4), 1.0),
        (m.switch, lambda: int(rng.integers(2)), 3.0),
        (m.count, lambda: int(rng.integers(-1, 4)), 1.0),
        (m.level, lambda: rng.uniform(-2, 5), 1.0),
    ]
    kinds = [
        ([(v, draw()) for v in each.values()], size) for each, draw, size in kinds if len(each)
    ]

    def random_sum():
        expression = at_point = 0
        for kind in rng.choice(len(kinds), rng.integers(1, 4), replace=False):
            variables, size = kinds[kind]
            signs = [[1], [-1], [1, -1]][rng.integers(3)]
            for j in rng.permutation(len(variables))[: rng.integers(1, len(variables) + 1)]:
                factor = float(size * rng.choice(signs) * rng.choice([0.5, 1, 1, 2]))
                expression += factor * variables[j][0]
                at_point += factor * variables[j][1]
        return expression, at_point

    m.rows = pyo.ConstraintList()
    for _ in range(rng.integers(1, 5)):
        (body, value), room = random_sum(), float(rng.choice([0, 0, 1, -0.5]))
        forms = [
            body <= value + room,
            body >= value - room,
            body == value,
            (value - 1, body, value + 0.5),
        ]
        m.rows.add(forms[rng.choice(4, p=[0.4, 0.35, 0.13, 0.12])])
    if seed % 3 == 0:  # rows that an integer switches off, by a big M
        for off in (*m.switch.values(), *(3 - each for each in m.count.values()), m.serves[0, 0]):
            body, value = random_sum()
            m.rows.add(body <= value - 1 + 100 * off)
    if rng.random() < 0.1:
        m.serves[0, 0].fix(int(rng.integers(2)))
    if not may_change_objective or rng.random() < 0.3:
        return

    worth = random_sum()[0] + float(rng.choice([0, 0.3, 1])) * m.objective.expr
    if rng.random() < 0.5:  # variables with no bound, and the second pair with none to derive
        m.least, m.high, m.low = pyo.Var(), pyo.Var(), pyo.Var()
        helper = m.least if rng.random() < 0.5 else 0.3 * (m.high - m.low)
        for _ in range(2):
            m.rows.add(helper <= random_sum()[0])
        worth += 0.7 * helper
    worth += float(rng.choice([0, 0, -30]))
    m.objective.deactivate()
    sense = [pyo.maximize, pyo.minimize][rng.integers(2)]
    m.own = pyo.Objective(expr=worth if sense == pyo.maximize else -worth, sense=sense)


def restated(seed):
    """An awkward plain problem, and the same with its demands, queues and objective as own rows."""
    draw = [truth.awkward_problem, rules_truth.ruled_problem, rules_truth.packet_problem][seed % 3]
    plain = draw(seed, tight=False) if seed % 3 == 0 else draw(seed)
    extend = partial(
        _restate, plain.min_rates.tolist(), plain.max_rates.tolist(), plain.power, seed
    )
    return plain, dataclasses.replace(plain, min_rates=None, max_rates=None, extend=extend)


def _restate(demands, queues, budget, seed, m):
    rng = np.random.default_rng([seed, 23])
    m.rows = pyo.ConstraintList()
    for k, (demand, queue) in enumerate(zip(demands, queues, strict=True)):
        factor = float(10 ** rng.uniform(-6, 6))
        m.rows.add(
            (factor * demand, factor * m.rate[k], factor * queue if queue < np.inf else None)
        )
    if rng.random() < 0.5:
        m.rows.add(sum(m.power.values()) <= budget)
    if rng.random() < 0.5:
        m.total = pyo.Var()
        m.rows.add(m.total <= m.objective.expr)
        m.objective.set_value(m.total)


def restated_faults(plain, result, best):
    """Every promise that the answer to a restated problem breaks, as one to the plain problem."""
    if result.beamformers is not None:  # the rows may credit less than is carried
        rates = truth.achieved_rates(plain, result.beamformers)
        if abs(plain.weights @ rates - result.objective) > 1e-6 * (plain.weights @ rates) + 1e-300:
            return ["wrong objective"]
        result = dataclasses.replace(result, rates=rates, objective=plain.weights @ rates)
    return truth.faults(plain, result, best)
