"""The paper's Algorithm 1: minimise the dual function by subgradient steps."""

from collections.abc import Iterator

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._ties import coarse

_TOLERANCE = 1e-8
_LARGEST_PRICE = 1e100


def descend(
    state: SearchState, first: Evaluation, iterations: int
) -> Iterator[tuple[Evaluation, bool]]:
    """Yield Φ at each step from the ``first`` on, and whether the descent has converged there."""
    problem, step, evaluation = state.problem, state.run.config.step, first
    rule = _FixedStep(problem, step) if step else _DilatedStep(problem, first.prices)
    for left in reversed(range(iterations)):
        following = None if _stationary(problem, evaluation) else rule.after(evaluation)
        yield evaluation, following is None
        if following is None or not left:
            return
        evaluation = state.evaluate(following.rounded())


def _moving(problem: ScaledProblem) -> Array:
    """The users whose price the steps move: those with a demand or a queue."""
    return np.flatnonzero((problem.min_rates > 0) | problem.queued)


def _stationary(problem: ScaledProblem, evaluation: Evaluation) -> bool:
    """Whether the projected subgradient vanishes, relative to the budget and the demands."""
    if abs(evaluation.shares.sum() - 1) > _TOLERANCE:
        return False
    missed = (_surplus(problem, evaluation) / problem.rate_scale)[_moving(problem)]
    return bool(np.all(abs(missed) <= _TOLERANCE))


def _surplus(problem: ScaledProblem, evaluation: Evaluation) -> Array:
    """Each rate less the demand or the queue that its multiplier prices; at μ = 0, the nearer."""
    rates, prices = evaluation.rates, evaluation.prices.rates
    most = np.where(problem.queued, problem.max_rates, np.inf)
    low, high = (
        np.where(prices < 0, most, problem.min_rates),
        np.where(prices > 0, problem.min_rates, most),
    )
    return rates - rates.clip(low, high)


class _FixedStep:
    """The paper's rule, in the user's units. λ falls at most tenfold, as Φ is infinite at 0."""

    def __init__(self, problem: ScaledProblem, step: float) -> None:
        self._problem, self._step = problem, step

    def after(self, evaluation: Evaluation) -> Prices:
        problem, prices = self._problem, evaluation.prices
        excess = (evaluation.shares.sum() - 1) * problem.power
        power = max(prices.power + self._step * excess * problem.power, prices.power / 10)
        rates = np.maximum(prices.rates + self._step * (problem.min_rates - evaluation.rates), 0.0)
        drained = prices.rates + self._step * (problem.max_rates - evaluation.rates)
        rates += np.where(problem.queued, drained.clip(-problem.weights, 0.0), 0.0)
        return prices._replace(
            power=min(power, _LARGEST_PRICE), rates=rates.clip(max=_LARGEST_PRICE)
        )


class _DilatedStep:
    """Shor's r-algorithm on the logarithms of λ and of each c + μ, so that no unit matters.

    It keeps to one direction while Φ falls. Then it stretches space along the change in the
    subgradient, which is across the kink just met, so that later steps run along that kink.
    Unless the user has a queue, a point under μ = 0 stands for its mirror image.
    """

    _DILATION, _SHRINK, _GROW, _LONGEST = 2.5, 0.9, 1.5, 3.0

    def __init__(self, problem: ScaledProblem, start: Prices) -> None:
        self._problem, self._users = problem, (users := _moving(problem))
        with np.errstate(divide="ignore"):
            self._mirror = np.log(np.append(0.0, (problem.weights * ~problem.queued)[users]))
        self._point = np.log(np.append(start.power, (problem.weights + start.rates)[users]))
        self._space = np.eye(len(self._point))
        self._slope, self._direction = np.zeros((2, len(self._point)))
        self._length, self._steps = 0.5, 0

    def after(self, evaluation: Evaluation) -> Prices | None:
        """The next prices, or None once the steps are too short to matter."""
        problem, prices, users = self._problem, evaluation.prices, self._users
        plain = evaluation.rates - problem.min_rates
        surplus = np.where(problem.queued, _surplus(problem, evaluation), plain)
        surplus *= problem.weights + prices.rates
        slope = np.append(prices.power * (1 - evaluation.shares.sum()), surplus[users])
        slope = coarse(slope, 20)
        slope[self._point < self._mirror] *= -1
        slope[(self._point == self._mirror) & (slope > 0)] = 0.0
        if slope @ self._direction <= 0:
            self._turn(slope)
        elif self._steps >= 2:
            self._length = min(self._length * self._GROW, _LARGEST_PRICE)
        self._steps += 1
        step = self._length * self._direction
        if not (longest := np.abs(step).max()) > _TOLERANCE / 10:
            return None
        self._point = self._point - step * min(1.0, self._LONGEST / longest)

        logs = np.maximum(self._point, 2 * self._mirror - self._point)
        values = np.exp(logs.clip(-np.log(_LARGEST_PRICE), np.log(_LARGEST_PRICE)))
        rates = np.zeros(problem.users)
        rates[users] = values[1:] - problem.weights[users]
        rates[abs(rates) <= 1e-13 * problem.weights] = 0.0  # rounding must not pick its sign
        return prices._replace(power=float(values[0]), rates=rates)

    def _turn(self, slope: Array) -> None:
        if self._steps:
            across = _unit(self._space.T @ (slope - self._slope))
            self._space -= (1 - 1 / self._DILATION) * np.outer(self._space @ across, across)
            self._length *= self._SHRINK if self._steps == 1 else 1.0
        self._direction = self._space @ _unit(self._space.T @ slope)
        self._slope, self._steps = slope, 0


def _unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1.0)
