"""Receive combiners, which turn a user with R antennas into layers that each have one.

Layer l listens through the unit vector u_l, so its channel is the row u_lᴴ H. A user's vectors are
orthogonal, so its layers hear independent noise.
"""

import itertools
from typing import Any

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.numbers import Array, whole_number

COMBINERS = ("svd", "antennas")
_RANK = 1e-12  # of a channel's largest singular value: a smaller one is rounding, and counts as 0
_TIED = 1e-10


def checked_receiver(combiner: Any, max_layers: Any) -> dict[str, Any]:
    """``combiner`` and ``max_layers``, as a problem holds them."""
    name = combiner.strip().lower() if isinstance(combiner, str) else None
    if name not in COMBINERS:
        raise InputError(f"combiner must be {' or '.join(COMBINERS)}, not {combiner!r:.60}")
    return {"combiner": name, "max_layers": whole_number(max_layers, "max_layers")}


def usable_layers(receivers: int, antennas: int, combiner: str, max_layers: int | None) -> int:
    """L. A channel has no more singular vectors than either side has antennas."""
    most = receivers if combiner == "antennas" else min(receivers, antennas)
    return min(most, max_layers or most)


def combine(channel: Array, combiner: str, layers: int) -> tuple[Array, Array]:
    """The combiners (K, N, L, R) of a channel (K, N, R, M), and its layers' channels."""
    K, N, R, _ = channel.shape
    if combiner == "antennas" or R == 1:
        return np.broadcast_to(np.eye(layers, R, dtype=complex), (K, N, layers, R)), channel[
            :, :, :layers
        ]
    left, singular, _ = np.linalg.svd(channel, full_matrices=False)
    live = singular > _RANK * singular[..., :1]
    tied = live[..., 1:] & (-np.diff(singular) <= _TIED * singular[..., :-1])
    for place in zip(*np.nonzero(tied.any(axis=2)), strict=True):
        _settle_ties(left[place], tied[place])
    vectors = _with_fixed_phase(left.swapaxes(2, 3)[:, :, :layers])
    return vectors, (vectors.conj() @ channel) * live[:, :, :layers, None]


def _settle_ties(left: Array, tied: Array) -> None:
    """Turn the vectors of equal singular values towards the antennas, the lower numbers first.

    Any basis of their span would do, and a library's choice differs between machines.
    """
    preference = np.sqrt(np.arange(len(left), 0, -1.0))[:, None]
    ends = [0, *(1 + np.flatnonzero(~tied)).tolist(), left.shape[1]]
    for first, last in itertools.pairwise(ends):
        span = left[:, first:last]
        left[:, first:last] = span @ np.linalg.eigh(span.conj().T @ (preference * span))[1][:, ::-1]


def _with_fixed_phase(vectors: Array) -> Array:
    """Each vector turned so that its first sizeable entry is real and positive."""
    sizes = abs(vectors)
    first = np.argmax(sizes > 0.3 * sizes.max(axis=-1, keepdims=True), axis=-1)[..., None]
    lead = np.take_along_axis(vectors, first, axis=-1)
    return np.asarray(vectors * (lead.conj() / abs(lead)))


def refuse_receivers(problem: Any, who: str) -> None:
    """Raise an error if the users of this scaled problem have several antennas."""
    if problem.receivers > 1:
        raise InputError(f"{who} cannot take users with several receive antennas")


def receiver_in_words(problem: Any) -> list[str]:
    """How the users receive, as a summary names it; nothing if they have one antenna."""
    if problem.receive_antennas == 1:
        return []
    combiner = (
        f"{problem.combiner} combiner" if problem.precoding != "linear" else "no fixed combiner"
    )
    layers = f"up to {problem.layers} layer{'s' * (problem.layers > 1)} each"
    return [f"{problem.receive_antennas} receive antennas", combiner, layers]
