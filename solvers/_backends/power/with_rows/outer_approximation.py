"""The best shares on Shannon's curve: tangents are refined until chords come as near as they do."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.power.with_rows.pieces import Fairness, Streams, WaterLevels
from sdmaopt.solvers._backends.power.with_rows.program import Program, Solution
from sdmaopt.solvers._kernels.threads import MustStop

_ROUNDS, _ACCURACY = 25, 1e-8


class Best(NamedTuple):
    values: Array  # the extension's vector
    shares: Array  # by stream
    objective: float
    bound: float


def maximise(
    program: Program, streams: Streams, above: float = -np.inf, must_stop: MustStop = bool
) -> Best | None:
    """The best shares and variables. None if there are none, or none worth over ``above``."""
    levels, fairness = WaterLevels(program, streams), Fairness(program)
    best, before = None, np.inf
    for _ in range(_ROUNDS):
        outer = program.solve(tangents := levels.tangents(), fairness.tangents())
        if outer is None or outer.bound <= above:
            break
        overstated = levels.refine(tangents, outer.pieces)
        fairness.refine(outer.values)

        tolerance = _ACCURACY * fairness.size(program)
        if overstated <= _ACCURACY or before - outer.objective <= 10 * tolerance or must_stop():
            if (inner := _on_chords(program, levels, fairness, outer)) is not None:
                value = worth(program, streams, *inner)
                if best is None or value > best.objective:
                    best = Best(*inner, value, outer.bound)
            stalled = before - outer.objective <= tolerance / 100 and overstated <= _ACCURACY
            if must_stop() or stalled or (best and outer.objective - best.objective <= tolerance):
                break
        before = outer.objective
    return best


def worth(program: Program, streams: Streams, values: Array, shares: Array) -> float:
    """The objective, with its true logarithms."""
    others = program.given.other + shares[streams.named < 0].sum()
    return program.extension.value(values, others + values[program.extension.power].sum())


def _on_chords(
    program: Program, levels: WaterLevels, fairness: Fairness, outer: Solution
) -> tuple[Array, Array] | None:
    """A feasible vector and shares with the whole numbers of ``outer``, if the chords allow one."""
    bounds, chords = program.bounds, levels.chords()
    inner: Solution | None = outer
    if len(chords.user):
        program.bounds = np.where(program.extension.integer, outer.values, bounds)
        inner, program.bounds = program.solve(chords, fairness.tangents()), bounds
    return None if inner is None else (inner.values, levels.shares(chords, inner.pieces))
