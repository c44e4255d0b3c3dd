"""The commands that work on one problem: ``solve``, ``verify`` and ``compare``."""

from typing import Any

import click

from sdmaopt._cli import exit_codes, summaries, terminal, verifying
from sdmaopt._cli.options import (
    config_from,
    json_option,
    method_entries,
    prints_aside,
    problem_from,
    problem_options,
    solver_options,
)
from sdmaopt._files import results, tables
from sdmaopt._files.disk import check_destination, write_text
from sdmaopt._files.settings import resolve_method
from sdmaopt.experiments._objectives import Objective
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.additions import additions_of
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers import _compare, _solve
from sdmaopt.solvers._config import METHODS
from sdmaopt.solvers._grading.feasibility import bound_scope

_COMPARED = ("branch-and-price", "dual-feasible", "weight-adjust", "sus", "greedy")
_COMPARED_LINEAR = ("branch-and-price", "wmmse", "rzf", "greedy")
_COMPARED_WITH_ADDITIONS = ("branch-and-price", "minlp")


@click.command()
@click.argument("file", required=False)
@problem_options
@click.option("--method", metavar="NAME", help=f"{', '.join(METHODS)}, or FILE.py:FUNCTION.")
@solver_options
@json_option
@click.option("--out", metavar="FILE", help="Save the result as .json, .npz or .mat.")
@click.option("--plot", metavar="FILE", help="Draw it as .png, .pdf or .svg.")
def solve(file: str | None, as_json: bool, out: str | None, plot: str | None, **flags: Any) -> int:
    """Solve one problem, and bound how much better anyone could do.

    FILE may be the name of an instance, such as queues-3.
    """
    if out is not None:
        check_destination(out, results.SUFFIXES, [file, flags["mcs"]])
    picture = None if plot is None else check_destination(plot, (".png", ".pdf", ".svg"))
    problem, source = problem_from(file, flags)
    with prints_aside():
        config = config_from(flags, resolve_method(flags["method"]))
        with terminal.solve_progress() as progress:
            result = _solve.solve(problem, config=config, progress=progress)
    try:
        summaries.problem_summary(problem, source, as_json)
        if as_json:
            click.echo(results.to_json(result.to_dict()))
        else:
            summaries.result_summary(problem, result)
    finally:  # a closed pipe must not cost the result
        if out is not None:
            results.save_result(result, out)
    if picture:
        from sdmaopt._plots.result import draw

        draw(problem, result, [picture])
    return exit_codes.BY_STATUS[result.status]


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE ALLOCATION")
@problem_options
@click.option("--allocation-var", metavar="NAME", help="The variable in ALLOCATION.")
@click.option("--allocation-axes", metavar="LIST", help="The axes of its beamformers or mask.")
@click.option("--users-from-1", is_flag=True, help="Its lists count users from 1, and 0 pads.")
@solver_options
@json_option
@click.option("--workers", type=int, help="Processes for samples (default: one per core).")
@click.option("--out", metavar="FILE.csv", help="Save the row of each sample.")
def verify(files: tuple[str, ...], as_json: bool, **flags: Any) -> int:
    """Check and grade a saved result, beamformers or an assignment.

    FILE may be the name of an instance. With an axis named sample in --axes, grade every sample
    in both files.
    """
    if len(files) != 1 + (flags["rayleigh"] is None):
        raise InputError("give FILE and ALLOCATION, or --rayleigh and ALLOCATION")
    file, allocation = files[0] if len(files) == 2 else None, files[-1]
    if file is not None and verifying.names_samples(flags["axes"]):
        feasible = verifying.every_sample(file, allocation, flags, as_json)
    else:
        feasible = verifying.one_allocation(file, allocation, flags, as_json)
    return exit_codes.BY_STATUS["feasible" if feasible else "unknown"]


@click.command()
@click.argument("file", required=False)
@problem_options
@click.option(
    "--method",
    multiple=True,
    metavar="NAME[,KEY=VALUE...]",
    help="An entry, such as enumerate,power_solver=ecos. Repeatable.",
)
@solver_options
@json_option
@click.option("--out", metavar="FILE", help="Save the table as .csv, .json, .md or .tex.")
def compare(file: str | None, as_json: bool, out: str | None, **flags: Any) -> int:
    """Run methods and solvers side by side on one problem.

    FILE may be the name of an instance.
    """
    suffixes, inputs = (".csv", ".json", ".md", ".tex"), [file, flags["mcs"]]
    saved = None if out is None else check_destination(out, suffixes, inputs)
    problem, source = problem_from(file, flags)
    usual: tuple[str, ...] = _COMPARED_LINEAR if problem.precoding == "linear" else _COMPARED
    if additions_of(problem):
        usual = _COMPARED_WITH_ADDITIONS
    with prints_aside():
        entries = method_entries(flags, usual)
        rows = _compare.compare(problem, [config for _, config in entries])
    objective = Objective.of_goal(scaled(problem).goal)._asdict() if additions_of(problem) else {}
    for row, (name, _) in zip(rows, entries, strict=False):
        row.update(objective, method=name)
    table = summaries.comparison(rows, bound_scope(scaled(problem)))
    if saved and saved.suffix.lower() == ".csv":
        tables.write_csv(saved, rows)
    elif saved:
        texts = {".json": results.to_json(rows), ".md": tables.markdown(table)}
        write_text(saved, texts.get(saved.suffix.lower()) or tables.latex(table))
    summaries.problem_summary(problem, source, as_json)
    if as_json:
        click.echo(results.to_json(rows))
    else:
        click.echo()
        terminal.show(table, text_columns=2)
    return min(
        exit_codes.BY_STATUS.get(row["status"], exit_codes.BY_STATUS["unknown"]) for row in rows
    )
