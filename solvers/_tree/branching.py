"""How the tree splits: on a user's number of subcarriers, else on one user and subcarrier."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import DEAD_SNR
from sdmaopt.solvers._decomposition.dual_function import Restriction
from sdmaopt.solvers._decomposition.relaxation import Columns

_FRACTIONAL = 1e-4


class Decision(NamedTuple):
    """Between ``low`` and ``high`` memberships for a user: on one subcarrier, or on all (None)."""

    user: int
    subcarrier: int | None
    low: int
    high: int


def restrict(problem: ScaledProblem, decisions: tuple[Decision, ...]) -> Restriction:
    restriction = Restriction.none(problem)
    restriction.fixed[problem.snr <= DEAD_SNR] = -1
    for user, subcarrier, low, high in decisions:
        if subcarrier is None:
            restriction.at_least[user], restriction.at_most[user] = low, high
        else:
            restriction.fixed[subcarrier, user] = 1 if low else -1
    full = np.sum(restriction.fixed > 0, axis=1) >= problem.width
    restriction.fixed[full[:, None] & (restriction.fixed == 0)] = -1
    return restriction


def allowed(columns: Columns, restriction: Restriction) -> Array:
    """Which columns obey the restriction."""
    marks = restriction.fixed[columns.subcarrier[:, None], columns.members] * (columns.members >= 0)
    forced = np.sum(restriction.fixed > 0, axis=1)[columns.subcarrier]
    return (marks >= 0).all(axis=1) & (marks.sum(axis=1) == forced)


def split(
    problem: ScaledProblem,
    restriction: Restriction,
    columns: Columns,
    weights: Array,
    rate_prices: Array,
) -> list[tuple[Decision, ...]]:
    """The decisions of each child. Some user must still be free on some subcarrier."""
    usage = np.zeros((problem.subcarriers, problem.users + 1))
    np.add.at(usage, (columns.subcarrier[:, None], columns.members), weights[:, None])
    usage = usage[:, :-1]  # the padding landed in the last column

    counts = usage.sum(axis=0)
    # Any demand needs a whole subcarrier, so the branch that gives it none can be left out.
    starved = (problem.min_rates > 0) & (counts < 1 - _FRACTIONAL) & (restriction.at_least == 0)
    if users := np.flatnonzero(starved).tolist():
        return [tuple(Decision(k, None, 1, int(restriction.at_most[k])) for k in users)]
    inside = (restriction.at_least < counts) & (counts < restriction.at_most)
    fraction = np.abs(counts - counts.round()) * inside
    fraction[fraction < _FRACTIONAL] = 0.0
    score = fraction * (problem.min_rates > 0) * (problem.weights + rate_prices)
    if score.any():
        user = int(score.argmax())
        below = int(counts[user])
        return [
            (Decision(user, None, int(restriction.at_least[user]), below),),
            (Decision(user, None, below + 1, int(restriction.at_most[user])),),
        ]
    # The most fractional pair; failing that, a pair in use; failing that, any free pair.
    fraction = np.minimum(usage, 1 - usage)
    score = fraction * np.where(problem.min_rates > 0, 4.0, 1.0) + _FRACTIONAL * usage
    score[restriction.fixed != 0] = -np.inf
    subcarrier, user = map(int, np.unravel_index(score.argmax(), score.shape))
    return [(Decision(user, subcarrier, 0, 0),), (Decision(user, subcarrier, 1, 1),)]
