"""Draw the picture on the page of concepts: ``python docs/figures/users_on_subcarriers.py``."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sdmaopt

USERS, SUBCARRIERS, ANTENNAS = 6, 8, 2
WEAKEST, DEMAND = USERS - 1, 8


def cell(demand: float) -> sdmaopt.Problem:
    """Users that are each 2 dB weaker than the last, with a demand for the weakest."""
    loss = 10 ** (-2 * np.arange(USERS) / 20)
    channel = sdmaopt.rayleigh(USERS, SUBCARRIERS, ANTENNAS, seed=1) * loss[:, None, None]
    return sdmaopt.Problem(channel, power=800, min_rates={WEAKEST: demand})


def draw(problem: sdmaopt.Problem) -> Figure:
    result = sdmaopt.solve(problem)
    rates = np.log2(1 + abs((problem.channel * result.beamformers).sum(axis=2)) ** 2)
    figure = Figure((8, 3.3), layout="constrained")
    grid, totals = figure.subplots(1, 2, sharey=True, width_ratios=(5, 2))

    for (k, n), rate in np.ndenumerate(rates):
        served = k in result.assignment[n]
        grid.barh(k, 0.9, 0.88, left=n - 0.45, color="#0072B2" if served else "#EEEEEE")
        if served:
            grid.text(n, k, f"{rate:.1f}", color="white", ha="center", va="center")
    grid.set(xlabel="Subcarrier", ylabel="User", xticks=range(SUBCARRIERS))
    grid.set(xlim=(-0.5, SUBCARRIERS - 0.5), ylim=(USERS - 0.5, -0.5))
    grid.spines[:].set_visible(False)

    totals.barh(range(USERS), result.rates, 0.6, color="#0072B2")
    totals.vlines(DEMAND, WEAKEST - 0.45, WEAKEST + 0.45, color="#D55E00", linewidth=2)
    totals.text(DEMAND + 1, WEAKEST, "Demand", color="#D55E00", va="center")
    totals.set(xlabel="Total rate (bps/Hz)")
    totals.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw(cell(DEMAND)).savefig(Path(__file__).with_name("users-on-subcarriers.png"), dpi=170)
