"""An extension for users with several layers, where the sets hold layers and not users."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdmaopt.models._problem.extension import Extension, Rows, Variables


def with_layers(extension: Extension, layers: int) -> Extension:
    """Make each ``serves`` that is named a helper binary, which is 1 if any of its layers is in.

    The vector's memberships are then those of the layers.
    """
    (blocks, users), serves, rows = extension.memberships, extension.serves, extension.rows
    count, size = len(users), extension.own.stop
    if layers == 1 or not count:
        return extension

    # The vector gains the layers' memberships, and the users' move to its end.
    order = np.r_[: serves.start, size : size + count * layers, extension.own, serves]
    each = sparse.kron(sparse.eye_array(count), np.ones((layers, 1)))
    by_user = sparse.eye_array(count, size, k=serves.start)
    matrix = sparse.block_array(
        [
            [rows.matrix, None],
            [
                -each @ by_user,
                sparse.eye_array(count * layers),
            ],  # a layer is in only if its user is
            [by_user, -each.T],  # and a user only if one of its layers is
        ],
        format="csr",
    )[:, order]
    matrix.eliminate_zeros()
    links = count * (layers + 1)
    labels = np.array([f"any_layer[{i}]" for i in range(links)], object)
    added = (
        np.zeros(links),
        np.zeros(links, bool),
        labels,
        np.ones(links, int),
        np.zeros(links, bool),
    )
    names = tuple(f"serves[{k},{b}]" for k, b in zip(users, blocks, strict=True))
    own, gain = extension.variables, np.append(extension.objective.gain, np.zeros(count * layers))
    return replace(
        extension,
        memberships=(blocks.repeat(layers), (users[:, None] * layers + np.arange(layers)).ravel()),
        variables=Variables(
            own.names + names,
            own.places + ("",) * count,
            np.column_stack([own.bounds, np.repeat([[0.0], [1.0]], count, axis=1)]),
            np.append(own.integer, np.ones(count, bool)),
        ),
        rows=Rows(
            matrix,
            *(np.append(old, new) for old, new in zip(rows[1:], added, strict=True)),
        ),
        objective=extension.objective._replace(gain=gain[order]),
    )
