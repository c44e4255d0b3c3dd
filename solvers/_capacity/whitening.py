"""One subcarrier of the uplink, in square-root form.

With powers q the base station hears the covariance A = I + Σ_j q_j h_j h_jᴴ. The kernels keep
the *whitened* channels z_k, whose inner products are h_jᴴ A⁻¹ h_k. Rounding then grows at most with
the square root of the SNR, where an explicit inverse would lose twice the digits.
"""

import math

from sdmaopt.models._problem import Array
from sdmaopt.solvers._kernels.jit import kernel


@kernel(allocates=False)
def strength(z: Array, k: int) -> float:
    """|z_k|²."""
    total = 0.0
    for m in range(z.shape[1]):
        total += z[k, m].real ** 2 + z[k, m].imag ** 2
    return total


@kernel(allocates=False)
def _inner(z: Array, j: int, k: int) -> complex:
    total = 0j
    for m in range(z.shape[1]):
        total += z[j, m] * z[k, m].conjugate()
    return total


@kernel(allocates=False)
def overlap(z: Array, j: int, k: int) -> float:
    """|z_jᴴ z_k|²."""
    inner = _inner(z, j, k)
    return inner.real**2 + inner.imag**2


@kernel(allocates=False)
def copy_row(source: Array, j: int, target: Array, k: int) -> None:
    for m in range(source.shape[1]):
        target[k, m] = source[j, m]


@kernel(allocates=False)
def absorb(z: Array, rows: int, k: int, power: float, overlaps: Array) -> float:
    """Add ``power`` to user k, and whiten the first ``rows`` rows of z again.

    Returns the SINR of that power. ``overlaps`` gets each |z_jᴴ z_k|² from before.

    A Householder reflection turns z_k onto its largest axis, and that axis alone shrinks. So its
    rounding errors shrink with it, which subtracting a part of z_k from each row would not do.
    """
    axis, largest, total = 0, 0.0, 0.0
    for m in range(z.shape[1]):
        part = z[k, m].real ** 2 + z[k, m].imag ** 2
        total += part
        if part > largest:
            axis, largest = m, part
    if not total > 0:
        for j in range(rows):
            overlaps[j] = 0.0
        return 0.0
    length, along = math.sqrt(total), math.sqrt(largest)
    scale, shrink = 1 / (total + length * along), 1 / (length * math.sqrt(1 + power * total))
    tip = z[k, axis].conjugate() * (length / along)
    for j in range(rows):
        if j != k:
            inner = _inner(z, j, k)
            overlaps[j] = inner.real**2 + inner.imag**2
            turn = inner + tip * z[j, axis]
            turn = complex(turn.real * scale, turn.imag * scale)
            for m in range(z.shape[1]):
                z[j, m] -= turn * z[k, m]
            z[j, axis] = complex(inner.real * shrink, inner.imag * shrink)
    for m in range(z.shape[1]):
        z[k, m] = total * shrink if m == axis else 0.0
    return power * total


@kernel(allocates=False)
def mmse_receivers(channel: Array, q: Array, z: Array, error: Array, cost: Array) -> None:
    """Whiten ``channel`` for the powers q, and give each user its MMSE receiver.

    ``error`` gets the mean square errors 1 / (1 + SINR), summed from positive terms. ``cost``
    gets the power that buys one unit of SINR against the others' powers: 1 / g_k(q).
    """
    K = len(q)
    for k in range(K):
        copy_row(channel, k, z, k)
        error[k] = 1.0
    for k in range(K):
        if q[k] > 0:
            error[k] = 1 / (1 + absorb(z, K, k, q[k], cost))
            for j in range(k):
                error[j] += q[j] * q[k] * cost[j] * error[k]
    for k in range(K):
        cost[k] = error[k] / strength(z, k)


@kernel(allocates=False)
def earned(q: Array, cost: Array, worth: Array, price: float) -> float:
    """Σ_k worth_k ln(1 + SINR_k) − price · q_k."""
    total = 0.0
    for k in range(len(q)):
        if q[k] > 0:
            total += worth[k] * math.log1p(q[k] / cost[k]) - price * q[k]
    return total


@kernel(allocates=False)
def marginal_harm(q: Array, z: Array, error: Array, worth: Array, harm: Array) -> None:
    """What one more unit of each user's power takes from the others' weighted rates."""
    for j in range(len(q)):
        harm[j] = 0.0
    for k in range(len(q)):
        if q[k] > 0:
            scale = worth[k] * q[k] / error[k]
            for j in range(len(q)):
                if j != k:
                    harm[j] += scale * overlap(z, j, k)
