"""What ``solve``, ``verify`` and ``compare`` print for a reader."""

from typing import Any

import click
import numpy as np

from sdmaopt._cli.terminal import aside, say, show
from sdmaopt._files.layouts.channels import Source
from sdmaopt._files.rate_tables import Account
from sdmaopt._user_rows import user_rows
from sdmaopt.experiments._objectives import Objective
from sdmaopt.experiments._tables import Table, cell, scope_notes
from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import additions_in_words
from sdmaopt.models._problem.combiners import receiver_in_words
from sdmaopt.models._problem.rules import in_words
from sdmaopt.solvers._config import METHODS
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._verify import Report


def reading_summary(label: str, how: str, notes: list[str]) -> None:
    say(label, how)
    for note in notes:
        say("Rates" if isinstance(note, Account) else "Note", note)


def problem_summary(problem: Problem, source: Source, as_json: bool) -> None:
    """Print the problem and how its channel was read; beside JSON, only the notes on it."""
    if as_json:
        aside(source.notes)
        return
    reading_summary("Channel", source.how, source.notes)
    sizes = f"{problem.users} users, {problem.subcarriers} subcarriers, {problem.antennas} antennas"
    linear = "; linear precoding" * (problem.precoding == "linear")
    say("Problem", f"{sizes}; power {problem.power:g}, noise {problem.noise:g}{linear}")
    if receivers := receiver_in_words(problem):
        say("Receivers", ", ".join(receivers))
    if rules := in_words(problem):
        say("Rules", ", ".join(rules))
    if additions := additions_in_words(problem):
        say("Added", ", ".join(additions))


def result_summary(problem: Problem, result: Result) -> None:
    click.echo(str(result))
    layers(result)
    settled = result.diagnosis or (result.status == "infeasible" and problem.precoding == "linear")
    nonlinear = (added := extension_of(problem)) and added.nonlinear
    untried = result.config["method"] != METHODS[0] and not nonlinear
    if result.objective is None and not settled and untried:
        say("Next", "--method branch-and-price finds an allocation, or explains why there is none")
    elif result.diagnosis and result.diagnosis["fraction"] > 0:
        say("Next", "--json and --out give the diagnosis")
    elif not result.diagnosis and result.stop_reason == "time_limit":
        say("Next", "raise --time-limit, or accept a larger --gap")
    demands(problem, result)


def comparison(rows: list[dict[str, Any]], scope: str | None) -> Table:
    forms = {"objective": ".8g", "bound": ".8g", "gap": ".2e", "violation": ".1e"}
    forms |= {"iterations": "d", "seconds": ".3f"}
    cells = [
        [row["method"], row["status"], *(cell(row[name], form) for name, form in forms.items())]
        for row in rows
    ]
    notes = (Objective.of_rows(rows) or Objective()).notes()
    notes += scope_notes([scope])
    notes += [f"{row['method']}: {row['message']}" for row in rows if row["message"]]
    return Table("Methods compared", ["method", "status", *forms], cells, notes)


def layers(result: Result | Report) -> None:
    """Print how many layers a user has on the subcarriers where it is served."""
    if result.layers is not None and result.layers.any():
        counts, times = np.unique(result.layers[result.layers > 0], return_counts=True)
        parts = (f"{count} in {n}" for count, n in zip(counts, times, strict=True))
        say(
            "Layers", f"{', '.join(parts)} of the {times.sum()} pairs of user and subcarrier served"
        )


def demands(problem: Problem, result: Result | Report) -> None:
    """Print the users with a demand or a queue, or with streams on the levels of a table."""
    users = user_rows(problem, result)
    users = [row for row in users if row["demand"] or row["queue"] is not None or row["top_level"]]
    forms = {"user": "d", "demand": "g", "queue": "g", "rate": ".6g"}
    forms |= {"layers": "d", "bottom_level": "d", "top_level": "d", "price": ".4g"}
    forms = {
        name: form
        for name, form in forms.items()
        if name == "rate" or any(row.get(name) is not None for row in users)
    }
    rows = [[cell(row[name], form) for name, form in forms.items()] for row in users]
    if rows:
        click.echo()
        header = [name.replace("price", "price μ").replace("_", " ") for name in forms]
        show(Table("", header, rows, []), text_columns=0)
