"""The picture of a simulation: how the users' rates are spread, and fairness under its bound."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sdmaopt._plots.style import line_styles, literal, picture
from sdmaopt.experiments._slots.simulation import Simulation

_MOST_POINTS = 2000


def draw(simulation: Simulation, files: list[Path]) -> Figure:
    shown = np.unique(np.linspace(0, simulation.slots - 1, _MOST_POINTS).astype(int))
    with picture(files, 9, 3.6) as figure:
        spread, running = figure.subplots(1, 2)
        rows = zip(simulation.schedulers, simulation.running, line_styles(), strict=False)
        for row, means, style in rows:
            rates = np.sort(np.delete(row["rates"], simulation.left_out))
            parts = np.arange(1, len(rates) + 1) / max(len(rates), 1)
            spread.step(rates, parts, where="post", markevery=0.08, **style)
            running.plot(
                shown + 1, means[shown], label=literal(row["method"]), markevery=0.15, **style
            )
        label = "loose bound (interrupted)" if simulation.interrupted else "bound on the whole run"
        running.axhline(simulation.bound, color="black", linestyle="--", label=label)

        spread.set(title="The users' rates", xlabel="Mean rate (bps/Hz)", ylim=(0, 1.03))
        spread.set(ylabel="Part of the users at or under it")
        running.set(title="Fairness so far", xlabel="Slot", ylabel="Geometric mean rate (bps/Hz)")
        running.set_ylim(bottom=0)
        running.legend(loc="lower right")
    return figure
