"""Orthonormal quaternion columns from any others, by Householder reflections."""

import numpy as np

from qhcli.algebra.quaternions import hermitian, matmul
from qhcli.runtime.pixels import Array

_NEGLIGIBLE = 1e-140  # counts as zero among entries near 1; its square does not underflow


def unit(quaternions: Array) -> Array:
    """Each quaternion divided by its modulus, or 1 if it is zero."""
    modulus = np.linalg.norm(quaternions, axis=-1, keepdims=True)
    floor = _NEGLIGIBLE * 1e-10
    return np.where(modulus > floor, quaternions / np.maximum(modulus, floor), [1, 0, 0, 0])


def pivoted_qr(matrix: Array, count: int, steps: int | None = None) -> tuple[Array, Array, Array]:
    """Householder QR, longest column first: `count` columns of Q, R's diagonal and the pivots.

    The diagonal is real and not negative. Q is orthonormal whatever the rank.
    """
    *batch, rows, columns, _ = matrix.shape
    steps = steps or columns
    rest, taken = matrix, np.zeros((*batch, columns), bool)
    mirrors, phases, lengths, pivots = [], [], [], []
    for _ in range(steps):
        squares = np.einsum("...mnq,...mnq->...n", rest, rest)
        pivot = np.argmax(np.where(taken, -1, squares), axis=-1, keepdims=True)
        np.put_along_axis(taken, pivot, True, axis=-1)
        length = np.sqrt(np.take_along_axis(squares, pivot, axis=-1))
        mirror = np.take_along_axis(rest, pivot[..., None, :, None], axis=-2)
        phase = unit(mirror[..., 0, 0, :])
        mirror[..., 0, 0, :] += phase * np.maximum(length, _NEGLIGIBLE)
        mirror /= np.linalg.norm(mirror, axis=(-3, -1), keepdims=True)
        rest = _reflect(mirror, rest)[..., 1:, :, :]
        mirrors.append(mirror)
        phases.append(-phase)
        lengths.append(length)
        pivots.append(pivot)

    q = np.zeros((*batch, rows, count, 4))
    q[..., range(count), range(count), 0] = 1
    for k in reversed(range(steps)):
        q[..., k, k, :] = phases[k]
        q[..., k:, k:, :] = _reflect(mirrors[k], q[..., k:, k:, :])
    return q, np.concatenate(lengths, axis=-1), np.concatenate(pivots, axis=-1)


def _reflect(mirror: Array, matrix: Array) -> Array:
    """(I − 2·m·mᴴ)·matrix for the unit column m."""
    return np.asarray(matrix - matmul(2 * mirror, matmul(hermitian(mirror), matrix)))
