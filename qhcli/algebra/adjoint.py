"""The quaternion SVD at full accuracy, from the SVD of the complex adjoint: the reference.

The adjoint has each singular value twice, and every second vector is usually what is wanted. That
fails when the matrix's own values repeat, so it is checked. Where it has failed, all the vectors
are candidates, and a pivoted quaternion QR picks an orthonormal set from them.
"""

import numpy as np

from qhcli.algebra.qr import pivoted_qr, unit
from qhcli.algebra.quaternions import (
    CONJUGATE,
    adjoint,
    from_adjoint_columns,
    hermitian,
    matmul,
    times,
)
from qhcli.runtime.pixels import Array

_ORTHONORMAL = 5e-13  # the largest error allowed in any entry of Uᴴ·U


def svd(matrix: Array, left_count: int, right_count: int) -> tuple[Array, Array, Array]:
    """U, the singular values and Vᴴ, with the same arguments and result as `householder.svd`."""
    scaled, scale = _near_one(matrix)
    rows, columns = scaled.shape[-3:-1]
    rank = min(rows, columns)
    if not left_count:
        s = np.linalg.svd(adjoint(scaled), compute_uv=False)[..., ::2]
        return matrix[..., :0, :], s * scale[..., 0, 0], matrix[..., :0, :, :]
    counts = max(left_count, rank), max(right_count, rank)
    left, values, right = np.linalg.svd(adjoint(scaled), full_matrices=False)
    u, v = _every_second(left, counts[0]), _every_second(right.conj().mT, counts[1])
    s = values[..., ::2].copy()

    if (failed := ~(_is_orthonormal(u) & _is_orthonormal(v))).any():
        picked = _picked(scaled[failed], left[failed], values[failed], counts[0])
        # The columns of matrixᴴ·u are already orthogonal, so the R of their QR is diagonal.
        v_times_s = matmul(hermitian(scaled[failed]), picked[..., :rank, :])
        v[failed], lengths, order = pivoted_qr(v_times_s, counts[1])
        u[failed] = _reordered(picked, order)
        s[failed] = np.minimum.accumulate(lengths, axis=-1)  # rounding may swap equal values

    turns = phase_fixes(u)
    v[..., :rank, :] = times(v[..., :rank, :], turns[..., :rank, :])
    return (
        times(u, turns)[..., :left_count, :],
        s * scale[..., 0, 0],
        hermitian(v[..., :right_count, :]),
    )


def _every_second(vectors: Array, count: int) -> Array:
    """One quaternion column from each pair of complex ones, then further ones up to `count`."""
    u = from_adjoint_columns(vectors[..., ::2])
    *batch, rows, known, _ = u.shape
    if count == known:
        return u
    # Gram-Schmidt keeps the adjoint's pairs, if the two columns of each lie side by side.
    others = np.random.default_rng(0).normal(size=(rows, count - known, 4))
    columns = np.concatenate([u, np.broadcast_to(others, (*batch, *others.shape))], axis=-2)
    q = np.linalg.qr(adjoint(columns)[..., np.arange(2 * count).reshape(2, -1).T.ravel()])[0]
    return np.concatenate([u, from_adjoint_columns(q[..., 2 * known :: 2])], axis=-2)


def _is_orthonormal(u: Array) -> Array:
    products = matmul(hermitian(u), u)
    products[..., 0] -= np.eye(u.shape[-2])
    return np.asarray(np.abs(products).max(axis=(-3, -2, -1)) <= _ORTHONORMAL)


def _picked(matrix: Array, vectors: Array, values: Array, count: int) -> Array:
    """Orthonormal left singular vectors, picked from the adjoint's even if values repeat."""
    rank = min(matrix.shape[-3:-1])
    u, _, _ = pivoted_qr(from_adjoint_columns(vectors * values[..., None, :]), count, rank)
    strength = np.linalg.norm(matmul(hermitian(u[..., :rank, :]), matrix), axis=(-2, -1))
    return _reordered(u, np.argsort(-strength, axis=-1, kind="stable"))


def _reordered(u: Array, order: Array) -> Array:
    u[..., : order.shape[-1], :] = np.take_along_axis(u, order[..., None, :, None], axis=-2)
    return u


def _near_one(matrix: Array) -> tuple[Array, Array]:
    """Each matrix divided by a power of two near its largest number, and that power."""
    _, exponent = np.frexp(np.abs(matrix).max(axis=(-3, -2, -1), keepdims=True))
    return np.ldexp(matrix, 1 - exponent), np.ldexp(1.0, exponent - 1)


def phase_fixes(u: Array) -> Array:
    """For each column, the unit quaternion that makes its largest entry real and positive."""
    moduli = np.linalg.norm(u, axis=-1, keepdims=True)
    # Of entries that are almost equally large take the first, so that rounding does not decide.
    row = np.argmax(moduli >= moduli.max(axis=-3, keepdims=True) * (1 - 1e-13), -3, keepdims=True)
    return np.asarray(unit(np.take_along_axis(u, row, axis=-3)) * CONJUGATE)
