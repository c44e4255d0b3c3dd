"""One result or report: where the power goes, rates against demands, and the proof over time."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdmaopt._plots.style import COLOURS, literal, picture
from sdmaopt._user_rows import power_by_subcarrier
from sdmaopt.experiments._objectives import Objective
from sdmaopt.models._beams.streams import layers_used
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import additions_in_words
from sdmaopt.models._problem.combiners import receiver_in_words
from sdmaopt.models._problem.rules import in_words
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._verify import Report

_MOST_LINES = 40  # between blocks; more would hide the map
_MOST_NAMES, _LONGEST_NAME = 3, 30  # in a title


def draw(problem: Problem, result: Result | Report, files: list[Path]) -> Figure:
    """Draw a result; if it is infeasible, the allocation that meets a fraction of its demands."""
    beamformers, rates, title = result.beamformers, result.rates, _title(result)
    diagnosis = result.diagnosis if isinstance(result, Result) else None
    if diagnosis and diagnosis["beamformers"] is not None:
        beamformers, rates = diagnosis["beamformers"], diagnosis["rates"]
        fraction = diagnosis["fraction"]
        title += f"; shown: an allocation that meets about {fraction:.1%} of each demand"
    stated = ", ".join(
        [*receiver_in_words(problem), *in_words(problem), *additions_in_words(problem)]
    )
    title = "\n".join(literal(line) for line in (title, _at_fault(result), stated) if line)
    beams = np.zeros(problem.channel.shape) if beamformers is None else beamformers
    maps = _maps(beams, result.levels)
    charts = 2 if isinstance(result, Result) else 1  # a report has no search to show
    with picture(files, 3.5 * charts + 4 * len(maps), 3.5) as figure:
        widths = [1.2] * len(maps) + [1] * charts
        panels = iter(figure.subplots(1, len(widths), width_ratios=widths))
        figure.suptitle(title)
        for name, values in maps.items():
            _stream_map(next(panels), name, values, problem.block_size)
        _rates(next(panels), problem, np.zeros(problem.users) if rates is None else rates)
        if isinstance(result, Result):
            _progress(next(panels), result)
    return figure


def _maps(beamformers: Array, levels: Array | None) -> dict[str, Array]:
    """What to show by user and subcarrier, each under its name."""
    maps = {"Power": power_by_subcarrier(beamformers)}
    if (layers := layers_used(beamformers)) is not None:
        maps["Layers"] = layers
    if levels is not None:
        maps |= {"Level": levels} if levels.ndim == 2 else {"Top level": levels.max(axis=2)}
    return maps


def _title(result: Result | Report) -> str:
    if isinstance(result, Result):
        title = result.status
    else:
        title = "feasible" if result.feasible else "not feasible"
    if result.objective is not None:
        title += f": {_objective(result).with_value(result.objective)}"
    return title if result.gap is None else f"{title}, gap {100 * result.gap:.2g} %"


def _objective(result: Result | Report) -> Objective:
    if isinstance(result, Result):
        return Objective(result.objective_name, result.sense)
    return Objective.of_goal(result._goal)


def _at_fault(result: Result | Report) -> str:
    """The first few names of what a report found broken, or of the rows that conflict."""
    if isinstance(result, Result):
        fault, names = "in conflict", list((result.diagnosis or {}).get("rows", ()))
    else:
        fault, names = "broken", list(dict.fromkeys(v.constraint for v in result.violations))
    shown = [name[:_LONGEST_NAME] + "…" * (len(name) > _LONGEST_NAME) for name in names]
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return f"{fault}: {', '.join(shown[:_MOST_NAMES])}{more}" if names else ""


def _stream_map(axes: Axes, name: str, values: Array, block_size: int) -> None:
    shown, top = np.ma.masked_equal(values, 0), values.max() or 1
    image = axes.imshow(
        shown, aspect="auto", origin="lower", interpolation="nearest", vmin=0, vmax=top
    )
    ticks = MaxNLocator("auto", integer=True) if values.dtype.kind == "i" else None
    axes.figure.colorbar(image, ax=axes, label=name, ticks=ticks)
    if block_size > 1 and values.shape[1] <= _MOST_LINES * block_size:
        for first in range(block_size, values.shape[1], block_size):
            axes.axvline(first - 0.5, color="grey", lw=0.5)
    axes.set(title=f"{name} by user and subcarrier", xlabel="Subcarrier", ylabel="User")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _rates(axes: Axes, problem: Problem, rates: Array) -> None:
    axes.bar(range(problem.users), rates, color=COLOURS[0], label="rate")
    if len(users := np.flatnonzero(problem.min_rates)):
        demands = problem.min_rates[users]
        axes.plot(users, demands, "_", color=COLOURS[1], ms=10, mew=2, label="demand")
    if len(users := np.flatnonzero(problem.max_rates < np.inf)):
        queues = problem.max_rates[users]
        axes.plot(users, queues, "v", color=COLOURS[2], ms=4, label="queue")
        # A queue far from running out would flatten the bars.
        reach = 3 * max(rates.max(), problem.min_rates.max())
        axes.set_ylim(0, 1.2 * max(reach / 3, queues[queues <= reach].max(initial=0)) or None)
    axes.set(title="Rates and demands", xlabel="User", ylabel="bps/Hz")
    axes.margins(y=0.15)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.legend(ncols=3, loc="upper right")


def _progress(axes: Axes, result: Result) -> None:
    seconds = [step["seconds"] for step in result.history] + [result.seconds]
    for name, label, colour in (("bound", "bound", 1), ("objective", "best allocation", 0)):
        values = [step[name] for step in result.history] + [getattr(result, name)]
        marks: dict[str, Any] = {"marker": "o", "markevery": [-1], "color": COLOURS[colour]}
        axes.step(seconds, np.array(values, float), where="post", label=label, **marks)
    if result.objective is not None and result.bound is not None:
        # Early values are far off, and would flatten the end.
        least, most = sorted((result.objective, result.bound))
        if reach := max(3 * (most - least), 0.015 * max(-least, most)):
            low, high = axes.get_ylim()
            axes.set_ylim(max(low, least - reach), min(high, most + reach))
    axes.set(title="Progress", xlabel="Seconds", ylabel=_objective(result).label)
    axes.set_xlim(left=0)
    axes.locator_params("x", nbins=5)  # milliseconds have long labels
    axes.legend()
