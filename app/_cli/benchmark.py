"""The command that measures speed and memory."""

from pathlib import Path

import click

from sdmaopt._cli.terminal import say, show
from sdmaopt._files import tables
from sdmaopt._files.disk import check_destination, write_text
from sdmaopt._files.instances import names_instance
from sdmaopt._files.layouts.unclear import ListedReadings
from sdmaopt._files.problems import load_problem
from sdmaopt.experiments._instances import load_instance, select
from sdmaopt.experiments._tables import Table
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import additions_of, refuse_additions
from sdmaopt.solvers._result.text import printable

_TIMINGS = (
    "first-call",
    "paper-size",
    "scip",
    "cell",
    "antennas",
    "demands",
    "rules",
    "linear",
    "additions",
    "layers",
    "slots",
)
_CELL = "cell-1"
_MOST_SECONDS = 1e6


@click.command()
@click.argument("names", nargs=-1, metavar="[FAMILY|NAME]...")
@click.option(
    "--only",
    multiple=True,
    type=click.Choice(("library", *_TIMINGS)),
    help="A part to run. Repeatable.",
)
@click.option(
    "--time-limit", default=10.0, metavar="SECONDS", help="For each run on the library (10)."
)
@click.option("--workers", default=2, help="Runs on the library at a time (2).")
@click.option("--cell", metavar="FILE", help=f"A problem file to time in place of {_CELL}.")
@click.option("--against", metavar="PYTHON", help="Also time the sdmaopt of this interpreter.")
@click.option("--out", metavar="FILE.md", help="Save the tables, and FILE-profile.png.")
def benchmark(
    names: tuple[str, ...],
    only: tuple[str, ...],
    time_limit: float,
    workers: int,
    cell: str | None,
    against: str | None,
    out: str | None,
) -> None:
    """Measure speed and memory, beside SCIP and HiGHS.

    The main part runs the instance library. Naming families or instances runs only those, and
    whatever --only adds. --cell and --against are for the other parts.
    """
    from sdmaopt.experiments._benchmarks import demands, extended, linear, receivers, slots, speed
    from sdmaopt.experiments._benchmarks.other_installation import Installation
    from sdmaopt.experiments._benchmarks.timing import Cell

    saved = None if out is None else check_destination(out, (".md",))
    figure = saved and check_destination(saved.with_name(f"{saved.stem}-profile.png"), (".png",))
    if not 0 < time_limit <= _MOST_SECONDS:
        raise InputError(f"--time-limit must be over 0 and at most {_MOST_SECONDS:,.0f} seconds")
    if workers < 1:
        raise InputError(f"--workers must be at least 1, got {workers}")
    instances = select(names)
    parts = {*only, "library"} if names else set(only or ("library", *_TIMINGS))
    if parts == {"library"} and (cell, against) != (None, None):
        raise InputError("--cell and --against do not apply to the library: add a part with --only")
    given = Cell(*_cell(cell))
    other = None if against is None else Installation(against)

    groups = (
        speed.first_call(other),
        speed.paper_size(other),
        speed.against_scip(other),
        speed.whole_cell(given, other),
        speed.many_antennas(other),
        demands.many_demands(given, other),
        demands.rules(given, other),
        linear.linear_precoding(given, other),
        extended.additions(),
        receivers.layers(),
        slots.many_slots(),
    )
    header = ["Work", "Measured"] + ["The other installation"] * (other is not None)
    by_family: list[Table] = []
    timings = Table("Timings", header, [], [])
    try:
        if "library" in parts:
            by_family = _library(instances, time_limit, workers, figure)
        for name, rows in zip(_TIMINGS, groups, strict=True):
            if name in parts:
                click.echo(f"timing {name}", err=True)
                timings.rows.extend(row[: len(header)] for row in rows)
    finally:  # a late fault, or Ctrl-C, must not cost the rows that are ready
        _report(by_family, timings, saved)


def _cell(word: str | None) -> tuple[str, Problem]:
    """What the rows call the cell, and its problem."""
    if word is None or names_instance(word):
        return word or _CELL, load_instance(word or _CELL)
    try:
        problem = load_problem(word)
    except ListedReadings:
        raise InputError(
            f"--cell takes a problem file, with the keys channel and power, and {word} is not one"
        ) from None
    refuse_additions(additions_of(problem), "--cell", "its timings are of the weighted sum rate")
    if problem.receive_antennas > 1:
        raise InputError("--cell cannot take users with several receive antennas")
    return "Given file", problem


def _library(names: list[str], limit: float, workers: int, figure: Path | None) -> list[Table]:
    """Run the library, draw its profile if there is a file for it, and return its tables."""
    from sdmaopt.experiments._benchmarks import library, library_tables

    def on_run(run: library.Run) -> None:
        click.echo(printable(library_tables.in_a_line(run)), err=True)

    versions, absent = library.installed_rivals()
    runs = library.run_library(names, [library.OURS, *versions], limit, workers, on_run)
    own = library_tables.own_table(runs, limit, workers)
    own.notes.extend(absent)
    rivals = [rival for rival in versions if any(run.solver == rival for run in runs)]
    if not rivals:
        own.notes.append("No other solver can take these instances, so there is no profile.")
    elif figure:
        from sdmaopt._plots.profile import draw

        draw(library_tables.profiles(runs, rivals), [figure])
        click.echo(printable(f"saved {figure}"), err=True)
    return [own, *(library_tables.rival_table(runs, rival, versions[rival]) for rival in rivals)]


def _report(by_family: list[Table], timings: Table, saved: Path | None) -> None:
    done = [table for table in (*by_family, timings) if table.rows]
    if saved and done:
        write_text(saved, "\n".join(map(tables.markdown, done)))
    for table in done:
        show(table, text_columns=len(table.header) if table is timings else 1)
        click.echo()
    if saved and done:
        say("Saved", str(saved))
