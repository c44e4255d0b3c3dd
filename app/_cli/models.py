"""The commands about formulations and solvers: ``model`` and ``solvers``."""

from typing import Any

import click

from sdmaopt._cli.options import json_option, problem_from, problem_options
from sdmaopt._cli.terminal import say, show
from sdmaopt._files.disk import check_destination, write_text
from sdmaopt._files.results import to_json
from sdmaopt.experiments._tables import Table

_SHOWN = 4  # members of each family of variables or constraints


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
    from sdmaopt._formulations.export import export
    from sdmaopt._formulations.latex import as_latex
    from sdmaopt._formulations.parts import as_text, parts_of, size_line

    if name is None:
        rows = [[key, f.about, " ".join(f.formats)] for key, f in catalogue.FORMULATIONS.items()]
        show(Table("", ["name", "formulation", "exports"], rows, []), text_columns=3)
        return
    suffixes = (*catalogue.SOLVER_FORMATS, ".tex", ".txt")
    saved = None if out is None else check_destination(out, suffixes, [file])
    suffix = saved.suffix.lower() if saved else None
    built = catalogue.find(name, suffix).build(problem_from(file, flags)[0])
    parts, notes = parts_of(built), []
    if saved and suffix in catalogue.SOLVER_FORMATS:
        notes = export(built, saved)
    else:
        if suffix == ".tex" or latex:
            text = as_latex(name, parts)
        else:
            text = as_text(name, parts, None if full or saved else _SHOWN)
        if not saved:
            click.echo(text, nl=False)
            return
        write_text(saved, text)
    say("Wrote", f"{saved}: {size_line(parts)}")
    for note in notes:
        say("Note", note)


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
