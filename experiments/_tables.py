"""Tables of text that are ready for any format, and a study's summary as one."""

import io
from collections.abc import Iterable
from typing import Any, NamedTuple

from sdmaopt.experiments._objectives import Objective
from sdmaopt.experiments._studies.study import Row, Study
from sdmaopt.solvers._result.text import printable


class Table(NamedTuple):
    """Text ready for the terminal, Markdown or LaTeX."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def plain_text(table: Table, text_columns: int = 1, width: int | None = None) -> str:
    """The table as text. The first ``text_columns`` are set left, and wrap to any ``width``."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(table.header):
        grid.add_column(Text(printable(name)), justify="left" if i < text_columns else "right")
    for row in table.rows:
        grid.add_row(*(Text(printable(each)) for each in row))
    page = io.StringIO()
    Console(file=page, width=width or 1000, color_system=None, force_jupyter=False).print(grid)
    title = [printable(table.title)] if table.title else []
    return "\n".join([*title, page.getvalue().rstrip("\n"), *map(printable, table.notes)])


def overview(study: Study, summary: list[Row]) -> Table:
    header = [*study.sweep, "method", "feasible", "objective", "gap (%)", "seconds"]
    rows = [
        [
            *(f"{row[name]:g}" for name in study.sweep),
            row["method"],
            f"{row['feasible']}/{row['draws']}",
            with_error(row, "objective", ".5g"),
            with_error(row, "gap_percent"),
            cell(row["seconds"], ".3f"),
        ]
        for row in summary
    ]
    bound = "linear" if study.problem.precoding == "linear" else "dual"
    bound = "best proved" if study.has_additions else bound
    notes = [
        f"Means ± standard errors over each method's feasible draws. Gaps are to the {bound} bound."
    ]
    objective = Objective.of_rows(summary)
    notes += objective.notes() if objective else ["summary.csv names the objective at each point."]
    notes += left_out(summary, "gap_percent", "The gap", "bound")
    return Table(study.title, header, rows, notes + failures(summary))


def scope_notes(scopes: Iterable[str | None]) -> list[str]:
    """A note on what the bounds cover, if users have several antennas."""
    distinct = dict.fromkeys(filter(None, scopes))
    return [f"Bounds hold for {'; or '.join(distinct)}."] if distinct else []


def left_out(summary: list[Row], name: str, figure: str, needed: str) -> list[str]:
    """A note, if one of these rows has feasible draws but no mean of ``name``."""
    if not any(row["feasible"] and row[name] is None for row in summary):
        return []
    return [f"{figure} is left out where a feasible draw has no {needed}; see draws.csv."]


def failures(summary: list[Row]) -> list[str]:
    failed = sum(row["error"] for row in summary)
    return [f"{failed} runs failed; the message column of draws.csv says why."] if failed else []


def cell(value: Any, form: str) -> str:
    return "–" if value is None else format(value, form)


def with_error(row: Row, name: str, form: str = ".2f") -> str:
    error = row[f"{name}_se"]
    spread = "" if error is None else f" ± {error:{form if form.endswith('f') else '.2g'}}"
    return cell(row[name], form) + spread
