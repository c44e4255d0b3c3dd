"""The look that all pictures share, and how they are saved."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from sdmaopt._files.disk import writing
from sdmaopt.solvers._backends.forks import UNFORKABLE
from sdmaopt.solvers._result.text import printable

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}


@contextmanager
def picture(files: list[Path], width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved to each of ``files`` once it is drawn."""
    with _styled():
        figure = Figure((width, height), layout="constrained")
        yield figure
        _replace_missing_glyphs(figure)
        for file in files:
            with writing(file) as draft:
                figure.savefig(draft)


@contextmanager
def _styled() -> Iterator[None]:
    """Apply our style, one thread at a time, since Matplotlib's settings are the process's.

    Its ``rc_context`` would also swap the warning filters, and undo what other threads have set.
    """
    with UNFORKABLE:
        before: Any = {key: matplotlib.rcParams[key] for key in _STYLE}
        try:
            matplotlib.rcParams.update(_STYLE)
            yield
        finally:
            matplotlib.rcParams.update(before)


def _replace_missing_glyphs(figure: Figure) -> None:
    """Put ``?`` for each character that the fonts lack, of which Matplotlib would warn."""
    families = matplotlib.rcParams["font.family"]
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]
    known = {ord("\n")}.union(*(font.get_charmap() for font in fonts))
    for text in figure.findobj(Text):
        text.set_text("".join(c if ord(c) in known else "?" for c in text.get_text()))


def line_styles() -> Iterator[dict[str, Any]]:
    """A colour and a marker for each line, so that it survives printing in grey."""
    pairs = zip(itertools.cycle(COLOURS), itertools.cycle("os^vD<>"))
    return ({"color": colour, "marker": marker} for colour, marker in pairs)


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics or hidden from a legend."""
    text = printable(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
