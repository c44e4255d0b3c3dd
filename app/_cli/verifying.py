"""What ``verify`` reads, runs and prints: for one allocation, or for each sample of a file."""

import re

import click

from sdmaopt._cli import summaries, terminal
from sdmaopt._cli.options import (
    Flags,
    config_from,
    prints_aside,
    problem_from,
)
from sdmaopt._cli.reading import allocation_from, series_from
from sdmaopt._files import results, tables
from sdmaopt._files.allocations import Loaded
from sdmaopt._files.disk import check_destination
from sdmaopt._files.layouts.channels import Source
from sdmaopt.experiments._samples.report import SampleReport
from sdmaopt.experiments._tables import Table, cell, plain_text
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._verify import grade


def names_samples(axes: str | None) -> bool:
    return any(re.fullmatch(r"samples?", name.strip().lower()) for name in (axes or "").split(","))


def one_allocation(file: str | None, path: str, flags: Flags, as_json: bool) -> bool:
    """Grade the allocation at ``path``, and return whether it is feasible."""
    needing_samples = {
        "--out": flags["out"] is not None,
        "--workers": flags["workers"] is not None,
        "a sample axis in ALLOCATION": names_samples(flags["allocation_axes"]),
    }
    for what in filter(needing_samples.get, needing_samples):
        raise InputError(f"{what} needs a FILE of many channels, with a sample axis in its --axes")
    problem, source = problem_from(file, flags)
    given = allocation_from(path, flags, problem, source)
    report = grade(problem, given.allocation, config_from(flags), _remedies(file, given))
    _headings(problem, source, given, as_json)
    if as_json:
        click.echo(results.to_json(report.to_dict()))
    else:
        click.echo(str(report))
        summaries.layers(report)
        summaries.demands(problem, report)
    return report.feasible


def every_sample(file: str, path: str, flags: Flags, as_json: bool) -> bool:
    """Grade each sample, and return whether all are feasible. Ctrl-C keeps the finished ones."""
    from sdmaopt.experiments._samples.grading import grade_samples

    out = flags["out"]
    if out is not None:
        check_destination(out, (".csv",), [file, path, flags["mcs"]])
    problems, source = series_from(file, flags, "sample")
    given = allocation_from(path, flags, problems.blank, source)
    config, remedies = config_from(flags), _remedies(file, given)
    _headings(problems.blank, source, given, as_json)
    with prints_aside(), terminal.study_progress("verify", "samples") as progress:
        report = grade_samples(
            problems, given.allocation, config, flags["workers"], progress, remedies
        )
    try:
        if as_json:
            click.echo(results.to_json(report.to_dict()))
        elif out is None:
            click.echo(f"\n{plain_text(_rows(report), text_columns=2)}\n\n{report}")
        else:
            click.echo(str(report))
    finally:  # a closed pipe must not cost the rows
        if out is not None:
            tables.write_csv(out, report.rows)
    if report._interrupted:
        raise KeyboardInterrupt
    return report.feasible


def _headings(problem: Problem, source: Source, given: Loaded, as_json: bool) -> None:
    summaries.problem_summary(problem, source, as_json)
    if as_json:
        terminal.aside([given.how, *given.notes])
    else:
        summaries.reading_summary("Allocation", given.how, given.notes)


def _remedies(file: str | None, given: Loaded) -> list[str]:
    """The flags that would change how these beamformers meet the channel."""
    return ["--conjugate"] * (file is not None) + ["--allocation-axes"] * given.has_axes


def _rows(report: SampleReport) -> Table:
    rows = [
        [
            str(row["sample"]),
            row["status"],
            cell(row["objective"], ".8g"),
            cell(row["bound"], ".8g"),
            cell(row["gap"] and 100 * row["gap"], ".3g"),
            cell(row["best_power_objective"], ".8g"),
        ]
        for row in report.rows
    ]
    return Table("", ["sample", "status", "objective", "bound", "gap (%)", "best power"], rows, [])
