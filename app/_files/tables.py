"""Tables as CSV, Markdown and LaTeX, in which users' text stays text."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sdmaopt._files.disk import PathLike, write_text, writing
from sdmaopt.experiments._tables import Table
from sdmaopt.solvers._result.text import printable

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "ε": r"$\varepsilon$",
    "μ": r"$\mu$",
    "λ": r"$\lambda$",
    "–": "--",
}


def write_documents(table: Table, stem: Path) -> list[Path]:
    """Save the table as Markdown and as LaTeX, and return the two files."""
    texts = {stem.with_suffix(".md"): markdown(table), stem.with_suffix(".tex"): latex(table)}
    for file, text in texts.items():
        write_text(file, text)
    return list(texts)


def latex_text(text: str) -> str:
    """Text for plain pdfLaTeX. A letter that it has no glyph for is written as its code point."""

    def escape(character: str) -> str:
        if character in _LATEX:
            return _LATEX[character]
        base, *accents = list(unicodedata.normalize("NFD", character))
        known = base.isascii() and set(accents) <= set("\u0300\u0301\u0302\u0303\u0308\u0327")
        return character if known and ord(character) < 256 else f"U+{ord(character):04X}"

    return "".join(map(escape, printable(text)))


def write_csv(path: PathLike, rows: Iterable[Mapping[str, Any]]) -> None:
    """Stream rows that share their keys. Text that a spreadsheet would run gets an apostrophe."""
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        for count, row in enumerate(rows):
            if not count:
                writer.writerow(map(_inert, row))
            writer.writerow(map(_inert, row.values()))


def markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", printable(text))

    def line(cells: list[str]) -> str:
        return f"| {' | '.join(map(escape, cells))} |"

    rule = "|:--|" + "--:|" * (len(table.header) - 1)
    body = "\n".join([line(table.header), rule, *map(line, table.rows)])
    return "\n\n".join([f"**{escape(table.title)}**", body, *map(escape, table.notes)]) + "\n"


def latex(table: Table) -> str:
    """A ``table`` environment that needs no package."""
    header, *rows = (
        " & ".join(map(latex_text, row)) + r" \\" for row in [table.header, *table.rows]
    )
    lines = [
        r"\begin{table}\centering\footnotesize",
        rf"\caption{{{latex_text(' '.join([table.title + '.', *table.notes]))}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}\hline",
        header + r" \hline",
        *rows,
        r"\hline\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
