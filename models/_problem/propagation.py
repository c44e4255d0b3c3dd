"""Bound propagation: what linear rows imply for each variable, given the bounds of the others."""

import numpy as np

from sdmaopt.models._problem.extension import Extension
from sdmaopt.models._problem.numbers import Array

_PASSES = 12
_MARGIN = 1e-11  # of a row's terms. Each derived bound is loosened by it, to cover rounding
_PROGRESS = 1e-3  # a bound that moves by less of its size is not worth another pass


class Propagator:
    """The rows of an extension and its linear objective, all as ``≤``, entry by entry."""

    def __init__(self, extension: Extension) -> None:
        rows, (row, variable, value, _) = extension.rows, extension.entries
        count, twice = len(rows.rhs), rows.equal[row]
        gaining = np.flatnonzero(extension.objective.gain)
        self._row = np.concatenate([row, count + row[twice], np.full(len(gaining), 2 * count)])
        self._column = np.concatenate([variable, variable[twice], gaining])
        self._entry = np.concatenate([value, -value[twice], -extension.objective.gain[gaining]])
        self._rhs = np.concatenate([rows.rhs, np.where(rows.equal, -rows.rhs, 0.0)])
        self._side = (self._entry < 0).astype(int)  # the bound at which each term is least
        self._integer, self._objective = extension.integer, extension.objective

    def tighten(
        self, bounds: Array, above: float = -np.inf, margin: float = _MARGIN
    ) -> Array | None:
        """Bounds, shape (2, variables), narrowed without losing a point worth ``above`` or more.

        None if they hold no such point. Only the default ``margin`` makes either a proof.
        """
        linear = self._objective.log_weights is None
        rhs = np.append(self._rhs, self._objective.constant - above if linear else np.inf)
        bounds = bounds.copy()
        for _ in range(_PASSES):
            if (
                np.any(bounds[0] > bounds[1])
                or (implied := self._implied(bounds, rhs, margin)) is None
            ):
                return None
            implied[0, self._integer] = np.ceil(implied[0, self._integer] - 1e-9)
            implied[1, self._integer] = np.floor(implied[1, self._integer] + 1e-9)
            moved = np.stack([implied[0] > bounds[0], implied[1] < bounds[1]])
            far = abs(implied[moved] - bounds[moved]) > _PROGRESS * abs(implied[moved])
            bounds[moved] = implied[moved]
            if not far.any():
                break
        return None if np.any(bounds[0] > bounds[1]) else bounds

    def _implied(self, bounds: Array, rhs: Array, margin: float) -> Array | None:
        """The bounds that single rows imply, or None if one cannot hold."""
        row, entry = self._row, self._entry
        least = entry * bounds[self._side, self._column]
        endless = np.isinf(least)
        least[endless] = 0.0
        endless_terms = np.bincount(row, endless, len(rhs))
        slack: Array = rhs - np.bincount(row, least, len(rhs))
        if margin:
            slack += margin * (np.bincount(row, abs(least), len(rhs)) + abs(rhs))
        if np.any((slack < 0) & (endless_terms == 0)):
            return None
        limit = np.where(endless_terms[row] == endless, slack[row] + least, np.inf) / entry
        implied = np.stack([np.full(bounds.shape[1], -np.inf), np.full(bounds.shape[1], np.inf)])
        np.maximum.at(implied[0], self._column[entry < 0], limit[entry < 0])
        np.minimum.at(implied[1], self._column[entry > 0], limit[entry > 0])
        return implied
