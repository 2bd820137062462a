"""Array types, and the matrix operations that batches of covariances need."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Strings = NDArray[np.object_]
States = Floats
"""Shape (n, 6): position in m, then velocity in m/s. EME2000 unless a name says otherwise."""
Covariances = Floats
"""Shape (n, 6, 6), in the units and frame of the states that they belong to."""

LOWER = np.tril_indices(6)


def dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("...i,...i->...", left, right)


def cross(left: Floats, right: Floats) -> Floats:
    """As `np.cross`, which takes three times as long."""
    (a, b, c), (x, y, z) = np.moveaxis(left, -1, 0), np.moveaxis(right, -1, 0)
    return np.stack([b * z - c * y, c * x - a * z, a * y - b * x], axis=-1)


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


def diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def diagonal_matrices(values: Floats) -> Floats:
    return values[..., None] * np.eye(values.shape[-1])


def transform(jacobians: Floats, covariances: Floats) -> Floats:
    return jacobians @ covariances @ jacobians.mT


def for_states(rotations: Floats) -> Floats:
    """6x6 matrices that turn position and velocity alike, with no term for the frame's spin."""
    blocks = np.zeros_like(rotations, shape=(*rotations.shape[:-2], 6, 6))
    blocks[..., :3, :3] = blocks[..., 3:, 3:] = rotations
    return blocks


def pack(covariances: Covariances) -> Floats:
    """The 21 elements of each lower triangle, row by row."""
    return covariances[:, LOWER[0], LOWER[1]]


def unpack(triangles: Floats) -> Covariances:
    covariances = np.empty((len(triangles), 6, 6))
    covariances[:, LOWER[0], LOWER[1]] = covariances[:, LOWER[1], LOWER[0]] = triangles
    return covariances


def conditioned(covariances: Covariances) -> Covariances:
    """Exactly symmetric, and positive definite if only rounding stood in the way.

    A week's covariance spans over ten orders of magnitude, so rounding alone can make an
    eigenvalue negative. Each variance grows by one part in 1e12, far more than rounding takes.
    """
    return 0.5 * (covariances + covariances.mT) * (1 + 1e-12 * np.eye(6))


def is_positive_definite(covariances: Covariances) -> Bools:
    variances = diagonal(covariances)
    usable = np.asarray(np.isfinite(covariances).all(axis=(1, 2)) & (variances > 0).all(axis=1))
    correlations = covariances[usable] / outer(np.sqrt(variances[usable]))
    usable[usable] = np.linalg.eigvalsh(correlations)[:, 0] > 0
    return usable


def mahalanobis_squared(errors: Floats, covariances: Floats) -> Floats:
    whitened = np.linalg.solve(np.linalg.cholesky(covariances), errors[..., None])[..., 0]
    return dot(whitened, whitened)


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label in rising order, with the positions that hold it."""
    order = np.argsort(labels, kind="stable")
    values, firsts = np.unique(labels[order], return_index=True)
    bounds = [*firsts.tolist(), len(order)]
    return ((value, order[bounds[i] : bounds[i + 1]]) for i, value in enumerate(values.tolist()))


def spans(begin: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every integer of every range [begin, end), as (the range's number, the integer)."""
    counts = np.maximum(end - begin, 0)
    owner = np.repeat(np.arange(len(begin)), counts)
    return owner, begin[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def sums(owner: Ints, values: Floats | Bools, count: int) -> Floats:
    """The sum of the values of each of `count` owners."""
    return np.bincount(owner, values, count).astype(np.float64)


def medians(table: Floats, fewest: int = 1) -> Floats:
    """Along the last axis, of what is not NaN, or NaN if that is too little. np.nanmedian is slow."""
    count, ranked = (~np.isnan(table)).sum(axis=-1), np.sort(table, axis=-1)
    middle = np.take_along_axis(ranked, np.stack([(count - 1) // 2, count // 2], -1), axis=-1)
    return np.where(count >= fewest, (middle[..., 0] + middle[..., 1]) / 2, np.nan)


def medians_before(owner: Ints, values: Floats, rows: Ints, count: int, fewest: int = 1) -> Floats:
    """For each of the `rows`, the `medians` of its owner's `count` values before. Owners are sorted."""
    places = np.arange(len(owner)) + count * np.cumsum(np.diff(owner, prepend=owner[:1]) != 0)
    spaced = np.full(places.max(initial=0) + count + 1, np.nan)  # with a gap before each owner
    spaced[places + count] = values
    return medians(sliding_window_view(spaced, count)[places[rows]], fewest)


def sums_to_last(owner: Ints, last: Ints, values: Floats) -> Floats:
    """For each value, the sum from it up to its owner's `last` place, which is left out.

    Each owner is summed in a row of its own, so that no rounding ties its sum to another's.
    """
    back = last - np.arange(len(owner))
    table = np.zeros((owner[-1] + 1, back.max() + 1))
    table[owner, back] = np.where(back > 0, values, 0)
    return np.cumsum(table, axis=1)[owner, back]
