"""The root of the tree: from the first relaxation to the strongest that pays, and a dive."""

from functools import partial

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing.responses import load_capped_kernels
from sdmaopt.solvers._branch_and_price import diving
from sdmaopt.solvers._branch_and_price.branching import count_fractions, user_counts
from sdmaopt.solvers._branch_and_price.restricting import restrict
from sdmaopt.solvers._decomposition.columns import Columns, Solution
from sdmaopt.solvers._decomposition.incumbents import round_off, rows_matter
from sdmaopt.solvers._decomposition.master import Master
from sdmaopt.solvers._decomposition.node import Stop, solve_node, tailing_off, worth_proving
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.relaxation import Relaxation
from sdmaopt.solvers._decomposition.row_prices import starting_prices
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._ties import ranked, ranks
from sdmaopt.solvers._tree_search import NOTHING

MANY = 10  # with so many fractional counts, branching on one at each node gets nowhere
_MOST_SPLIT = 200  # users; each adds two rows to the master
_SPARE_COLUMNS = 100  # handed to a new master, besides those in the last one's solution
_ITERATIONS = 60
_FREE = 1e-4  # the price of the budget, as a part of the bound


def strengthen_root(state: SearchState, relaxation: Relaxation, first: Solution) -> Prices | None:
    """Give the state the tree's relaxation and master. Returns prices to start the tree from.

    ``first`` solves the first relaxation. None means that the run is over.
    """
    problem, solution, prices = state.problem, first, first.best.prices
    if tightens := _counts_too_much(problem, first):
        with state.run.clock.paused():  # loading kernels is no part of a solve
            load_capped_kernels()
        # Where the first bound is the sum of the queues, power is free and its prices say nothing.
        if prices.power < _FREE * first.best.value and not rows_matter(problem, prices):
            prices = starting_prices(problem)
        relaxation = relaxation.tightened()
    take_up(state, relaxation, first)
    # Propagation has more to say about rows than the first relaxation had.
    if tightens or rows_matter(problem, prices):
        stage = "tightened" if tightens else "propagated"
        if not (solved := _solve_again(state, relaxation.carried(prices), stage)):
            return None
        solution = solved

    counts = user_counts(problem, solution)
    away = count_fractions(problem, relaxation.root.ranges, counts)
    away[tightens & (counts < 1)] = 0.0  # with caps, that is a mix of none and one already
    if splits := np.count_nonzero(away) >= MANY:
        relaxation = _split(relaxation, counts, away)
        take_up(state, relaxation, solution.used(1e-9))
        if not (solved := _solve_again(state, relaxation.carried(solution.best.prices), "split")):
            return None
        solution = solved

    # In these cases the tree would take long to find a good allocation.
    if splits or rows_matter(problem, prices) or (tightens and not solution.best.exact):
        diving.dive(state, solution)
    return solution.best.prices


def take_up(state: SearchState, relaxation: Relaxation, solution: Solution) -> None:
    """Go on with this relaxation, in a new master.

    It gets the columns in a solution, with their members in either count range, and some others
    of least reduced cost.
    """
    problem, (best, columns, weights, _) = state.problem, solution
    reduced_cost, size = state.relaxation.reduced_costs(columns, best.prices)
    used, newest_first = weights > 1e-9, -np.arange(len(weights))
    order = np.lexsort((newest_first, ranks(np.where(used, -size, reduced_cost), size)))
    columns = columns.take(order[: used.sum() + _SPARE_COLUMNS])
    if len(of_user := relaxation.root.ranges.of_user) > 1:
        upper = np.append(of_user.max(axis=0), -1)[problem.user_of(columns.members)]
        columns = Columns.join([columns, columns._replace(ranges=upper)])

    make_lp = partial(state.run.roles.master, must_stop=state.run.clock.must_stop, role="tree")
    state.relaxation, state.master = relaxation, Master(relaxation, best, make_lp)
    state.master.add(columns)


def _counts_too_much(problem: ScaledProblem, solution: Solution) -> bool:
    """Whether a column in the solution carries more than a demand or a queue.

    Otherwise that solution is one of the tightened master too, which then gains nothing.
    """
    used = solution.used(1e-9).columns
    caps = problem.block_caps[:, problem.user_of(used.members)]
    return bool(np.any((caps > 0) & (used.rates(problem) > caps * (1 + 1e-6))))


def _split(relaxation: Relaxation, counts: Array, away: Array) -> Relaxation:
    """The relaxation with the counts split that are furthest ``away`` from whole numbers."""
    users = np.sort(ranked(-away, 1e3)[: min(np.count_nonzero(away), _MOST_SPLIT)])
    return relaxation.split(users, counts[users].astype(int))


def _solve_again(state: SearchState, start: Prices, stage: str) -> Solution | None:
    """Solve the root in a new master, and round its solution. None if that ends the run."""
    found, stop = state.found, Stop(partial(tailing_off, state, 0.02), _ITERATIONS)
    for proving in (False, True):  # an incumbent first, since a proof can take long
        if not (node := restrict(state, ())):
            state.prove(NOTHING)
            return None
        known = found.bound if proving else None
        bound, solution, _ = solve_node(state, node, start, stop._replace(known_bound=known))
        state.prove(bound)
        if not solution:
            break
        round_off(state, solution, chains=True)
        start = solution.best.prices
        if found.bound < found.cutoff or not worth_proving(state, solution.best, found.bound):
            break
    state.log(stage)
    return solution if found.bound >= found.cutoff and not state.run.clock.must_stop() else None
