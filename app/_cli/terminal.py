"""Tables, lines and progress on the terminal. Nothing printed here is read as markup."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click
from rich import progress
from rich.console import Console

from sdmaopt.experiments._tables import Table, cell, plain_text
from sdmaopt.models._problem.goal import Goal
from sdmaopt.solvers._result.text import labelled, printable

_LOG_SECONDS = 5.0  # between lines, where standard error is not a terminal


def say(label: str, text: str) -> None:
    click.echo(labelled(label, text))


def aside(notes: list[str]) -> None:
    """Print notes on standard error, where standard output is for a program to read."""
    for note in notes:
        click.echo(f"note: {printable(note)}", err=True)


def show(content: Table, text_columns: int = 1) -> None:
    """Print a table. The first ``text_columns`` are set left and may wrap; figures never do."""
    console = Console()
    wraps = console.is_terminal and text_columns >= len(content.header)
    click.echo(plain_text(content, text_columns, console.width if wraps else None))


@contextmanager
def solve_progress() -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """A callback that shows the bound, the incumbent and the gap on standard error."""
    with _display(progress.SpinnerColumn()) as update:

        def on_step(step: Mapping[str, Any]) -> None:
            bound, best = step["bound"], step["objective"]
            gap = None if None in (bound, best) else 100 * abs(Goal().shortfall(best, bound))
            update(
                f"{step['stage']}, iteration {step['iteration']}, {step['nodes']} nodes: bound "
                f"{cell(bound, '.7g')}, best {cell(best, '.7g')}, gap {cell(gap, '.3g')} %"
            )

        yield on_step


@contextmanager
def study_progress(title: str, unit: str = "draws") -> Iterator[Callable[[int, int], None]]:
    """A callback that shows the draws or samples done, and the time left, on standard error."""
    first: list[tuple[float, int]] = []
    with _display(progress.BarColumn(20)) as update:

        def on_draw(done: int, total: int) -> None:
            first[:] = first or [(time.monotonic(), done)]
            text = f"{printable(title):.40}: {done}/{total} {unit}"
            if fresh := done - first[0][1]:
                left = round((time.monotonic() - first[0][0]) / fresh * (total - done))
                text += f", {left // 3600}:{left // 60 % 60:02}:{left % 60:02} remaining"
            update(text, completed=done, total=total)

        yield on_draw


@contextmanager
def _display(column: progress.ProgressColumn) -> Iterator[Callable[..., None]]:
    """A function that updates a live line on a terminal, or logs a plain one now and then."""
    if not sys.stderr.isatty():
        due = time.monotonic() + _LOG_SECONDS

        def log(description: str, **_: Any) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _LOG_SECONDS
                click.echo(description, err=True)

        yield log
        return
    text = progress.TextColumn("{task.description}", markup=False)
    # A descriptor of its own, since Pyomo takes over standard error while a solver runs.
    with open(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding) as stream:
        plain: Any = {"transient": True, "redirect_stdout": False, "redirect_stderr": False}
        with progress.Progress(column, text, console=Console(file=stream), **plain) as bar:
            task = bar.add_task("loading (the first run compiles, once)", total=None)
            yield lambda description, **counts: bar.update(task, description=description, **counts)
