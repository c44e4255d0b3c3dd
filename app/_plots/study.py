"""A study's means against its first swept parameter."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sdmaopt._plots.style import line_styles, literal, picture
from sdmaopt.experiments._objectives import Objective
from sdmaopt.experiments._studies.study import Row, Study
from sdmaopt.experiments.paper._catalogue import AXIS_NAMES


def draw(study: Study, summary: list[Row], files: list[Path]) -> None:
    with picture(files, 6, 4) as figure:
        axes = figure.subplots()
        means(axes, study, summary, "objective")
        objective = Objective.of_rows(summary)
        axes.set(title=literal(study.title), ylabel=objective.label if objective else "Objective")
        axes.legend()


def means(axes: Axes, study: Study, summary: list[Row], name: str) -> None:
    """Plot a line with standard errors for each method and setting of the other parameters.

    A mean over only some of the draws has their number beside it.
    """
    swept, *others = study.sweep
    lines: dict[str, list[Row]] = {}
    for row in summary:
        label = ", ".join([row["method"], *(f"{other}={row[other]:g}" for other in others)])
        lines.setdefault(label, []).append(row)
    counts_at = Counter[float]()
    for (label, rows), style in zip(lines.items(), line_styles(), strict=False):
        x, y, error = (column(rows, key) for key in ("x", name, f"{name}_se"))
        order = x.argsort()
        spread = np.nan_to_num(error[order])
        axes.errorbar(x[order], y[order], spread, capsize=2, label=literal(label), **style)
        for row in rows:
            if row[name] is not None and row["feasible"] < row["draws"]:
                # Lines may coincide, so each count at one x stands further to the right.
                offset = 5 + 12 * counts_at[row["x"]], 3
                counts_at[row["x"]] += 1
                look: dict[str, Any] = {"color": style["color"], "fontsize": 7}
                count, point = str(row["feasible"]), (row["x"], row[name])
                axes.annotate(count, point, offset, textcoords="offset points", **look)
    if counts_at:
        axes.plot([], [], " ", label=f"numbers: feasible draws, of {study.draws}")
    _x_axis(axes, swept, np.array(study.sweep[swept]))


def _x_axis(axes: Axes, swept: str, values: np.ndarray) -> None:
    if values.min() > 0 and values.max() >= 100 * values.min():
        axes.set_xscale("log")
    elif values.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set_xlabel(AXIS_NAMES.get(swept, swept.replace("_", " ").capitalize()))


def column(rows: list[Row], name: str) -> np.ndarray:
    """One figure of each row, with NaN where there is none."""
    return np.array([row[name] for row in rows], float)
