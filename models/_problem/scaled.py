"""A problem as formulations and solvers see it: in units where budget and noise are 1.

An SNR gap counts as more noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import additions_of
from sdmaopt.models._problem.extension import Extension
from sdmaopt.models._problem.goal import Goal
from sdmaopt.models._problem.limits import Cell, Limits, widest_bounds
from sdmaopt.models._problem.rate_curve import RateCurve
from sdmaopt.models._problem.rules import rules_of
from sdmaopt.models._problem.tightening import with_least_big_m


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """Subcarriers come first here, since every method works subcarrier by subcarrier.

    A set is chosen among J *candidates*: the L layers of user 0, then those of user 1, and so on.
    With one receive antenna they are the K users. Solvers hold beamformers as (J, N, M).
    """

    channels: Array  # (N, J, M)
    snr: Array  # (N, J): of a candidate served alone with the whole budget
    weights: Array  # (K,); with an extension, what its objective gains by each rate, if anything
    min_rates: Array  # (K,)
    max_rates: Array  # (K,); infinite for a user without a queue
    power: float  # the budget in the user's units, to scale answers back
    curve: RateCurve
    width: int  # the most members in a set
    block_size: int = 1  # so many neighbouring subcarriers share a set
    linear: bool = False  # whether beams may interfere
    snr_gap: float = 1.0  # as a ratio. It is in the channels already, but interference lacks it
    rules: tuple[str, ...] = ()  # the keywords of those in force, and of any additions
    extension: Extension | None = None
    # Only for a channel with a receive axis:
    received: Array | None = None  # (N, K, R, M), before any combiner
    combiners: Array | None = None  # (K, N, L, R)
    combiner: str = ""
    most_streams: float = np.inf  # of one user, for a precoder that has no combiner

    @property
    def subcarriers(self) -> int:
        return self.channels.shape[0]

    @property
    def users(self) -> int:
        return len(self.weights)

    @property
    def candidates(self) -> int:
        return self.channels.shape[1]

    @cached_property
    def layers(self) -> int:
        return self.candidates // self.users

    @property
    def receivers(self) -> int:
        """R, each user's number of antennas."""
        return 1 if self.received is None else self.received.shape[2]

    def user_of(self, members: Array) -> Array:
        """The user of each candidate, and -1 for the padding -1."""
        return members if self.layers == 1 else members // self.layers

    def by_user(self, values: Array) -> Array:
        """Sum an array over each user's layers: its last axis goes from candidates to users."""
        if self.layers == 1:
            return values
        return np.asarray(values.reshape(*values.shape[:-1], -1, self.layers).sum(axis=-1))

    def by_candidate(self, values: Array) -> Array:
        """Repeat an array for each user's layers: its last axis goes from users to candidates."""
        return values if self.layers == 1 else values.repeat(self.layers, axis=-1)

    @property
    def antennas(self) -> int:
        return self.channels.shape[2]

    @property
    def beam_shape(self) -> tuple[int, int, int]:
        return self.candidates, self.subcarriers, self.antennas

    def shaped(self, values: Array) -> Array:
        """An array (J, N, ...) as users get it: with a receive axis, that is (K, N, L, ...)."""
        if self.received is None:
            return values
        return values.reshape(self.users, -1, *values.shape[1:]).swapaxes(1, 2)

    @property
    def most_count(self) -> int:
        """How often one user can be a member: with each of its layers, in every block."""
        return self.blocks * self.layers

    @cached_property
    def block_starts(self) -> Array:
        """The first subcarrier of each block."""
        return np.arange(0, self.subcarriers, self.block_size)

    @cached_property
    def block_of(self) -> Array:
        """The block of each subcarrier."""
        return np.arange(self.subcarriers) // self.block_size

    @property
    def blocks(self) -> int:
        return len(self.block_starts)

    def by_block(self, values: Array, axis: int = 0) -> Array:
        """Sum an array over each block: one axis goes from subcarriers to blocks."""
        return values if self.block_size == 1 else np.add.reduceat(values, self.block_starts, axis)

    def stack(self, values: Array, padding: float) -> Array:
        """An array (N, ...) as (blocks, block size, ...), with the last block padded."""
        if short := -self.subcarriers % self.block_size:
            values = np.concatenate([values, np.full((short, *values.shape[1:]), padding)])
        return values.reshape(self.blocks, self.block_size, *values.shape[1:])

    @cached_property
    def real_time(self) -> Array:
        """The users that have a demand."""
        return np.flatnonzero(self.min_rates)

    @cached_property
    def queued(self) -> Array:
        """Whether each user could run out of traffic, and lose by it."""
        wanted = (self.weights > 0) | self.rate_is_coupled
        limited = wanted & (self.max_rates > 0) & (self.max_rates < np.inf)
        most = self.curve.rate(self.snr[:, self.by_candidate(limited)]).sum(axis=0)
        limited[limited] = most.reshape(-1, self.layers).sum(axis=1) > self.max_rates[limited]
        return limited

    @cached_property
    def priced(self) -> Array:
        """The users whose rate has a multiplier: for a demand, a queue, fairness or a row."""
        return np.flatnonzero((self.min_rates > 0) | self.queued | self.rate_is_coupled)

    @cached_property
    def coupling(self) -> Extension:
        """The objective and the rows that tie the blocks together, besides budget and demands.

        Every problem has one, and the paper's has no row.
        """
        return self.extension or Extension.of_the_paper(self.weights)

    @cached_property
    def rate_is_coupled(self) -> Array:
        """Whether each user's rate is in a row, or in a fair objective."""
        return self.coupling.in_rows[: self.users] | (self.coupling.log_weights > 0)

    @cached_property
    def may_be_worth_less(self) -> Array:
        """Whether more of each user's rate could be worth less than its weight, so that μ < 0."""
        return self.queued | self.rate_is_coupled

    @cached_property
    def coupled_variables(self) -> tuple[Array, Array]:
        """Each power's and each membership's place in the coupling's vector, or -1 for none.

        The shapes are (blocks, block size, K + 1) and (blocks, J + 1); the last is for padding.
        """
        coupling, places = self.coupling, np.arange(self.coupling.own.stop)
        power_at = np.full((self.blocks * self.block_size, self.users + 1), -1)
        serves_at = np.full((self.blocks, self.candidates + 1), -1)
        power_at[coupling.streams] = places[coupling.power]
        serves_at[coupling.memberships] = places[coupling.serves]
        return power_at.reshape(self.blocks, self.block_size, -1), serves_at

    @property
    def names_sets(self) -> bool:
        """Whether a row or the objective can tell that a user is in a set where it earns nothing.

        Dependent sets are then allowed too: a member may be in one where it cannot be reached.
        """
        return self.extension is not None and self.extension.names_sets

    @cached_property
    def limits(self) -> Limits:
        """What the variables of the coupling can reach."""
        sizes = self.blocks, self.subcarriers, self.unit_snr_share
        return Limits(Cell(self.min_rates, self.most_rates, *sizes), self.coupling)

    def most_rates(self, bounds: Array) -> Array:
        """At least what each user can be credited with, within these bounds on the vector.

        That is its rate alone, at the most power on each subcarrier.
        """
        coupling, snr = self.coupling, self.snr * (1 + 1e-9)
        if coupling.serves.stop > coupling.rate.stop:
            share = np.ones((self.subcarriers, self.users))
            member = np.ones((self.blocks, self.candidates))
            share[coupling.streams] = bounds[1, coupling.power]
            member[coupling.memberships] = bounds[1, coupling.serves]
            snr = snr * self.by_candidate(share) * member[self.block_of]
        most = self.by_user(self.curve.rate(snr).sum(axis=0)) * (1 + 1e-12)
        return np.minimum(most, self.max_rates)

    @property
    def goal(self) -> Goal:
        return self.limits.goal if self.extension else Goal()

    @cached_property
    def rate_scale(self) -> Array:
        """The rate that a master counts as a whole one for each user: its queue or its demand."""
        scale = np.where(self.queued, self.max_rates, np.where(self.min_rates, self.min_rates, 1.0))
        if self.rate_is_coupled.any():
            return np.where(self.rate_is_coupled, self.limits.scale[: self.users], scale)
        return scale

    @cached_property
    def block_caps(self) -> Array:
        """Each user's demand and queue, shape (2, K); infinite where no member can carry more."""
        most = (
            self.by_block(self.curve.rate(self.snr))
            .reshape(-1, self.users, self.layers)
            .max(axis=(0, 2))
        )
        limits = np.stack([self.min_rates, np.where(self.queued, self.max_rates, np.inf)])
        return np.where(limits < most, limits, np.inf)

    @cached_property
    def in_whole_steps(self) -> "ScaledProblem":
        """For heuristics on the smooth curve: demands and queues rounded up to a table's steps.

        A packet under the first step needs that step's power. A full queue keeps its value.
        """
        if len(rates := self.curve.rates) < 2:
            return self
        limits, step = np.stack([self.min_rates, self.max_rates]), np.diff(rates).min()
        steps = np.ceil(np.maximum(limits - rates[1], 0.0) / step - 1e-9)
        demands, queues = np.where(limits > 0, rates[1] + step * steps, 0.0)
        weights = self.weights.copy()
        weights[self.queued] *= self.max_rates[self.queued] / queues[self.queued]
        return self.changed(weights=weights, min_rates=demands, max_rates=queues)

    @property
    def saturates(self) -> bool:
        """Whether more power may earn nothing, so that its price can be 0."""
        return self.curve.most < np.inf or bool(self.queued.any() or self.extension)

    def changed(self, **changes: Any) -> "ScaledProblem":
        """A copy with, say, other ``min_rates`` or ``weights``, sharing the channels."""
        return replace(self, **changes)

    def with_sum_rate(self) -> "ScaledProblem":
        """The same rows under the plain sum of the rates."""
        extension = self.extension and self.extension.with_sum_rate()
        return self.changed(weights=1.0 * (self.max_rates > 0), extension=extension)

    def with_rows(self, kept: Array) -> "ScaledProblem":
        """The same problem with only the rows where ``kept`` is true."""
        return self.changed(extension=replace(self.coupling, rows=self.coupling.rows.take(kept)))

    def uncoupled(self) -> "ScaledProblem":
        """The weighted sum rate with no rows, for a heuristic that knows no more than that."""
        return self.changed(extension=None)

    @cached_property
    def unit_snr_share(self) -> float:
        """The share that gives the strongest stream an SNR of 0 dB, or else the whole budget."""
        return 1 / max(float(self.snr.max()), 1.0)

    def with_budget(self, power: float) -> "ScaledProblem":
        """The same problem with another budget, in the user's units."""
        part = power / self.power
        view = self.changed(
            channels=self.channels * np.sqrt(part),
            snr=self.snr * part,
            power=power,
            extension=self.extension and self.extension.with_part_of_budget(part),
            received=None if self.received is None else self.received * np.sqrt(part),
        )
        return _with_least_big_m(view)


def without_extension(problem: ScaledProblem) -> ScaledProblem:
    """The paper's problem under the same rules, with the user's weights."""
    if problem.extension is None:
        return problem
    weights = problem.extension.statement.weights * (problem.max_rates > 0)
    return problem.changed(weights=weights, extension=None)


def without_nonlinear_rows(problem: ScaledProblem) -> ScaledProblem | None:
    """A relaxation that branch and price can bound. None if the objective is not linear either."""
    extension = problem.extension
    if not (extension and extension.nonlinear):
        return problem
    if extension.nonlinear.objective:
        return None
    relaxed = problem.changed(extension=replace(extension, nonlinear=None))
    # An own variable may have been limited by those rows alone.
    return relaxed if relaxed.goal.best < np.inf else None


def scaled(problem: Problem | ScaledProblem) -> ScaledProblem:
    """The scaled view of a problem. One that is scaled already stays as it is."""
    if isinstance(problem, ScaledProblem):
        return problem
    with np.errstate(all="ignore"):
        gap = 10 ** (problem.snr_gap_db / 10)
        scale = np.sqrt(problem.power) / np.sqrt(problem.noise) / np.sqrt(gap)
        by_layer, receiver = problem.channel, dict[str, Any]()
        if problem.channel.ndim == 4:
            combiners, by_layer = problem._combined
            received = np.multiply(problem.channel.swapaxes(0, 1), scale, order="C")
            receiver = {"received": received, "combiners": combiners, "combiner": problem.combiner}
            receiver["most_streams"] = problem.max_layers or np.inf
        channels = np.multiply(by_layer.swapaxes(0, 1), scale, order="C")
    channels = channels.reshape(problem.subcarriers, -1, problem.antennas)
    parts = channels.view(float)
    snr = np.einsum("nkm,nkm->nk", parts, parts)
    extension = extension_of(problem)
    weights = extension.objective.gain[extension.rate].clip(0) if extension else problem.weights
    view = ScaledProblem(
        channels,
        snr,
        weights * (problem.max_rates > 0),
        problem.min_rates,
        problem.max_rates,
        problem.power,
        RateCurve.of(problem.rate_cap, problem.mcs),
        min(*channels.shape[1:], problem.max_set_size or problem.antennas),
        min(problem.block_size, problem.subcarriers),
        linear=problem.precoding == "linear",
        snr_gap=gap,
        rules=(*rules_of(problem), *additions_of(problem)),
        extension=extension,
        **receiver,
    )
    return _with_least_big_m(view)


def _with_least_big_m(view: ScaledProblem) -> ScaledProblem:
    if (extension := view.extension) and extension.integer.any():
        bounds = widest_bounds(extension, view.most_rates)
        return view.changed(extension=with_least_big_m(extension, bounds))
    return view
