"""The quaternion SVD at full accuracy, from the SVD of the complex adjoint.

The adjoint has each singular value twice, but taking every second vector fails when the matrix's
own values repeat. So all the vectors are candidates, and a pivoted quaternion QR picks an
orthonormal set from them.
"""

import numpy as np
from numpy.typing import ArrayLike

from qhcli.algebra.quaternions import (
    adjoint,
    as_quaternions,
    from_adjoint_columns,
    hermitian,
    matmul,
    times,
)
from qhcli.runtime.pixels import Array

_NEGLIGIBLE = 1e-140  # beside entries near 1; its square is still a normal float


def qsvd(matrix: ArrayLike, full_matrices: bool = True) -> tuple[Array, Array, Array]:
    """Singular value decomposition of quaternion matrices, batched like `numpy.linalg.svd`.

    `matrix` is (..., M, N, 4), with the parts in the order real, i, j, k. With K = min(M, N),
    returns in float64 the unitary `u` (..., M, M, 4), the falling values `s` (..., K) and the
    unitary `vh` (..., N, N, 4). Without `full_matrices`, `u` has K columns and `vh` K rows.
    The entry of largest modulus in each column of `u` is real and positive.

    >>> u, s, vh = qsvd([[[0, 3, 0, 0], [0, 0, 4, 0]]])  # the 1×2 matrix [3i, 4j]
    >>> s.round(12).tolist(), vh.shape
    ([5.0], (2, 2, 4))
    """
    scaled, scale = _near_one(as_quaternions(matrix, "matrix", min_order=2))
    rows, columns = scaled.shape[-3:-1]
    rank = min(rows, columns)
    u = left_singular_vectors(scaled, rows if full_matrices else rank)
    # The columns of matrixᴴ·u are already orthogonal, so the R of their QR is diagonal.
    v_times_s = matmul(hermitian(scaled), u[..., :rank, :])
    v, s, order = _pivoted_qr(v_times_s, columns if full_matrices else rank)
    u[..., :rank, :] = np.take_along_axis(u, order[..., None, :, None], axis=-2)
    s = np.minimum.accumulate(s, axis=-1)  # equal values may be a rounding error out of order
    return u, s * scale[..., 0, 0], hermitian(v)


def left_singular_vectors(matrix: Array, count: int) -> Array:
    """The first `count` ≥ min(M, N) left singular vectors of (..., M, N, 4), phase fixed."""
    scaled, _ = _near_one(matrix)
    vectors, values, _ = np.linalg.svd(adjoint(scaled), full_matrices=False)
    rank = min(matrix.shape[-3:-1])
    u, _, _ = _pivoted_qr(from_adjoint_columns(vectors * values[..., None, :]), count, rank)
    strength = np.linalg.norm(matmul(hermitian(u[..., :rank, :]), scaled), axis=(-2, -1))
    order = np.argsort(-strength, axis=-1, kind="stable")
    u[..., :rank, :] = np.take_along_axis(u, order[..., None, :, None], axis=-2)
    return _fix_phase(u)


def _near_one(matrix: Array) -> tuple[Array, Array]:
    """Each matrix over a power of two near its largest part, and that power."""
    _, exponent = np.frexp(np.abs(matrix).max(axis=(-3, -2, -1), keepdims=True))
    return np.ldexp(matrix, 1 - exponent), np.ldexp(1.0, exponent - 1)


def _fix_phase(u: Array) -> Array:
    moduli = np.linalg.norm(u, axis=-1, keepdims=True)
    # The first of the entries that tie, so that rounding does not choose.
    row = np.argmax(moduli >= moduli.max(axis=-3, keepdims=True) * (1 - 1e-13), -3, keepdims=True)
    return times(u, _unit(np.take_along_axis(u, row, axis=-3)) * [1, -1, -1, -1])


def _unit(quaternions: Array) -> Array:
    modulus = np.linalg.norm(quaternions, axis=-1, keepdims=True)
    floor = _NEGLIGIBLE * 1e-10
    return np.where(modulus > floor, quaternions / np.maximum(modulus, floor), [1, 0, 0, 0])


def _pivoted_qr(matrix: Array, count: int, steps: int | None = None) -> tuple[Array, Array, Array]:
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
        phase = _unit(mirror[..., 0, 0, :])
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
