"""The data of one allocation problem, checked once on the way in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.additions import ADDITIONS, OBJECTIVES, additions_of, checked_additions
from sdmaopt.models._problem.combiners import (
    COMBINERS,
    checked_receiver,
    combine,
    receiver_in_words,
    usable_layers,
)
from sdmaopt.models._problem.numbers import Array, PerUser, numeric_array, per_user, positive
from sdmaopt.models._problem.rules import NO_RULES, checked_rules, refuse_rules, rules_of

__all__ = ["MAX_ENTRIES", "PRECODINGS", "Array", "PerUser", "Problem", "numeric_array"]

# Past this SNR, either way, rounding in double precision is as large as the noise or the signal.
MAX_SNR_DB = 240.0
MAX_ENTRIES = 2**27  # in any array that is read or generated: 2 GB of complex numbers
PRECODINGS = ("zero-forcing", "linear")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """Channels, a power budget, minimum rates and weights. Immutable.

    Each parameter is also an attribute.

    Parameters
    ----------
    channel
        Shape (K users, N subcarriers, M antennas). User k receives ``channel[k, n] @ w``.
        For users with R antennas each, shape (K, N, R, M).
    power
        Total transmit power.
    min_rates
        Demands in bps/Hz summed over subcarriers: ``{user: rate}``, or one rate per user.
        A key may be a range such as ``"0-3"``, or ``"all"``; a later key overrides an earlier one.
    weights
        Given like ``min_rates``. The default weight is 1.
    noise
        Noise power per subcarrier, in the unit of ``power``.
    precoding
        ``zero-forcing`` or ``linear``: the beamformers allowed, and so what a bound bounds.
    block_size
        So many neighbouring subcarriers, counted from 0, share one set of users.
    max_set_size
        The most users in a set.
    snr_gap_db
        The SINR is divided by this before any rate is read.
    rate_cap
        The most that one stream carries, in bps/Hz.
    mcs
        Rows of ``[least SINR in dB, bps/Hz]`` in any order, or ``nr-64qam``, ``nr-256qam`` or
        ``wifi6``. A stream carries the best rate whose threshold it meets.
    max_rates
        Each user's waiting traffic, given like ``min_rates``. Rate above it earns nothing.
    objective
        ``sum-rate``; ``proportional-fair``, the weighted geometric mean of the rates; ``max-min``,
        the least rate over weight; or ``min-power``. The fair ones leave out users of weight 0.
    max_users
        The most users that are in any set.
    extend
        A function that adds variables, rows or another objective to a Pyomo model with
        ``rate[k]``, ``power[k, n]`` and ``serves[k, b]``. It runs when the problem is first used.
    combiner
        What a layer of a user with several antennas is: with ``svd``, one of its channel's left
        singular vectors on each subcarrier, the strongest first; with ``antennas``, one antenna.
    max_layers
        Only a user's first so many layers may be used.
    """

    channel: Array
    power: float
    min_rates: Array
    weights: Array
    noise: float
    precoding: str
    block_size: int
    max_set_size: int | None
    snr_gap_db: float
    rate_cap: float | None
    mcs: Array | None
    max_rates: Array
    objective: str
    max_users: int | None
    extend: Callable[[Any], Any] | None
    combiner: str
    max_layers: int | None

    def __init__(
        self,
        channel: ArrayLike,
        power: float,
        min_rates: PerUser = None,
        weights: PerUser = None,
        noise: float = 1.0,
        *,
        precoding: str = PRECODINGS[0],
        block_size: int = 1,
        max_set_size: int | None = None,
        snr_gap_db: float = 0.0,
        rate_cap: float | None = None,
        mcs: str | ArrayLike | None = None,
        max_rates: PerUser = None,
        objective: str = OBJECTIVES[0],
        max_users: int | None = None,
        extend: Callable[[Any], Any] | None = None,
        combiner: str = COMBINERS[0],
        max_layers: int | None = None,
    ) -> None:
        checked = _checked_channel(channel)
        vars(self).update(
            channel=checked,
            power=positive(power, "power"),
            min_rates=per_user(min_rates, len(checked), 0.0, "minimum rate"),
            weights=per_user(weights, len(checked), 1.0, "weight"),
            noise=positive(noise, "noise"),
            precoding=_checked_precoding(precoding),
        )
        rules = block_size, max_set_size, snr_gap_db, rate_cap, mcs, max_rates
        vars(self).update(checked_rules(dict(zip(NO_RULES, rules, strict=True)), self.min_rates))
        vars(self).update(checked_additions(objective, max_users, extend, self.weights))
        vars(self).update(checked_receiver(combiner, max_layers))
        if self.precoding == "linear":
            refuse_rules([*rules_of(self), *additions_of(self)], "linear precoding")
        _check_units(self)

    @property
    def users(self) -> int:
        """K, the number of users."""
        return self.channel.shape[0]

    @property
    def subcarriers(self) -> int:
        """N, the number of subcarriers."""
        return self.channel.shape[1]

    @property
    def antennas(self) -> int:
        """M, the number of transmit antennas."""
        return self.channel.shape[-1]

    @property
    def receive_antennas(self) -> int:
        """R, the number of antennas of each user."""
        return self.channel.shape[2] if self.channel.ndim == 4 else 1

    @property
    def layers(self) -> int:
        """L, the most layers that one user can have on a subcarrier."""
        return usable_layers(self.receive_antennas, self.antennas, self.combiner, self.max_layers)

    @cached_property
    def _combined(self) -> tuple[Array, Array]:
        """The combiners and the layers' channels, for a channel with a receive axis."""
        return combine(self.channel, self.combiner, self.layers)

    def __reduce__(self) -> tuple[Any, ...]:
        data = self.channel, self.power, self.min_rates, self.weights, self.noise
        names = "precoding", *NO_RULES, *ADDITIONS, "combiner", "max_layers"
        keywords = {name: getattr(self, name) for name in names}
        return partial(Problem, **keywords), data

    def __repr__(self) -> str:
        stated = [*rules_of(self), *additions_of(self), *receiver_in_words(self)]
        return (
            f"<Problem: {self.users} users, {self.subcarriers} subcarriers, {self.antennas} "
            f"antennas, power {self.power:g}, noise {self.noise:g}, "
            f"{np.count_nonzero(self.min_rates)} demands"
            f"{', linear precoding' if self.precoding == 'linear' else ''}"
            f"{''.join(f', {name}' for name in stated)}>"
        )


def _checked_channel(channel: ArrayLike) -> Array:
    array = numeric_array(channel, "channel")
    if array.ndim not in (3, 4) or array.size == 0:
        raise InputError(
            "channel must have shape (users, subcarriers, antennas) or (users, subcarriers, "
            f"receive antennas, antennas), none 0; got {array.shape}"
        )
    array = np.array(array, dtype=complex, order="C")
    array.flags.writeable = False
    return array


def _check_units(problem: Problem) -> None:
    with np.errstate(all="ignore"):
        parts = problem.channel.view(float) * (np.sqrt(problem.power) / np.sqrt(problem.noise))
        parts = parts.reshape(problem.users, problem.subcarriers, -1)
        peak = float(10 * np.log10(np.einsum("knm,knm->kn", parts, parts).max()))
    if problem.channel.any() and not abs(peak) <= MAX_SNR_DB:
        raise InputError(
            f"the strongest channel has an SNR of {peak:.0f} dB, outside "
            f"±{MAX_SNR_DB:.0f} dB: check the units of power, noise and channel"
        )


def _checked_precoding(precoding: Any) -> str:
    name = precoding.strip().lower() if isinstance(precoding, str) else None
    if name is None or name not in PRECODINGS:
        raise InputError(f"precoding must be {' or '.join(PRECODINGS)}, not {precoding!r}")
    return name
