"""A result or a report as labelled lines for a reader."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Line = tuple[str, str]
_MEANINGS = {
    "proportional-fair": "the weighted geometric mean of the rates",
    "max-min": "the least rate over weight",
    "min-power": "the power, which is minimised",
}
_MOST_LISTED = 8
BEATEN = "beaten"  # the stop reason of a proof that a feasible allocation contradicts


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
    if result.status == "infeasible" and result.scope:
        yield "Holds for", result.scope
    if result.status != "infeasible":
        yield from _figures(result, result.objective_name, result.sense == "minimise")
        if result.scope and result.bound is not None:
            yield "Holds for", result.scope
        if result.extension:
            yield from _by_name("Variables", result.extension["variables"])
            yield from _by_name("Prices", result.extension["prices"])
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
    report: Any, problem: Any, goal: Any, proof: Any, best_power: Any
) -> Iterator[Line]:
    """A report's summary. ``proof`` gave the bound; ``best_power`` is None if it adds nothing."""
    yield "Verdict", "feasible" if report.feasible else "not feasible"
    for violation in report.violations:
        yield "Broken", f"{violation.constraint}: {violation.message}"
    yield "Power", f"{report.power:.9g} of {problem.power:g}"
    yield from _figures(report, goal.name, goal.sign < 0)
    if proof.scope and report.bound is not None:
        yield "Holds for", proof.scope
    yield from _by_name("Variables", report.variables or {})
    if best_power is not None:
        yield "Best power", _best_power(report, goal, *best_power)
    for note in report.notes:
        yield "Note", note
    if proof.status == "infeasible":
        asked = "demands" if report.variables is None else "demands and rows"
        yield "Note", f"no {problem.precoding} allocation meets these {asked}, so there is no bound"
    elif was_cut_short(proof):
        effect = "there is none" if report.bound is None else "the gap may be overstated"
        reason = "time_limit" if proof.stop_reason == "heuristic" else proof.stop_reason
        yield "Note", f"the search for the bound was cut short ({reason}), so {effect}"


def was_cut_short(proof: Any) -> bool:
    """Whether the search for a bound stopped before it had closed its own gap."""
    if proof.stop_reason == "heuristic":  # the bound is the capacity, which leaves a gap anyway
        return any("cut short" in warning for warning in proof.warnings)
    return proof.status not in ("optimal", "infeasible") and proof.stop_reason != BEATEN


def kind_of(note: str) -> str:
    """What is left of a note without its numbers, by which like ones are gathered."""
    return re.sub(r" \(\d+ times\)|-?\d[\d.e+-]*", "", note)


def _best_power(report: Any, goal: Any, objective: float | None, remark: str) -> str:
    if objective is None:
        return remark
    text = f"{objective:.8g} on the same sets"
    if report.bound is not None:
        text += f", a gap of {100 * max(goal.shortfall(objective, report.bound), 0):.3g} %"
    return text + f"; that power is {remark}" * bool(remark)


def _figures(graded: Any, objective_name: str, minimised: bool) -> Iterator[Line]:
    own = f"your own, {'minimised' if minimised else 'maximised'}" * (objective_name == "own")
    meaning = _MEANINGS.get(objective_name, own)
    objective = "–" if graded.objective is None else f"{graded.objective:.8g}"
    yield "Objective", objective + f" ({meaning})" * bool(meaning)
    yield "Bound", "–" if graded.bound is None else f"{graded.bound:.8g}"
    yield "Gap", "–" if graded.gap is None else f"{100 * graded.gap:.3g} %"


def _by_name(label: str, values: Mapping[str, float]) -> Iterator[Line]:
    """The first few values that are not 0, if there are any values."""
    shown = [f"{name} = {value:.6g}" for name, value in values.items() if abs(value) > 0]
    if shown:
        yield label, listed(shown) + "; the rest are 0" * (len(shown) < len(values))
    elif values:
        yield label, "all 0"


def listed(items: list[Any]) -> str:
    """The first few items, and how many more there are."""
    more = len(items) - _MOST_LISTED
    return ", ".join(map(str, items[:_MOST_LISTED])) + f" and {more} more" * (more > 0)


def _advice(diagnosis: Any) -> Iterator[Line]:
    users, rows, fraction = diagnosis["conflict"], diagnosis.get("rows"), diagnosis["fraction"]
    fewer = "" if diagnosis["minimal"] else "; fewer of them may conflict too"
    numbers = ", ".join(map(str, users))
    demands = (
        f"the demand of user {numbers}" if len(users) == 1 else f"the demands of users {numbers}"
    )
    if rows:
        named = f"the row{'s' * (len(rows) > 1)} {listed(list(rows))}"
        yield "Conflict", f"{named} cannot hold{f' with {demands}' * bool(users)}{fewer}"
    elif not users:
        yield "Conflict", "the bounds of your own variables cannot hold"
    elif len(users) == 1:
        yield "Conflict", f"{demands} cannot be met even alone"
    else:
        yield "Conflict", f"{demands} cannot all be met{fewer}"
    if not users:
        return
    met = "no positive fraction of every demand was found: drop one in the conflict"
    if fraction > 0:
        unit = 10 ** (math.floor(math.log10(fraction)) - 3)  # round down, so that it stays true
        shown = f"{math.floor(fraction / unit) * unit:.4g}"
        met = f"{shown} of every demand; the result's diagnosis holds that allocation"
    yield "Can be met", met
