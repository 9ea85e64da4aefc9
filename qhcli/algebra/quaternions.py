"""Quaternion matrices through their complex adjoints: the reference path.

Here a matrix is (..., M, N, 4), with the parts in the order real, i, j, k.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qhcli.runtime.pixels import Array

CONJUGATE = np.array([1, -1, -1, -1], np.int8)
_LARGEST_DENSE = 256  # rows of an identity matrix that is stored in full, in 2 MB


def identity(size: int) -> Array:
    """The identity matrix. A large one is a read-only view that stores each diagonal once."""
    diagonals = np.zeros((2 * size - 1, 4))
    diagonals[size - 1, 0] = 1
    view = sliding_window_view(diagonals, size, axis=0)[::-1].swapaxes(1, 2)
    return view if size > _LARGEST_DENSE else view.copy()


def is_compact_identity(matrix: Array) -> bool:
    """Whether this is such a view, or its leading rows and columns. It reads one of each."""
    return bool(
        matrix.ndim >= 3
        and matrix.strides[-3] == -matrix.strides[-2]  # so each diagonal is constant
        and (matrix[..., 0, 0, :] == [1, 0, 0, 0]).all()
        and not (matrix[..., 0, 1:, :].any() or matrix[..., 1:, 0, :].any())
    )


def hermitian(matrix: Array) -> Array:
    """The conjugate transpose."""
    if is_compact_identity(matrix):
        return matrix.swapaxes(-2, -3)
    return np.asarray(matrix.swapaxes(-2, -3) * CONJUGATE)


def adjoint(matrix: Array) -> Array:
    """χ(A + B·j) = [[A, B], [−conj B, conj A]], which respects products and ᴴ."""
    a, b = _complex_pair(matrix)
    return np.block([[a, b], [-b.conj(), a.conj()]])


def from_adjoint_columns(columns: Array) -> Array:
    """The quaternion column x − conj(y)·j of each complex column [x; y]."""
    x, y = np.split(columns, 2, axis=-2)
    return _from_complex_pair(x, -y.conj())


def matmul(left: Array, right: Array) -> Array:
    """The matrix product, from the top block row of χ(left)·χ(right)."""
    if is_compact_identity(left) or is_compact_identity(right):
        return _with_identity(left, right)
    top_row = np.concatenate(_complex_pair(left), axis=-1) @ adjoint(right)
    return _from_complex_pair(*np.split(top_row, 2, axis=-1))


def _with_identity(left: Array, right: Array) -> Array:
    """The product is the other matrix, cut or padded with zeros if the identity is not square."""
    batch = np.broadcast_shapes(left.shape[:-3], right.shape[:-3])
    rows, inner, columns = left.shape[-3], left.shape[-2], right.shape[-2]
    if is_compact_identity(left) and is_compact_identity(right) and inner >= min(rows, columns):
        square = identity(max(rows, columns, _LARGEST_DENSE + 1))
        return np.broadcast_to(square[:rows, :columns], (*batch, rows, columns, 4))
    kept = (right if is_compact_identity(left) else left)[..., :rows, :columns, :]
    product = np.zeros((*batch, rows, columns, 4))
    product[..., : kept.shape[-3], : kept.shape[-2], :] = kept
    return product


def times(left: Array, right: Array) -> Array:
    """The product entry by entry, with broadcasting."""
    a, b = _complex_pair(left)
    c, d = _complex_pair(right)
    return _from_complex_pair(a * c - b * d.conj(), a * d + b * c.conj())


def _complex_pair(quaternions: Array) -> tuple[Array, Array]:
    pairs = np.ascontiguousarray(quaternions, np.float64).view(np.complex128)
    return pairs[..., 0], pairs[..., 1]


def _from_complex_pair(a: Array, b: Array) -> Array:
    return np.ascontiguousarray(np.stack([a, b], axis=-1)).view(np.float64)
