"""What ``solve``, ``verify`` and ``compare`` print for a reader."""

import math
from typing import Any

import click

from sdmaopt._cli.terminal import say, show
from sdmaopt.experiments._tables import Table, cell
from sdmaopt.models._problem import Array, Problem
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._verify import Report


def problem_summary(problem: Problem, source: list[str]) -> None:
    say("Channel", source[0])
    for note in source[1:]:
        say("Note", note)
    say(
        "Problem",
        f"{problem.users} users, {problem.subcarriers} subcarriers, {problem.antennas} antennas; "
        f"power {problem.power:g}, noise {problem.noise:g}",
    )


def result_summary(problem: Problem, result: Result) -> None:
    used = [f"{role} {name.split()[0]}" for role, name in result.config["solvers"].items()]
    say("Method", result.config["method"] + f" ({', '.join(used)})" * bool(used))
    nodes = f", {result.nodes} nodes" * (result.nodes > 1)
    say("Status", f"{result.status} (stop: {result.stop_reason}; {result.seconds:.2f} s{nodes})")
    if result.status != "infeasible":
        _figures(result)
    if result.dual_bound is not None and result.multipliers:
        proof = "; under 0, it proves infeasibility" * (result.dual_bound < 0)
        price = result.multipliers["power"]
        say("Dual bound", f"{result.dual_bound:.8g} at λ = {price:.6g}{proof}")
    for warning in result.warnings:
        say("Warning", warning)
    if result.diagnosis:
        _advice(result.diagnosis)
    elif result.objective is None and result.config["method"] != "branch-and-price":
        say("Next", "--method branch-and-price finds an allocation, or explains why there is none")
    elif result.stop_reason == "time_limit":
        say("Next", "raise --time-limit, or accept a larger --gap")
    prices = result.multipliers if result.status != "infeasible" else None
    _demands(problem, result.rates, prices["rates"] if prices else None)


def report_summary(problem: Problem, report: Report) -> None:
    say("Verdict", "feasible" if report.feasible else "not feasible")
    for violation in report.violations:
        say("Broken", f"{violation.constraint}: {violation.message}")
    say("Power", f"{report.power:.9g} of {problem.power:g}")
    _figures(report)
    for note in report.notes:
        say("Note", note)
    if report.bound is None:
        say("Note", "no zero-forcing allocation meets these demands, so there is no bound")
    _demands(problem, report.rates, None)


def comparison(rows: list[dict[str, Any]]) -> Table:
    forms = {"objective": ".8g", "bound": ".8g", "gap": ".2e", "violation": ".1e"}
    forms |= {"iterations": "d", "seconds": ".3f"}
    cells = [
        [row["method"], row["status"], *(cell(row[name], form) for name, form in forms.items())]
        for row in rows
    ]
    notes = [f"{row['method']}: {row['message']}" for row in rows if row["message"]]
    return Table("Methods compared", ["method", "status", *forms], cells, notes)


def _figures(graded: Result | Report) -> None:
    say("Objective", cell(graded.objective, ".8g"))
    say("Bound", cell(graded.bound, ".8g"))
    say("Gap", "–" if graded.gap is None else f"{100 * graded.gap:.3g} %")


def _advice(diagnosis: Any) -> None:
    users, fraction = diagnosis["conflict"], diagnosis["fraction"]
    if len(users) == 1:
        say("Conflict", f"the demand of user {users[0]} cannot be met even alone")
    else:
        fewer = "" if diagnosis["minimal"] else "; fewer of them may conflict too"
        listed = ", ".join(map(str, users))
        say("Conflict", f"the demands of users {listed} cannot all be met{fewer}")
    if fraction > 0:
        unit = 10 ** (math.floor(math.log10(fraction)) - 3)  # round down, so that it stays true
        shown = f"{math.floor(fraction / unit) * unit:.4g}"
        say("Can be met", f"{shown} of every demand; --json and --out hold that allocation")
    else:
        say(
            "Can be met", "no positive fraction of every demand was found: drop one in the conflict"
        )


def _demands(problem: Problem, rates: Array | None, prices: Any) -> None:
    header = ["user", "demand", "rate"] + ["price μ"] * (prices is not None)
    rows = [
        [str(k), f"{problem.min_rates[k]:g}", "–" if rates is None else f"{rates[k]:.6g}"]
        + ([] if prices is None else [f"{prices[k]:.4g}"])
        for k in problem.min_rates.nonzero()[0]
    ]
    if rows:
        click.echo()
        show(Table("", header, rows, []), text_columns=0)
