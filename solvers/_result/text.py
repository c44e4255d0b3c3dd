"""A result or a report as labelled lines for a reader."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

Line = tuple[str, str]


def printable(text: Any) -> str:
    """Text on one line, with control characters spelled out so that no terminal obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def labelled(label: str, text: str) -> str:
    return f"{label:<11}{printable(text)}"


def as_text(lines: Iterable[Line]) -> str:
    return "\n".join(labelled(*line) for line in lines)


def result_lines(result: Any) -> Iterator[Line]:
    used = [f"{role} {name.split()[0]}" for role, name in result.config.get("solvers", {}).items()]
    yield "Method", result.config.get("method", "–") + f" ({', '.join(used)})" * bool(used)
    nodes = f", {result.nodes} nodes" * (result.nodes > 1)
    yield "Status", f"{result.status} (stop: {result.stop_reason}; {result.seconds:.2f} s{nodes})"
    if result.status != "infeasible":
        yield from _figures(result)
    if result.dual_bound is not None and result.multipliers:
        proof = "; under 0, it proves infeasibility" * (result.dual_bound < 0)
        price = result.multipliers["power"]
        yield "Dual bound", f"{result.dual_bound:.8g} at λ = {price:.6g}{proof}"
    if (capacity := result.capacity_bound) is not None:
        meaning = "no transmit scheme " + ("meets the demands" if capacity < 0 else "does better")
        yield "Capacity", f"{capacity:.8g}: {meaning}"
    for warning in result.warnings:
        yield "Warning", warning
    if result.diagnosis:
        yield from _advice(result.diagnosis)


def report_lines(
    report: Any, budget: float, precoding: str, proof: Any, best_power: Any
) -> Iterator[Line]:
    """A report's summary. ``proof`` gave the bound; ``best_power`` is None if it adds nothing."""
    yield "Verdict", "feasible" if report.feasible else "not feasible"
    for violation in report.violations:
        yield "Broken", f"{violation.constraint}: {violation.message}"
    yield "Power", f"{report.power:.9g} of {budget:g}"
    yield from _figures(report)
    if best_power is not None:
        yield "Best power", _best_power(report, *best_power)
    for note in report.notes:
        yield "Note", note
    if proof.status == "infeasible":
        yield "Note", f"no {precoding} allocation meets these demands, so there is no bound"
    elif was_cut_short(proof):
        effect = "there is none" if report.bound is None else "the gap may be overstated"
        yield "Note", f"the search for the bound was cut short ({proof.stop_reason}), so {effect}"


def was_cut_short(proof: Any) -> bool:
    """Whether the search for a bound stopped before it had closed its own gap."""
    return proof.status not in ("optimal", "infeasible")


def _best_power(report: Any, objective: float | None, remark: str) -> str:
    if objective is None:
        return remark
    text = f"{objective:.8g} on the same sets"
    if report.bound:
        text += f", a gap of {100 * max(1 - objective / report.bound, 0):.3g} %"
    return text + f"; that power is {remark}" * bool(remark)


def _figures(graded: Any) -> Iterator[Line]:
    for label, value in (("Objective", graded.objective), ("Bound", graded.bound)):
        yield label, "–" if value is None else f"{value:.8g}"
    yield "Gap", "–" if graded.gap is None else f"{100 * graded.gap:.3g} %"


def _advice(diagnosis: Any) -> Iterator[Line]:
    users, fraction = diagnosis["conflict"], diagnosis["fraction"]
    if len(users) == 1:
        yield "Conflict", f"the demand of user {users[0]} cannot be met even alone"
    else:
        fewer = "" if diagnosis["minimal"] else "; fewer of them may conflict too"
        listed = ", ".join(map(str, users))
        yield "Conflict", f"the demands of users {listed} cannot all be met{fewer}"
    met = "no positive fraction of every demand was found: drop one in the conflict"
    if fraction > 0:
        unit = 10 ** (math.floor(math.log10(fraction)) - 3)  # round down, so that it stays true
        shown = f"{math.floor(fraction / unit) * unit:.4g}"
        met = f"{shown} of every demand; the result's diagnosis holds that allocation"
    yield "Can be met", met
