"""The paper's figures, redrawn from our studies."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from sdmaopt._plots.study import column, means
from sdmaopt._plots.style import COLOURS, picture
from sdmaopt.experiments._studies.study import Row, Study
from sdmaopt.experiments.paper._catalogue import AXIS_NAMES, STATED_POWER
from sdmaopt.solvers._config import Config

_RATE = "Total rate (bps/Hz)"
_COMPARABLE = 0.9  # of the feasible draws


class Data(NamedTuple):
    study: Study
    summary: list[Row]
    first_draw: list[Row]

    def series(self, method: str, **point: float) -> list[Row]:
        wanted = point | {"method": method}
        return [row for row in self.summary if wanted.items() <= row.items()]


def draw(name: str, data: Data, fitted: bool, files: list[Path]) -> None:
    painter, width = _FIGURES[name]
    title = data.study.title.partition(": ")[2]
    if data.study.problem.power and "P =" not in title:
        power = data.study.problem.power
        title += f", P = {power:g}" + " (fitted)" * (fitted and power != STATED_POWER)
    with picture(files, width, 3.2) as figure:
        painter(figure, data)
        figure.suptitle(title)


def _by_iteration(figure: Figure, data: Data, panels: dict[str, Callable[[Row], float]]) -> Any:
    rows = data.first_draw
    all_axes = figure.subplots(1, len(panels))
    for axes, (label, read) in zip(all_axes, panels.items(), strict=True):
        for method, row, colour, dash in zip(
            data.study.labels, rows, COLOURS, ("-", "--"), strict=False
        ):
            steps = [step for step in row["history"] if step["stage"] == "subgradient"]
            axes.plot(
                column(steps, "iteration"), list(map(read, steps)), dash, color=colour, label=method
            )
        axes.set(xlabel="Iteration", ylabel=label)
    return all_axes


def _dual(figure: Figure, data: Data) -> None:
    panels: dict[str, Callable[[Row], float]] = {
        "Dual function Φ (bps/Hz)": lambda step: step["dual_value"],
        "Price of power λ": lambda step: step["power_price"],
        "Price of the demand μ": lambda step: step["rate_prices"][0],
    }
    _by_iteration(figure, data, panels)[0].legend()


def _constraints(figure: Figure, data: Data) -> None:
    panels: dict[str, Callable[[Row], float]] = {
        "Total power": lambda step: step["power"],
        "Rate of user 0 (bps/Hz)": lambda step: step["rates"][0],
    }
    limits = {"budget": data.study.problem.power, "demand": data.study.problem.min_rate}
    for axes, (label, limit) in zip(
        _by_iteration(figure, data, panels), limits.items(), strict=True
    ):
        axes.axhline(limit, color="black", linestyle=":", linewidth=1, label=label)
        axes.legend()


def _time(figure: Figure, data: Data) -> None:
    axes = figure.subplots()
    means(axes, data.study, data.summary, "seconds")
    axes.set(
        ylabel="Time (s)", yscale="log" if any(r["feasible"] for r in data.summary) else "linear"
    )
    axes.legend()


def _time_with_setup(figure: Figure, data: Data) -> None:
    setup, total = figure.subplots(1, 2, sharey=True)
    means(setup, data.study, data.summary, "setup_seconds")
    means(total, data.study, data.summary, "seconds")
    setup.set(title="Set-up alone", ylabel="Time (s)")
    total.set(title="Set-up and solution")
    setup.legend()


def _weights(figure: Figure, data: Data) -> None:
    """Plot rates as the weight rises without demands, against those with a demand at weight 1."""
    free = data.series("branch-and-price", min_rate=0)
    panels = {"sum_rate": _RATE, "user_0_rate": "Rate of user 0 (bps/Hz)"}
    for axes, (name, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.plot(
            column(free, "x"), column(free, name), ".-", color=COLOURS[0], label="weight only"
        )
        for demand, colour in zip(data.study.sweep["min_rate"][1:], COLOURS[1:], strict=False):
            for method, dash in (("dual-feasible", "--"), ("branch-and-price", ":")):
                value = data.series(method, min_rate=demand, real_time_weight=1)[0][name]
                if value is not None:
                    axes.axhline(value, color=colour, ls=dash, label=f"demand {demand:g}, {method}")
        axes.set(xlabel=AXIS_NAMES["real_time_weight"], ylabel=label, xscale="log")
        axes.set_xticks([1, 1.5, 2, 3, 5, 10], ["1", "1.5", "2", "3", "5", "10"])
        axes.minorticks_off()
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=7
    )


def _total_rate(figure: Figure, data: Data) -> None:
    """Plot each method's mean rate: ringed if over fewer draws, and left out if over too few."""
    axes = figure.subplots()
    optimum = data.series("branch-and-price")
    axes.plot(
        column(optimum, "x"), column(optimum, "dual_bound"), "k:", label="dual bound", zorder=3
    )
    named = {"weight-adjust": f"weight-adjust epsilon={Config().epsilon:g}"}
    feasible = {row["x"]: row["feasible"] for row in optimum}
    rows = [
        row | {"method": named.get(row["method"], row["method"])}
        for row in data.summary
        if row["feasible"] >= _COMPARABLE * feasible[row["x"]]
    ]
    means(axes, data.study, rows, "objective")
    if partial := [row for row in rows if row["feasible"] < feasible[row["x"]]]:
        hollow: dict[str, Any] = {"mfc": "none", "mec": "black", "ms": 9, "mew": 0.6}
        label = "missed a few feasible draws"
        axes.plot(column(partial, "x"), column(partial, "objective"), "o", label=label, **hollow)
    axes.set_ylabel(_RATE)
    figure.legend(loc="outside right center")


def _zero_forcing(figure: Figure, data: Data) -> None:
    """Plot the means, and each one's gain over zero-forcing. An older study has only two."""
    rates, gain = figure.subplots(1, 2)
    snr, best = 10 * np.log10(data.study.sweep["power"]), data.series("branch-and-price")
    linear = data.study.problem.precoding == "linear"
    base = _of_all(data.series("zero-forcing") if linear else best, "objective")
    lines = {"local optimum with interference": (_of_all(data.series("local"), "objective"), "s--")}
    if linear:
        lines["linear optimum (proved)"] = _of_all(best, "objective"), "x:"
        lines["capacity"] = _of_all(best, "capacity_bound"), "^-."
    rates.plot(snr, base, "o-", color=COLOURS[0], label="zero-forcing optimum")
    for (label, (values, marks)), colour in zip(lines.items(), COLOURS[1:], strict=False):
        rates.plot(snr, values, marks, color=colour, label=label)
        gain.plot(snr, 100 * (values / base - 1), marks, color=colour)
    rates.set(xlabel="Power over noise (dB)", ylabel=_RATE)
    gain.set(xlabel="Power over noise (dB)", ylabel="Gain over zero-forcing (%)")
    rates.legend()


def _of_all(rows: list[Row], name: str) -> np.ndarray:
    """Each row's mean, or NaN where it misses a draw and so cannot be set against another."""
    return np.where(column(rows, "feasible") == column(rows, "draws"), column(rows, name), np.nan)


_FIGURES: dict[str, tuple[Callable[[Figure, Data], None], float]] = {
    "dual-by-iteration": (_dual, 8.0),
    "constraints-by-iteration": (_constraints, 7.0),
    "time-vs-users": (_time, 4.5),
    "time-vs-subcarriers": (_time_with_setup, 7.0),
    "weight-sweep-6-users": (_weights, 7.0),
    "weight-sweep-8-users": (_weights, 7.0),
    "rate-vs-demand": (_total_rate, 7.0),
    "rate-vs-attenuation": (_total_rate, 7.0),
    "rate-vs-real-time-users": (_total_rate, 7.0),
    "zero-forcing-vs-snr": (_zero_forcing, 7.0),
}
