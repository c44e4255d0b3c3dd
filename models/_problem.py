"""The data of one allocation problem, checked once on the way in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdmaopt.models._errors import InputError
from sdmaopt.models._users import by_user

Array = NDArray[Any]
PerUser = Mapping[Any, float] | ArrayLike | None

# Past this SNR, either way, rounding in double precision is as large as the noise or the signal.
MAX_SNR_DB = 240.0
MAX_ENTRIES = 2**27  # in any array that is read or generated: 2 GB of complex numbers
_SMALLEST, _LARGEST = 1e-30, 1e30
PRECODINGS = ("zero-forcing", "linear")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """Channels, a power budget, minimum rates and weights. Immutable.

    Parameters
    ----------
    channel
        Shape (K users, N subcarriers, M antennas). User k receives ``channel[k, n] @ w``.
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
    """

    channel: Array
    power: float
    min_rates: Array
    weights: Array
    noise: float
    precoding: str = PRECODINGS[0]

    def __init__(
        self,
        channel: ArrayLike,
        power: float,
        min_rates: PerUser = None,
        weights: PerUser = None,
        noise: float = 1.0,
        *,
        precoding: str = PRECODINGS[0],
    ) -> None:
        checked = _checked_channel(channel)
        vars(self).update(
            channel=checked,
            power=_positive(power, "power"),
            min_rates=_per_user(min_rates, len(checked), 0.0, "minimum rate"),
            weights=_per_user(weights, len(checked), 1.0, "weight"),
            noise=_positive(noise, "noise"),
            precoding=_checked_precoding(precoding),
        )
        _check_units(self)

    @property
    def users(self) -> int:
        """K."""
        return self.channel.shape[0]

    @property
    def subcarriers(self) -> int:
        """N."""
        return self.channel.shape[1]

    @property
    def antennas(self) -> int:
        """M."""
        return self.channel.shape[2]

    def __reduce__(self) -> tuple[Any, ...]:
        data = self.channel, self.power, self.min_rates, self.weights, self.noise
        return partial(Problem, precoding=self.precoding), data

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.users} users, {self.subcarriers} subcarriers, {self.antennas} "
            f"antennas, power {self.power:g}, noise {self.noise:g}, "
            f"{np.count_nonzero(self.min_rates)} demands"
            f"{', linear precoding' if self.precoding == 'linear' else ''}>"
        )


def numeric_array(values: Any, name: str) -> Array:
    """Return ``values`` as an array of finite numbers, or say what is wrong with them."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not a rectangular array of numbers") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers only")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries: fill them first")
    if not np.isfinite(array).all():
        first = np.argwhere(~np.isfinite(array))[0].tolist()
        place = f" at index {first}" if first else ""
        raise InputError(f"{name} must be finite, but holds NaN or infinity{place}")
    return array


def _checked_channel(channel: ArrayLike) -> Array:
    array = numeric_array(channel, "channel")
    if array.ndim != 3 or array.size == 0:
        raise InputError(
            f"channel must have shape (users, subcarriers, antennas), none 0; got {array.shape}"
        )
    array = np.array(array, dtype=complex, order="C")
    array.flags.writeable = False
    return array


def _check_units(problem: Problem) -> None:
    with np.errstate(all="ignore"):
        parts = problem.channel.view(float) * (np.sqrt(problem.power) / np.sqrt(problem.noise))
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


def _real(value: Any, name: str) -> float:
    array = numeric_array(
        float(value) if type(value) is int and abs(value) < 1e308 else value, name
    )
    if array.size != 1 or array.dtype.kind == "c":
        raise InputError(f"{name} must be one real number")
    return float(array.item())


def _positive(value: Any, name: str) -> float:
    number = _real(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, got {number:g}")
    return number


def _per_user(given: PerUser, users: int, default: float, name: str) -> Array:
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        listed = numeric_array(given, f"the list of {name}s")
        if listed.size != users or listed.squeeze().ndim > 1:
            raise InputError(f"expected one {name} per user ({users}), got shape {listed.shape}")
        given = dict(enumerate(listed.ravel()))
    values = np.full(users, default)
    for index, value in by_user(given, users, name).items():
        label = f"the {name} of user {index}"
        number = _real(value, label)
        if number < 0:
            raise InputError(f"{label} must not be negative, got {number:g}")
        if number and not _SMALLEST <= number <= _LARGEST:
            raise InputError(f"{label} must be 0 or between {_SMALLEST:g} and {_LARGEST:g}")
        values[index] = number
    values.flags.writeable = False
    return values
