"""The commands that run many problems: ``reproduce``, ``study`` and ``benchmark``."""

import tempfile
from pathlib import Path
from typing import Any

import click

from sdmaopt._cli.options import worker_options
from sdmaopt._cli.terminal import say, show, study_progress
from sdmaopt._files import tables
from sdmaopt._files.disk import check_destination, write_text
from sdmaopt._files.problems import load_problem
from sdmaopt._studies import complete, load_study
from sdmaopt.experiments import _paper
from sdmaopt.experiments._tables import Table, failures, overview
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._validation import suggest

_RESULTS = Path("results")
_BENCHMARKS = ("first-call", "paper-size", "scip", "cell", "antennas")


@click.command()
@click.argument("name", required=False)
@click.option("--draws", type=int, help="Channel draws at each point (default 100).")
@click.option("--seed", type=int, help="The seed of the draws (default 0).")
@click.option("--as-stated", is_flag=True, help="Use the paper's power instead of the fitted one.")
@click.option("--out", metavar="DIR", help="Save draws, tables and figures here, and resume.")
@worker_options
def reproduce(name: str | None, out: str | None, **flags: Any) -> None:
    """List the paper's experiments, or run one or all of them."""
    experiments = _paper.EXPERIMENTS
    if name is None:
        rows = [[key, each.about] for key, each in experiments.items()] + [["all", "every one"]]
        show(Table("", ["name", "experiment"], rows, []), text_columns=2)
    elif name == "all":
        for source in dict.fromkeys(each.study for each in experiments.values()):
            names = [key for key, each in experiments.items() if each.study == source]
            _reproduce(names, Path(out or _RESULTS) / names[0], flags)
            click.echo()
    elif name not in experiments:
        raise InputError(f"unknown experiment {name!r}; {suggest(name, [*experiments, 'all'])}")
    elif out is None and name in _paper.TABLES:
        with tempfile.TemporaryDirectory() as folder:
            _reproduce([name], Path(folder), flags, kept=False)
    else:
        _reproduce([name], Path(out or _RESULTS / name), flags)


def _reproduce(names: list[str], folder: Path, flags: dict[str, Any], kept: bool = True) -> None:
    """Run the study that these experiments share, and present each of them."""
    source = _paper.EXPERIMENTS[names[0]].study
    packaged = load_study(_paper.study_file(source))
    plan = _paper.adapt(source, packaged, flags["draws"], flags["seed"], flags["as_stated"])
    with study_progress(names[0]) as progress:
        summary = complete(plan, folder, flags["workers"], flags["scheduler"], progress)
    notes = _paper.power_note(source, plan)
    for name in names:
        if name in _paper.TABLES:
            table = _paper.comparison(name, plan, summary.rows)
            rows = (dict(zip(table.header, row, strict=True)) for row in table.rows)
            tables.write_csv(folder / f"{name}.csv", rows)
            _present(table, folder / name)
            continue
        from sdmaopt._plots import paper

        files = [folder / f"{name}.png", folder / f"{name}.pdf"]
        paper.draw(name, paper.Data(plan, *summary), bool(notes), files)
        say("Drew", f"{files[0]} and .pdf")
    if names[0] not in _paper.TABLES:
        for note in notes + failures(summary.rows):
            say("Note", note)
    if kept:
        say("Saved", str(folder))


@click.command()
@click.argument("file")
@click.option(
    "--out", metavar="DIR", help="The study's folder (default: results/ and FILE's name)."
)
@worker_options
def study(file: str, out: str | None, workers: int | None, scheduler: str | None) -> None:
    """Run or resume your own study, described in a TOML file."""
    plan, folder = load_study(file), Path(out or _RESULTS / Path(file).stem)
    with study_progress(plan.title) as progress:
        summary = complete(plan, folder, workers, scheduler, progress).rows
    _present(overview(plan, summary), folder / "summary", text_columns=len(plan.sweep) + 1)
    if plan.sweep:
        from sdmaopt._plots.study import draw

        draw(plan, summary, [folder / "summary.png", folder / "summary.pdf"])
    say("Saved", str(folder))


def _present(table: Table, stem: Path, text_columns: int = 1) -> None:
    write_text(stem.with_suffix(".md"), tables.markdown(table))
    write_text(stem.with_suffix(".tex"), tables.latex(table))
    show(table, text_columns)


@click.command()
@click.option("--only", multiple=True, type=click.Choice(_BENCHMARKS), help="Repeatable.")
@click.option("--cell", metavar="FILE", help="A problem file to time beside the random cell.")
@click.option("--out", metavar="FILE.md", help="Save the table as Markdown.")
def benchmark(only: tuple[str, ...], cell: str | None, out: str | None) -> None:
    """Measure speed and memory against the project's targets."""
    from sdmaopt.experiments import _benchmarks

    saved = None if out is None else check_destination(out, (".md",))
    groups = (
        _benchmarks.first_call(),
        _benchmarks.paper_size(),
        _benchmarks.against_scip(),
        _benchmarks.whole_cell(None if cell is None else load_problem(cell)),
        _benchmarks.many_antennas(),
    )
    table = Table("Benchmarks", _benchmarks.HEADER, [], [])
    for name, rows in zip(_BENCHMARKS, groups, strict=True):
        if name in only or not only:
            click.echo(f"timing {name}", err=True)
            table.rows.extend(rows)
    if saved:
        write_text(saved, tables.markdown(table))
    show(table, text_columns=4)
