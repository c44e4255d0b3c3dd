"""The look that all pictures share, and how they are saved."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from sdmaopt._files.disk import writing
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
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width, height), layout="constrained")
        yield figure
        for file in files:
            with writing(file) as draft:
                figure.savefig(draft)


def line_styles() -> Iterator[dict[str, Any]]:
    """A colour and a marker for each line, so that it survives printing in grey."""
    pairs = zip(itertools.cycle(COLOURS), itertools.cycle("os^vD<>"))
    return ({"color": colour, "marker": marker} for colour, marker in pairs)


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics or hidden from a legend."""
    text = printable(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
