"""The knapsack's search, compiled: frontiers of power against gain, merged one choice at a time.

A frontier is a list of states by rising power and gain, one row each: power, gain, reduced cost,
and two links to what the state is made of. A link is a node of the tree ``parts``, -1 for nothing,
or under -1 for one stream's level.
"""

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.power.water_levels import BUDGET
from sdmaopt.solvers._kernels.jit import is_raised, kernel

_POWER, _GAIN, _REDUCED_COST, _LINK, _OTHER = range(5)
_PRUNED, _THINNED, _NODES = range(3)
_SAME = 1e-12
_STATES_AFTER_STOP = 4


@kernel(allocates=False)
def _append(rows: Array, count: int, row: Array) -> int:
    """Add a state with no less power than the last, unless that one is as good."""
    if count and row[_GAIN] <= rows[count - 1, _GAIN] * (1 + _SAME):
        return count
    if count and row[_POWER] <= rows[count - 1, _POWER] * (1 + _SAME):
        count -= 1
    for i in range(5):
        rows[count, i] = row[i]
    return count + 1


@kernel()
def _merge(
    states: Array, options: Array, slack: float, power: float, gain: float, marks: Array
) -> Array:
    """The frontier of every state with every option, up to this reduced cost, power and gain."""
    merged, row, count = np.empty((0, 5)), np.empty(5), np.int64(0)
    for option in options:
        old, known = merged, count
        merged, count, at = np.empty((known + len(states), 5)), np.int64(0), 0
        for state in states:
            for i in range(3):
                row[i] = state[i] + option[i]
            if row[_POWER] > power:
                break
            if row[_REDUCED_COST] > slack:
                marks[_PRUNED] = 1
                continue
            row[_GAIN], row[_LINK], row[_OTHER] = min(row[_GAIN], gain), state[_LINK], option[_LINK]
            while at < known and old[at, _POWER] <= row[_POWER] * (1 + _SAME):
                count, at = _append(merged, count, old[at]), at + 1
            count = _append(merged, count, row)
        for rest in range(at, known):
            count = _append(merged, count, old[rest])
    return merged[:count]


@kernel()
def _settle(states: Array, most: int, slack: float, parts: Array, marks: Array) -> Array:
    """Give each state its node. Past ``most``, keep both ends and the best of each stretch."""
    count, kept = len(states), min(len(states), most)
    marks[_THINNED] |= count > most
    for place in range(kept):
        best = place * count // kept
        if place == kept - 1:
            best = count - 1
        elif place:
            for other in range(best + 1, (place + 1) * count // kept):
                if states[other, _REDUCED_COST] < states[best, _REDUCED_COST] - 1e-6 * slack:
                    best = other
        node = marks[_NODES]
        parts[node, 0], parts[node, 1] = states[best, _LINK], states[best, _OTHER]
        for i in range(3):
            states[place, i] = states[best, i]
        states[place, _LINK], marks[_NODES] = node, node + 1
    return states[:kept]


@kernel()
def _nothing() -> Array:
    start = np.zeros((1, 5))
    start[0, _LINK] = -1
    return start


@kernel(allocates=False)
def _list_levels(
    i: int, power: Array, reduced_cost: Array, rates: Array, slack: float, rows: Array, marks: Array
) -> int:
    """Write stream i's levels within the slack as states, and return their number."""
    count = 0
    for step in range(len(rates)):
        if power[i, step] <= BUDGET and reduced_cost[i, step] <= slack:
            rows[count, _POWER], rows[count, _GAIN] = power[i, step], rates[step]
            rows[count, _REDUCED_COST] = reduced_cost[i, step]
            rows[count, _LINK] = -2 - (i * len(rates) + step)
            count += 1
        elif power[i, step] <= BUDGET:
            marks[_PRUNED] = 1
    return count


@kernel()
def _write_levels(root: int, parts: Array, steps: int, levels: Array) -> None:
    """Write the level of each stream that the state of this link is made of."""
    links = [root]
    while links:
        link = links.pop()
        if link >= 0:
            links.append(parts[link, 0])
            links.append(parts[link, 1])
        elif link < -1:
            levels[(-2 - link) // steps] = (-2 - link) % steps


@kernel(
    "Tuple((f8, b1, b1))(i8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], "
    "f8[::1], f8, f8, i8, i8[::1], u1[::1])"
)
def best_levels(
    ends: Array,
    power: Array,
    reduced_cost: Array,
    rates: Array,
    weights: Array,
    demands: Array,
    queues: Array,
    most: Array,
    price: float,
    slack: float,
    states: int,
    levels: Array,
    stop: Array,
) -> tuple[float, bool, bool]:
    """Write each stream's level in the best allocation whose reduced cost is within ``slack``.

    Streams are sorted by user, and user k's stop at ``ends[k]``. ``most[k]`` is the most that it
    can earn less the price of its power. Returns the objective, or -inf; whether any choice was
    left out for its reduced cost; and whether any frontier was thinned to ``states``. Once
    ``stop`` is raised, frontiers are thinned so far that the rest takes next to no time.
    """
    steps, marks = len(rates), np.zeros(3, np.int64)
    parts = np.empty((2 * states * len(levels) + 1, 2), np.int64)
    options, frontiers = np.empty((steps, 5)), []
    for k in range(len(ends)):
        frontier = _nothing()
        for i in range(ends[k - 1] if k else 0, ends[k]):
            count = _list_levels(i, power, reduced_cost, rates, slack, options, marks)
            states = _STATES_AFTER_STOP if is_raised(stop) else states
            frontier = _merge(frontier, options[:count], slack, BUDGET, queues[k], marks)
            frontier = _settle(frontier, states, slack, parts, marks)
        count = 0
        while count < len(frontier) and frontier[count, _GAIN] < demands[k]:
            count += 1
        frontier = frontier[count:]
        if not len(frontier):
            return -np.inf, marks[_PRUNED] > 0, marks[_THINNED] > 0
        for state in frontier:
            state[_GAIN] *= weights[k]
            state[_REDUCED_COST] = max(most[k] - state[_GAIN] + price * state[_POWER], 0.0)
        if ends[k] > (ends[k - 1] if k else 0):
            frontiers.append(frontier)

    whole, left = _nothing(), BUDGET
    for frontier in frontiers:
        left -= frontier[0, _POWER]
    for frontier in frontiers:
        left += frontier[0, _POWER]  # the users still to come need at least the rest
        states = _STATES_AFTER_STOP if is_raised(stop) else states
        whole = _settle(
            _merge(whole, frontier, slack, left, np.inf, marks), states, slack, parts, marks
        )
    if not len(whole):
        return -np.inf, marks[_PRUNED] > 0, marks[_THINNED] > 0
    _write_levels(int(whole[-1, _LINK]), parts, steps, levels)
    return whole[-1, _GAIN], marks[_PRUNED] > 0, marks[_THINNED] > 0
