"""The commands about formulations and solvers: ``model`` and ``solvers``."""

from typing import Any

import click

from sdmaopt._cli.options import json_option, prints_aside, problem_from, problem_options
from sdmaopt._cli.terminal import aside, show
from sdmaopt._files.disk import check_destination
from sdmaopt._files.results import to_json
from sdmaopt._formulations import SUFFIXES, formulation
from sdmaopt.experiments._tables import Table


@click.command()
@click.argument("name", required=False)
@click.argument("file", required=False)
@problem_options
@click.option("--latex", is_flag=True, help="Print a LaTeX document instead of text.")
@click.option("--full", is_flag=True, help="Print every variable and constraint.")
@click.option("--out", metavar="FILE", help="Write .lp, .mps, .nl, .tex or .txt.")
def model(
    name: str | None, file: str | None, latex: bool, full: bool, out: str | None, **flags: Any
) -> None:
    """List the formulations, or print or export one for a problem."""
    from sdmaopt._formulations import catalogue

    if name is None:
        rows = [
            [key, f.about, " ".join(f.formats) + "; with --mcs, .lp .mps" * f.linear_with_table]
            for key, f in catalogue.FORMULATIONS.items()
        ]
        note = "Only .nl can hold a nonlinear row of --extend, or the objective proportional-fair."
        show(Table("", ["name", "formulation", "exports"], rows, [note]), text_columns=3)
        return
    saved = None if out is None else check_destination(out, SUFFIXES, [file, flags["mcs"]])
    catalogue.find(name, saved.suffix if saved else None, table=True)  # FILE may hold one
    problem, source = problem_from(file, flags)
    aside(source.notes)
    with prints_aside():
        text = formulation(name, problem, out, latex=latex, full=full)
    click.echo(text, nl=False)


@click.command()
@json_option
def solvers(as_json: bool) -> None:
    """Show what is installed for each role, and how to get the rest."""
    from sdmaopt.solvers._backends.inventory import inventory

    entries = list(inventory())
    if as_json:
        click.echo(to_json([entry._asdict() for entry in entries]))
        return
    rows = [
        [e.role, e.solver, "yes" if e.usable else "no", e.version or "", e.note] for e in entries
    ]
    note = (
        "Any other suitable solver works by name: cvxpy's for power and local, Pyomo's otherwise."
    )
    show(Table("", ["role", "solver", "usable", "version", "note"], rows, [note]), text_columns=5)
