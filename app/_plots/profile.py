"""Dolan and Moré's performance profiles."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from sdmaopt._plots.style import COLOURS, picture

_DASHES = ("-", "--", ":")


def draw(panels: dict[str, dict[str, list[float]]], files: list[Path]) -> Figure:
    """A panel for each title. It holds each solver's times, as ratios to the best solver's."""
    ratios = [ratio for panel in panels.values() for own in panel.values() for ratio in own]
    end = 2 * max([5.0, *filter(math.isfinite, ratios)])
    solvers = list(dict.fromkeys(solver for panel in panels.values() for solver in panel))
    with picture(files, 3.8 * len(panels), 3.0) as figure:
        all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (title, panel) in zip(all_axes, panels.items(), strict=True):
            for solver, own in panel.items():
                factors = sorted({1.0, end, *filter(math.isfinite, own)})
                shares = [np.mean(np.array(own) <= factor) for factor in factors]
                i = solvers.index(solver)
                axes.step(factors, shares, _DASHES[i], where="post", color=COLOURS[i], label=solver)
            axes.set(title=title, xscale="log", xlim=(1, end), ylim=(-0.02, 1.02))
            axes.set_xlabel("time, as a multiple of the fastest solver's")
            axes.legend(loc="center left")
        all_axes[0].set_ylabel("instances proved")
        all_axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    return figure
