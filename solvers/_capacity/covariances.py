"""The capacity's dual function for users with several antennas, who send with covariances.

Any prices μ ≥ 0 on the demands d give a bound: the most that the rates can be worth at c + μ each,
less μ · d. A tangent bounds that most, so the answer is true even when cut short.
"""

from collections.abc import Callable

import numpy as np

from sdmaopt.models._beams.log_det import channel_matrices
from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._capacity.covariance_ascent import maximise
from sdmaopt.solvers._capacity.uplink_dual import evaluation_at, threads_for, worth_per_nat
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices

_TOLERANCE = 5e-7


class PricedCovariances:
    """The capacity at given prices of the demands, starting from its last covariances."""

    def __init__(self, problem: ScaledProblem, threads: int, must_stop: Callable[[], bool]) -> None:
        channels = channel_matrices(problem)
        if problem.receivers > problem.antennas:  # M combinations of the antennas hear it all
            channels = np.asarray(np.linalg.qr(channels, "r"))
        N, K, R, _ = channels.shape
        self._problem, self._channels, self._must_stop = problem, channels, must_stop
        self._threads = threads_for(problem, threads)
        self._snr = np.sum(np.abs(channels) ** 2, axis=(0, 2, 3))
        self._roots = np.zeros((N, K, R, R), complex)

    def __call__(self, prices: Prices) -> Evaluation:
        """The best columns, which together spend the budget whatever the price of power.

        They come with the price at which they are best, or the master would let that one run off.
        """
        problem, worth = self._problem, worth_per_nat(self._problem, prices)
        owed, order = float(prices.rates @ problem.min_rates), np.argsort(-worth, kind="stable")
        users = order[(worth[order] > 0) & (self._snr[order] > DEAD_SNR)]
        bound = float(worth @ np.where(self._snr > DEAD_SNR, 0.0, self._snr))  # ln(1 + x) ≤ x
        q, sinr = np.zeros((2, *self._roots.shape[:3]))

        if len(users):
            unit = float(worth[users[0]])
            point, most = maximise(
                np.take(self._channels, users, axis=1),
                worth[users] / unit,
                self._start(users),
                lambda value: _TOLERANCE * max(abs(value - owed / unit), 1e-3 * value),
                self._threads,
                self._must_stop,
            )
            bound, prices = bound + most * unit, prices._replace(power=point.price * unit)
            self._roots[:, users] = point.roots
            q[:, users], sinr[:, users] = point.powers, point.sinr

        cost = np.divide(q, sinr, out=np.full(q.shape, np.inf), where=q * sinr > 0)
        columns = evaluation_at(problem, prices, q.reshape(len(q), -1), cost.reshape(len(q), -1))
        return columns._replace(bound=bound + 1e-12 * (bound + owed) - owed)

    def _start(self, users: Array) -> Array:
        """The users' last roots, scaled to the budget. At first, every antenna has equal power."""
        roots = self._roots[:, users]
        if not roots.any():
            roots = roots + np.eye(roots.shape[2])
        return np.asarray(roots / np.linalg.norm(roots))
