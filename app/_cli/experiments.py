"""The commands that run many problems: ``reproduce`` and ``study``."""

from pathlib import Path
from typing import Any

import click

from sdmaopt._cli.options import config_from, solver_options, worker_options
from sdmaopt._cli.summaries import reading_summary
from sdmaopt._cli.terminal import aside, say, show, study_progress
from sdmaopt._files import tables
from sdmaopt._reproduce import RESULTS, reproductions
from sdmaopt._studies import complete, load_study, samples_of
from sdmaopt.experiments._tables import Table, overview, scope_notes
from sdmaopt.experiments.paper import _catalogue


@click.command()
@click.argument("name", required=False)
@click.option("--draws", type=int, help="Channel draws at each point (default 100).")
@click.option("--seed", type=int, help="The seed of the draws (default 0).")
@click.option("--as-stated", is_flag=True, help="Use the paper's power instead of the fitted one.")
@click.option("--out", metavar="DIR", help="Save draws, tables and figures here, and resume.")
@solver_options
@worker_options
def reproduce(name: str | None, out: str | None, **flags: Any) -> None:
    """List the paper's experiments, or run one or all of them."""
    if name is None:
        rows = [[key, each.about] for key, each in _catalogue.EXPERIMENTS.items()]
        show(Table("", ["name", "experiment"], [*rows, ["all", "every one"]], []), text_columns=2)
        return
    own = {key: flags.pop(key) for key in ("draws", "seed", "as_stated", "workers", "scheduler")}
    settings = config_from(flags | {"seed": None}).model_dump(exclude_unset=True)
    for part in reproductions(name, out, settings, study_progress, **own):
        click.echo(part.text + "\n" * (name == "all"))


@click.command()
@click.argument("file")
@click.option(
    "--out", metavar="DIR", help="The study's folder (default: results/ and FILE's name)."
)
@worker_options
def study(file: str, out: str | None, workers: int | None, scheduler: str | None) -> None:
    """Run or resume your own study, described in a TOML file."""
    notes: list[str] = []
    plan, folder = load_study(file, notes), Path(out or RESULTS / Path(file).stem)
    samples, source = samples_of(plan)
    if source:
        reading_summary("Channel", source.how, source.notes)
    aside(notes)
    with study_progress(plan.title) as progress:
        outcome = complete(plan, folder, workers, scheduler, progress, samples)
    table = overview(plan, outcome.rows)
    table.notes.extend(scope_notes(outcome.scopes))
    table.notes.extend(f"{doubt}." for doubt in outcome.doubts)
    tables.write_documents(table, folder / "summary")
    show(table, text_columns=len(plan.sweep) + 1)
    if plan.sweep:
        from sdmaopt._plots.study import draw

        draw(plan, outcome.rows, [folder / "summary.png", folder / "summary.pdf"])
    say("Saved", str(folder))
