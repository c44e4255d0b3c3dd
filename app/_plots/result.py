"""One result: where the power goes, rates against demands, and the proof over time."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdmaopt._plots.style import COLOURS, picture
from sdmaopt.models._problem import Array, Problem
from sdmaopt.solvers._result import Result


def draw(problem: Problem, result: Result, files: list[Path]) -> Figure:
    """An infeasible result shows the allocation that meets a fraction of its demands."""
    beamformers, rates, title = result.beamformers, result.rates, result.status
    if result.objective is not None:
        title += f": {result.objective:.6g} bps/Hz"
        title += "" if result.gap is None else f", gap {100 * result.gap:.2g} %"
    elif result.diagnosis:
        beamformers, rates = result.diagnosis["beamformers"], result.diagnosis["rates"]
        fraction = result.diagnosis["fraction"]
        title += f"; shown: an allocation that meets about {fraction:.1%} of each demand"
    with picture(files, 11, 3.5) as figure:
        power, bars, progress = figure.subplots(1, 3, width_ratios=[1.2, 1, 1])
        figure.suptitle(title)
        _power_map(power, np.zeros(problem.channel.shape) if beamformers is None else beamformers)
        _rates(bars, problem, np.zeros(problem.users) if rates is None else rates)
        _progress(progress, result)
    return figure


def _power_map(axes: Axes, beamformers: Array) -> None:
    power = np.sum(np.abs(beamformers) ** 2, axis=2)
    shown = np.ma.masked_equal(power, 0)
    image = axes.imshow(
        shown, aspect="auto", origin="lower", interpolation="nearest", vmin=0, vmax=power.max() or 1
    )
    axes.figure.colorbar(image, ax=axes, label="Power")
    axes.set(title="Power by user and subcarrier", xlabel="Subcarrier", ylabel="User")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _rates(axes: Axes, problem: Problem, rates: Array) -> None:
    axes.bar(range(problem.users), rates, color=COLOURS[0], label="rate")
    if len(users := np.flatnonzero(problem.min_rates)):
        demands = problem.min_rates[users]
        axes.plot(users, demands, "_", color=COLOURS[1], ms=10, mew=2, label="demand")
    axes.set(title="Rates and demands", xlabel="User", ylabel="bps/Hz")
    axes.margins(y=0.15)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.legend(ncols=2, loc="upper right")


def _progress(axes: Axes, result: Result) -> None:
    seconds = [step["seconds"] for step in result.history] + [result.seconds]
    for name, label, colour in (("bound", "bound", 1), ("objective", "best allocation", 0)):
        values = [step[name] for step in result.history] + [getattr(result, name)]
        marks: dict[str, Any] = {"marker": "o", "markevery": [-1], "color": COLOURS[colour]}
        axes.step(seconds, np.array(values, float), where="post", label=label, **marks)
    if result.objective and result.bound:  # early values are far off, and would flatten the end
        reach = max(3 * (result.bound - result.objective), 0.015 * result.bound)
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, result.objective - reach), min(high, result.bound + reach))
    axes.set(title="Progress", xlabel="Seconds", ylabel="Weighted sum rate")
    axes.set_xlim(left=0)
    axes.legend()
