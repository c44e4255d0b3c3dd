"""How the value that the solvers maximise relates to the user's objective."""

import math
from typing import NamedTuple

from sdmaopt.models._problem.extension import LOG_OF_ZERO

UNKNOWN_WORST = -1e300  # finite, so that a bound of -inf still lies under it


class Goal(NamedTuple):
    """The defaults describe the weighted sum rate. Methods take values as the solvers see them."""

    name: str = "sum-rate"
    sign: int = 1  # -1 if the user minimises the negative
    logarithmic: bool = False  # whether the value is the logarithm of the user's objective
    worst: float = 0.0  # no allocation is worth less, so a bound under it proves infeasibility
    best: float = math.inf  # and none is worth more
    noise: float = 0.0  # a difference under this is rounding, however near 0 the values are
    whole_from: float | None = None  # every allocation is worth this plus a whole number

    def shown(self, value: float) -> float:
        """A value as the user's objective."""
        return math.exp(min(value, 709.0)) if self.logarithmic else self.sign * value + 0.0

    def size(self, value: float) -> float:
        """What a relative gap near this value is a part of."""
        return 1.0 if self.logarithmic else abs(value)

    def raised(self, value: float, gap: float) -> float:
        """The bound that is this relative gap above a value."""
        if self.logarithmic:
            return value - math.log1p(-gap)
        bound = value / (1 - gap) if value >= 0 else value * (1 - gap)
        return max(bound, value + self.noise, self.just_over(value))

    def just_over(self, value: float) -> float:
        """Up to here, an allocation is no better than one of this value, but for noise."""
        return value + (self.noise / 2 if self.whole_from is None else 1 - 1e-5)

    def rounded_down(self, bound: float) -> float:
        """A bound, lowered to the next value that an allocation can have."""
        if self.logarithmic and self.worst < bound < LOG_OF_ZERO:
            return LOG_OF_ZERO
        if self.whole_from is None or not math.isfinite(bound):
            return bound
        return self.whole_from + math.floor(bound - self.whole_from + 1e-6)

    def gap(self, value: float, bound: float) -> float:
        """|bound − objective| / max(|bound|, |objective|) in the user's terms, or 0 for noise."""
        return abs(self.shortfall(self.shown(value), self.shown(bound)))

    def shortfall(self, objective: float, bound: float) -> float:
        """The same from the user's own figures, and negative if the objective beats the bound."""
        if abs(bound - objective) <= self.noise:
            return 0.0
        return self.sign * (bound - objective) / max(abs(bound), abs(objective))
